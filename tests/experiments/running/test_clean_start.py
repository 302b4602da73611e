"""No run sees what an earlier one left behind, in a sweep, in `dynopt run` or in `explain`."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import psutil
import pytest
from support import READING, Plain, Wandering, exported, posix_only, sweep_of
from warm_python import output_of

from dynopt_env import DynamicEnv, run
from dynopt_env.experiments import sweep
from dynopt_env.reports import explain

SMALL = {"periods": 2, "period_length": 100}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
STATEFUL = """
import functools, os, threading, types, numba, numpy as np
TABLE, RNG, NUMBERS = np.zeros(3), np.random.default_rng(0), (k for k in range(9))
GUARDED = types.SimpleNamespace(lock=threading.Lock(), items=[])
load = functools.cache(lambda: [])
def remember(memory=[]):
    memory.append(1)
    return len(memory)
with open("imports", "a") as log:
    log.write("x")
{at_import}
class Agent:
    archive = []
    def __init__(self, space, seed, level=0):
        global COUNT, SCALE
        {statement}
        self.point = space.low + moved
    def ask(self): return self.point
    def tell(self, points, costs): pass
"""
LEAKS = [
    "load().append(1); moved += len(load())",
    "self.archive.append(1); moved += len(self.archive)",
    "Agent.count = getattr(Agent, 'count', 0) + 1; moved += Agent.count",
    "TABLE[0] += 1; moved += TABLE[0]",
    "moved += RNG.random() + remember() + next(NUMBERS)",
    "GUARDED.items.append(1); moved += len(GUARDED.items)",
    "COUNT = globals().get('COUNT', 0) + 1; moved += COUNT",
    "np.leak = getattr(np, 'leak', 0) + 1; moved += np.leak",
    "os.environ['LEAK'] = os.environ.get('LEAK', '') + 'x'; moved += len(os.environ['LEAK'])",
    "os.chdir('..'); moved += len(os.getcwd()) / 9",
]


def errors_by_level(statement, at_import="", levels=(1, 2, 3)):
    Path("mine.py").write_text(STATEFUL.format(statement=statement, at_import=at_import))
    # In a process of its own, since the sweep's trial build leaves these things behind too.
    study = sweep_of({"name": "mine:Agent", "grid": {"level": list(levels)}}, runs=1)
    code = f"from dynopt_env.experiments import sweep; sweep({study}, 'r.db', jobs=1)"
    output_of("-c", code)
    return [float(row["online_error"]) for row in exported("r.db")]


def error_at(moved):
    def agent(space, seed):
        return Plain(space, seed, lambda points: space.low + moved)

    return run("MPB-Scenario2", agent, env_options=SMALL).online_error


@pytest.mark.smoke
def test_no_state_reaches_the_next_run_and_the_module_is_imported_once(folder):
    errors = errors_by_level("; ".join(["moved = 0", *LEAKS]))
    assert errors == errors[:1] * 3
    imports = len(Path("imports").read_text()) - 1  # One is the sweep's own.
    assert imports == (1 if sys.platform == "linux" else 3)


@pytest.mark.parametrize(
    ("at_import", "statement"),
    [
        ("os.chdir('data')", "moved = 1 + 9 * os.path.exists('mine.py')"),
        ("FILE = open('data/numbers')", "moved = int(FILE.readline())"),
        (
            "import concurrent.futures as cf; POOL = cf.ThreadPoolExecutor(1); POOL.submit(int)",
            "moved = POOL.submit(remember).result()",
        ),
    ],
    ids=["a folder", "an open file", "a thread"],
)
def test_what_a_fork_would_share_or_lose_is_as_in_a_new_process(at_import, statement, folder):
    (folder / "data").mkdir()
    (folder / "data/numbers").write_text("1\n2\n3\n")
    assert errors_by_level(statement, at_import, levels=(1, 2)) == [error_at(1)] * 2


def test_a_generator_with_no_seed_does_not_give_every_run_the_same_numbers(folder):
    errors = errors_by_level("moved = ANY.random()", "ANY = np.random.default_rng()", (1, 2))
    assert errors[0] != errors[1]


def test_a_compiled_function_never_keeps_a_global_of_an_earlier_run(folder):
    compiled = "SCALE = 1\nscale = numba.njit(lambda: SCALE)"
    assert errors_by_level("SCALE = level; moved = scale()", compiled) == [
        *map(error_at, (1, 2, 3))
    ]


@linux_only
def test_a_compiled_function_and_a_library_are_ready_for_the_second_run(folder):
    statement = "import sys; moved = len(one.signatures) + 2 * ('wave' in sys.modules)"
    errors = errors_by_level(f"{statement}; one(); import wave", "one = numba.njit(lambda: 1)")
    assert errors == [*map(error_at, (0, 3, 3))]


def test_a_library_that_draws_as_it_is_imported_does_so_in_every_run(folder, monkeypatch):
    (library := folder / "site-packages").mkdir()
    (library / "drawing.py").write_text("import numpy as np; np.random.random()")
    monkeypatch.setenv("PYTHONPATH", str(library))
    errors = errors_by_level("import drawing; moved = np.random.random()")
    assert errors == errors[:1] * 3


def test_what_runs_write_to_a_file_that_is_open_is_neither_lost_nor_doubled(folder):
    errors_by_level("LOG.write(str(level)); moved = 0", "LOG = open(f'{os.getpid()}.log', 'w')")
    logs = [text for file in folder.glob("*.log") if (text := file.read_text())]
    assert sorted("".join(logs)) == [*"112233"]  # The sweep builds each agent once itself.


def test_one_agents_module_does_not_change_anothers_runs(folder):
    Path("step.txt").write_text("1")
    Path("mine.py").write_text(READING)
    Path("patching.py").write_text("from mine import Reading\nReading.archive += [0, 0]")
    sweep(sweep_of("patching:Reading", "mine:Reading", runs=1), "r.db", jobs=1)
    assert [float(row["online_error"]) for row in exported("r.db")] == [error_at(3), error_at(1)]


def test_a_class_in_memory_and_an_installed_package_start_clean(folder, monkeypatch):
    class Lazy(Plain):
        def __init__(self, space, seed):
            Lazy.count = getattr(Lazy, "count", 0) + 1
            super().__init__(space, seed, lambda points: space.low + Lazy.count)

    (library := folder / "site-packages").mkdir()
    (library / "lab.py").write_text(READING)
    monkeypatch.syspath_prepend(library)
    Path("step.txt").write_text("1")
    constant = {"benchmarks": ["MPB-Scenario2", "MPB-Scenario1"], "runs": 1}
    sweep(sweep_of(Lazy, "lab:Reading") | constant, "r.db", jobs=1)
    errors = [row["online_error"] for row in exported("r.db")]
    assert errors[0] == errors[1] == str(error_at(1)) and errors[2] == errors[3]


def test_the_runs_of_the_command_line_start_clean(dynopt):
    Path("step.txt").write_text("1")
    Path("mine.py").write_text(READING)
    command = "run", "GMPB-F8", "--agent", "mine:Reading", "--env", "periods=1", "--json"
    _, last = map(json.loads, dynopt(*command, "--runs", 2)[1].splitlines())
    assert last["online_error"] == json.loads(dynopt(*command, "--seed", 1)[1])["online_error"]
    Path("step.txt").unlink()
    status, out, error = dynopt(*command, "--runs", 2)
    assert (status, out) == (1, "") and "seed 0 failed" in error and "FileNotFoundError" in error


def test_an_explanation_finds_no_agent_better_than_itself(tmp_path):
    class Wearing(Wandering):
        wear = [1.0]  # noqa: RUF012

        def change(self):
            self.wear[0] += 1

        def evaluate(self, points):
            return self.wear[0] * super().evaluate(points)

    page = explain(DynamicEnv(Wearing(), **SMALL), ["random", "random"], tmp_path, runs=2)
    assert "has the same offline error" in page.read_text("utf-8")


@posix_only
def test_a_program_that_a_run_starts_hears_ctrl_c_and_ends_with_the_run(folder):
    def starting(space, seed):
        if seed:  # The sweep builds it once itself, with the first seed.
            asks = "import signal; print(signal.getsignal(2) is signal.default_int_handler)"
            Path("hears").write_bytes(subprocess.check_output([sys.executable, "-c", asks]))
            if seed == 1:
                Path("left").write_text(str(subprocess.Popen(["sleep", "200"]).pid))
            else:
                assert not psutil.pid_exists(int(Path("left").read_text()))
                os.remove("left")
        return Plain(space, seed)

    assert sweep(sweep_of(starting), "r.db", jobs=1).finished == 3
    assert Path("hears").read_text().strip() == "True"


POOL = """
import multiprocessing
from agents import RandomSearch
def double(x): return 2 * x
def pooled(space, seed):
    if seed:
        with multiprocessing.Pool(1) as pool:
            assert pool.map(double, [1]) == [2]
    return RandomSearch(space, seed)
if __name__ == "__main__":
    from dynopt_env.experiments import sweep
    tally = sweep(STUDY | {"agents": ["study:pooled", pooled]}, "r.db", jobs=1)
    print(tally.finished, *(each.traceback for each in tally.failures))
"""


def test_a_pool_works_in_a_module_and_a_script_is_told_the_remedy(folder):
    Path("study.py").write_text(POOL.replace("STUDY", str(sweep_of(runs=2))))
    output = output_of("study.py")
    assert output.startswith("3 ") and "process pool, move that code into a module" in output


def test_a_warning_of_every_run_is_shown_once(folder):
    def warning(space, seed):
        return Plain(space, seed, lambda points: warnings.warn("Mind", stacklevel=1) or points)

    with warnings.catch_warnings(record=True, action="default") as caught:
        sweep(sweep_of(warning), "r.db", jobs=1)
    assert [str(each.message) for each in caught] == ["Mind"]
