"""Other programs, other libraries and the limits of the system, around a store and its workers."""

import functools
import signal
import sqlite3
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import Plain, alive, execute, posix_only, runs_in, sweep_of, wait_until
from warm_python import start, start_dynopt

from dynopt_env.experiments import Store, sweep
from dynopt_env.experiments.store import database

OPEN = "SOURCE = open(__file__)"
HEAD = 'benchmarks = "MPB-Scenario2"\nenvironment = {periods = 2, period_length = 100}\n'


@pytest.fixture
def store(folder):
    sweep(sweep_of("random", runs=2), "r.db", jobs=1)
    return "r.db"


def test_numpys_numbers_are_keys(store):
    with Store(store) as opened:
        assert len(opened.recoveries(np.int64(1))) == 2
        assert len(opened.trace(np.float64(1), np.uint8(1)).period_best_errors) == 2


def test_a_reader_delays_a_sweep_which_says_so_and_then_goes_on(store, monkeypatch):
    monkeypatch.setattr(database, "_QUIET_SECONDS", 0)
    reader = sqlite3.connect(store, check_same_thread=False)
    cursor = reader.execute("SELECT * FROM runs")
    cursor.fetchone()
    monkeypatch.setattr(database, "_LOCK_SECONDS", 0.3)
    with pytest.warns(UserWarning, match="Waiting"), pytest.raises(OSError, match="half read") as e:
        sweep(sweep_of("random", runs=3), store, jobs=1, spot_check=False)
    assert "disk" not in str(e.value)
    monkeypatch.setattr(database, "_LOCK_SECONDS", 100)
    monkeypatch.setattr(database, "warn_every_time", lambda message: cursor.close())
    assert sweep(sweep_of("random", runs=3), store, jobs=1, spot_check=False).finished == 1
    reader.close()


@posix_only
def test_ctrl_c_is_heard_while_a_reader_holds_the_store(store):
    Path("s.toml").write_text(HEAD + 'runs = 3\nagents = ["random"]')
    reader = sqlite3.connect(store)
    cursor = reader.execute("SELECT * FROM runs")
    cursor.fetchone()
    code = "from dynopt_env.experiments.store import database; database._QUIET_SECONDS = 0\n"
    code += "from dynopt_env.cli import main; main()"
    process = start("-c", code, "sweep", "s.toml", "--out", store, "--jobs", "1")
    next(line for line in process.stdout if "Waiting for the store" in line)
    process.send_signal(signal.SIGINT)
    assert "Stopped" in process.communicate()[0] and process.returncode == 130
    cursor.close()
    reader.close()


def test_only_a_damaged_store_is_called_damaged(store):
    with Store(store) as opened:
        pass
    with pytest.raises(ValueError, match="in its `with` block") as closed:
        opened.configurations()
    execute(store, "CREATE TRIGGER mine BEFORE INSERT ON runs BEGIN SELECT RAISE(ABORT, 'no'); END")
    with pytest.raises(OSError, match="a trigger") as refused:
        sweep(sweep_of("random", runs=3), store, jobs=1, spot_check=False)
    assert not any(word in str(e.value) for e in (closed, refused) for word in ("damaged", "disk"))
    data = Path(store).read_bytes()
    Path(store).write_bytes(data[:4096] + b"\xff" * (len(data) - 4096))
    with pytest.raises(ValueError, match="is damaged"), Store(store) as opened:
        list(opened.runs())


SOLVERS = """
import subprocess, sys
def solving(space, seed):
    class Agent:
        tell = print
        def ask(self):
            while True:  # It starts another as soon as one ends.
                subprocess.run([sys.executable, "-c", "import time; time.sleep(300)", "a solver"])
    return Agent()
"""


@posix_only
@pytest.mark.parametrize(
    ("how", "start_of_module"),
    # Neither SIGTERM nor SIGKILL lets the sweep clean up. With an open file, no run is a fork.
    [("SIGTERM", ""), ("SIGINT", ""), ("SIGKILL", OPEN), ("SIGINT", OPEN)],
)
def test_a_runs_solver_ends_with_the_sweep(how, start_of_module, folder):
    def solvers():
        every = psutil.process_iter(["cmdline", "cwd"])
        here = (p for p in every if p.info["cwd"] == str(folder.resolve()))
        return [p for p in here if "a solver" in (p.info["cmdline"] or ()) and alive(p)]

    Path("mine.py").write_text(start_of_module + SOLVERS)
    Path("s.toml").write_text(HEAD + 'runs = 1\nagents = ["mine:solving"]')
    process = start_dynopt("sweep", "s.toml", "--out", "r.db", "--jobs", "1")
    wait_until(solvers)
    process.send_signal(getattr(signal, how))
    process.communicate()  # Whatever lived on would hold its output open.
    wait_until(lambda: not solvers())


@posix_only
@pytest.mark.parametrize(("hard", "warns"), [(4096, False), (45, True)])
def test_a_low_limit_of_open_files_is_raised_or_else_kept_to(hard, warns, folder):
    code = (
        "import resource; from dynopt_env.experiments import sweep\n"
        f"resource.setrlimit(resource.RLIMIT_NOFILE, (25, min({hard}, "
        "resource.getrlimit(resource.RLIMIT_NOFILE)[1] % 2**63)))\n"
        f"sweep({sweep_of('random', runs=3)}, 'r.db', jobs=3)"
    )
    done = start("-c", code).communicate()[0]
    assert runs_in("r.db") == 3 and ("jobs and not 3" in done) == warns


def test_a_path_and_infinity_are_levels_and_the_store_holds_strict_json(folder):
    def agent(space, seed, file=None, reach=1.0):
        assert isinstance(file, Path) and reach == -np.inf
        return Plain(space, seed)

    options = {"file": Path('a "NaN" Infinity'), "reach": -np.inf}
    study = sweep_of({"name": agent, "options": options}, runs=1)
    assert [sweep(study, "r.db", jobs=1, spot_check=False).finished for _ in range(2)] == [1, 0]
    assert execute("r.db", "SELECT json_valid(options) FROM configurations") == [(1,)]
    with Store("r.db") as opened:
        assert opened.configurations()[1].options == options | {"file": str(options["file"])}


def test_a_class_in_memory_may_have_a_cached_property_and_is_told_what_a_worker_lacks(project):
    import awkward_agents

    class Cached:
        def __init__(self, space, seed, needs_the_script=False):
            self.space, self.tell = space, lambda points, costs: None
            self.extra = needs_the_script and awkward_agents.SET_BY_THE_SCRIPT

        @functools.cached_property
        def ask(self):
            return self.space.sample

    awkward_agents.SET_BY_THE_SCRIPT = 1
    study = sweep_of({"name": Cached, "grid": {"needs_the_script": [False, True]}}, runs=1)
    tally = sweep(study, "r.db", jobs=1)
    assert tally.finished == 1 and "into a module" in tally.failures[0].traceback
    assert tally.failures[0].cause.startswith("AttributeError")
