"""A stored run counts while the files that it read are unchanged."""

import importlib
import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import READING, exported, sweep_of

from dynopt_env import run
from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.code import assignments

pytestmark = pytest.mark.filterwarnings("ignore:.*(computed again|count again)")
STUDY = sweep_of("mine:Reading", runs=2)
WAY = "float(pathlib.Path(file).read_text())"


@pytest.fixture
def reading(folder):
    Path("step.txt").write_text("1")
    Path("mine.py").write_text(READING)


def finished(study=STUDY, store="r.db", **options):
    """Without the replay, so that only the recorded inputs decide."""
    tally = sweep(study, store, jobs=1, **{"spot_check": False} | options)
    assert not tally.failures, tally.failures[0].traceback
    return tally.finished


def errors(store="r.db"):
    return {(row["options"], row["seed"]): row["online_error"] for row in exported(store)}


def test_after_a_change_only_the_runs_that_read_the_file_are_made_again(reading):
    Path("other.txt").write_text("3")
    study = sweep_of({"name": "mine:Reading", "grid": {"file": ["step.txt", "other.txt"]}}, runs=1)
    assert finished(study) == 2
    first = errors()
    Path("step.txt").write_text("2")
    with pytest.warns(UserWarning, match=r"the data file \./step\.txt has changed"):
        assert finished(study | {"runs": 2}) == 3
    finished(study | {"runs": 2}, "fresh.db")
    assert errors() == errors("fresh.db")
    with Store("r.db") as store:
        assert store.to_frame(all_versions=True)["label"].nunique() == 3
    Path("step.txt").write_text("1")
    assert finished(study) == 0 and first.items() < errors().items()


@pytest.mark.parametrize(
    ("at_import", "way"),
    [
        ("", "np.loadtxt(file)"),
        ("", "__import__('pandas').read_csv(file, header=None).iloc[0, 0]"),
        ("STEP = float(pathlib.Path(__file__).with_name('step.txt').read_text())", "STEP"),
        ("import functools; load = functools.cache(np.loadtxt)", "load(file)"),
        ("", "__import__('st' + 'ep').STEP"),
    ],
)
def test_every_way_to_read_counts_also_after_the_project_has_moved(at_import, way, folder):
    if "pandas" in way:
        pytest.importorskip("pandas", reason="the extra pandas is not installed")
    (folder / "old").mkdir()
    os.chdir("old")
    Path("mine.py").write_text(READING.replace(WAY, way) + at_import)
    Path("step.txt").write_text("1")
    Path("step.py").write_text("STEP = 1")
    path = list(sys.path)
    assert finished() == 2
    os.chdir(shutil.copytree(folder / "old", folder / "new"))
    sys.path[:] = path
    Path("step.py").write_text("STEP = 1  # A comment.")
    assert finished() == 0
    Path("step.txt").write_text("2")
    Path("step.py").write_text("STEP = 2")
    assert finished() == 2


def test_a_copy_of_a_project_checks_its_own_data_beside_its_code(folder):
    (folder / "old/src").mkdir(parents=True)
    way = "float((pathlib.Path(__file__).parents[1] / file).read_text())"
    Path("old/src/mine.py").write_text(READING.replace(WAY, way))
    Path("old/step.txt").write_text("1")
    path = list(sys.path)
    os.chdir("old/src")
    finished()
    os.chdir(shutil.copytree(folder / "old", folder / "new") / "src")
    sys.path[:] = path
    assert finished() == 0
    Path("../step.txt").write_text("2")
    assert finished() == 2


def test_a_module_with_a_computed_name_counts_also_if_another_agent_imports_it(folder):
    Path("mine.py").write_text(READING.replace(WAY, "__import__('st' + 'ep').STEP"))
    Path("step.py").write_text("from agents import RandomSearch\nSTEP = 1")
    study = sweep_of("mine:Reading", "step:RandomSearch", runs=1)
    finished(study)
    Path("step.py").write_text("from agents import RandomSearch\nSTEP = 2")
    assert finished(study) == 2


def test_a_file_that_the_code_no_longer_reads_does_not_count(reading):
    finished()
    Path("mine.py").write_text(READING.replace("step.txt", "new.txt"))
    Path("new.txt").write_text("2")
    assert finished() == 2
    Path("step.txt").unlink()
    assert finished() == 0


def test_an_input_that_is_saved_while_a_run_is_under_way_stops_the_sweep(reading):
    saving = (
        "        if seed == 1: __import__('os').system('echo 2 > step.txt')\n        self.point"
    )
    Path("mine.py").write_text(READING.replace("        self.point", saving, 1))
    with pytest.raises(ValueError, match="has changed since the sweep began"):
        finished()
    assert len(errors()) == 1


def test_a_file_that_was_looked_for_counts_when_it_appears(folder):
    optional = "def load(file):\n try: return float(open(file).read())\n except OSError: return 1"
    Path("mine.py").write_text(READING.replace(WAY, "load(file)") + optional)
    assert [finished(), finished()] == [2, 0]
    Path("step.txt").write_text("2")
    assert finished() == 2


def test_old_runs_are_left_out_also_where_the_sweep_did_not_go(reading):
    finished(STUDY | {"benchmarks": "MPB-Scenario[12]"})
    Path("step.txt").write_text("2")
    assert finished() == 2 and {row["benchmark"] for row in exported("r.db")} == {"MPB-Scenario2"}


def test_a_sweep_that_finishes_nothing_after_a_change_costs_nothing_once_that_is_undone(reading):
    finished()
    Path("step.txt").unlink()
    assert len(sweep(STUDY, "r.db", jobs=1).failures) == 2
    Path("step.txt").write_text("1")
    assert finished() == 0 and len(errors()) == 2


WRITING = """
import subprocess, sys, tempfile
def load(seed):
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "a").write_text(str(seed))
        pathlib.Path(folder, "a").read_text()
    pathlib.Path("own.txt").write_text(str(seed))
    subprocess.run([sys.executable, "-c", f"open('solver.txt', 'w').write('{seed}')"])
    return sum(float(pathlib.Path(name).read_text()) for name in ("own.txt", "solver.txt"))
"""


def test_what_a_run_or_its_solver_writes_is_no_input(folder):
    Path("mine.py").write_text(READING.replace(WAY, "load(seed)") + WRITING)
    assert [finished(), finished(spot_check=True)] == [2, 0]


def test_runs_that_pass_their_state_on_in_a_file_stop_the_sweep(reading):
    keeping = "    def close(self): pathlib.Path('step.txt').write_text(str(self.point[0] + 1))"
    Path("mine.py").write_text(READING + keeping)
    with pytest.raises(ValueError, match=r"step\.txt has changed since the sweep began"):
        finished()
    assert not errors()


def test_a_change_during_a_sweep_stops_it_and_mixes_nothing(reading):
    def change(tally):
        if tally.finished:
            Path("step.txt").write_text("2")

    with pytest.raises(ValueError, match="has changed since the sweep began"):
        finished(STUDY | {"runs": 9}, progress=change)
    finished(STUDY | {"runs": 9})
    finished(STUDY | {"runs": 9}, "fresh.db")
    assert errors() == errors("fresh.db")


def test_depends_covers_what_python_does_not_see_for_one_agent_or_for_all(folder):
    def set_version(number):
        with closing(sqlite3.connect("data/plant.db")) as database:
            database.execute(f"PRAGMA user_version = {number}")

    Path("data").mkdir()
    set_version(1)
    way = "sqlite3.connect('data/plant.db').execute('PRAGMA user_version').fetchone()[0]"
    Path("mine.py").write_text("import sqlite3" + READING.replace(WAY, way))
    assert finished(sweep_of("mine:Reading", "random", runs=1)) == 2
    study = sweep_of({"name": "mine:Reading", "depends": ["data/*.db"]}, "random", runs=1)
    assert [finished(study), finished(study), len(exported("r.db"))] == [1, 0, 2]
    set_version(2)
    assert finished(study) == 1
    Path("data/more.db").write_text("new")
    assert [finished(study), finished(study | {"depends": Path("data")})] == [1, 2]


def test_a_dry_run_names_the_file(reading, dynopt):
    Path("s.toml").write_text('benchmarks = "GMPB-F8"\nruns = 1\nagents = ["mine:Reading"]')
    finished("s.toml")
    Path("step.txt").write_text("2")
    out = dynopt("sweep", "s.toml", "--out", "r.db", "--dry-run")[1]
    assert "1 because the data file ./step.txt has changed" in out


SETTINGS = """
import dataclasses, time, numpy as np
from agents import RandomSearch
STEP, TABLE, WEIGHTS, STARTED, CACHE, MODEL = 1, {"a": 1}, np.ones(2), time.time_ns(), {}, None
RNG = np.random.default_rng(0)
@dataclasses.dataclass
class Config:
    rate: float = 0.5
CONFIG = Config()
class Plain:
    def __init__(self): self.step = 1
PLAIN, LIMIT, WARNED, BUFFER = Plain(), None, False, np.zeros(1)
LOG, DRAWN = time.strftime("%H%M%S.log"), np.random.random()
def helper(): return 1
def configure(step):
    global STEP
    STEP = step
class Base(RandomSearch):
    size, archive, calls = 3, [], 0
class Mine(Base):
    def ask(self):
        global MODEL, WARNED
        if MODEL is None or LIMIT is None:
            MODEL = dict(a=1)
        WARNED = True
        Base.calls += 1
        self.size *= 1
        np.add(BUFFER, 1, out=BUFFER)
        CACHE["a"] = RNG.random()
        self.archive.append(1)
        return super().ask()
"""


@pytest.fixture
def mine(project):
    Path("settings.py").write_text(SETTINGS)
    return importlib.import_module("settings")


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("mine.STEP = 2", "STEP"),
        ("mine.configure(2)", "STEP"),
        ("mine.LIMIT = 2", "LIMIT"),
        ("mine.PLAIN.step = 2", "PLAIN"),
        ("mine.TABLE['a'] = 2", "TABLE"),
        ("mine.WEIGHTS[0] = 2", "WEIGHTS"),
        ("mine.CONFIG.rate = 2", "CONFIG"),
        ("mine.Mine.size = 2", "Mine.size"),
        ("mine.helper = lambda: 2", "helper"),
    ],
)
def test_a_value_that_was_assigned_in_a_module_is_refused(project, statement, name, monkeypatch):
    # With no value that is made from the time, the check need not wait for the next second.
    Path("settings.py").write_text(SETTINGS.replace('time.strftime("%H%M%S.log")', "''"))
    monkeypatch.setattr(assignments, "time", SimpleNamespace(sleep=lambda seconds: None))
    mine = importlib.import_module("settings")
    load_sweep(sweep_of("settings:Mine"))
    exec(statement)
    for agent in ("settings:Mine", mine.Mine):
        with pytest.raises(ValueError, match=rf"settings\.{name} has another value.*reload"):
            load_sweep(sweep_of(agent))
    importlib.reload(mine)
    load_sweep(sweep_of(mine.Mine))


def test_caches_archives_times_and_an_old_import_are_no_assignments(mine):
    run("GMPB-F8", mine.Mine, env_options={"periods": 1})
    before = load_sweep(sweep_of(mine.Mine)).configurations[0].code
    Path("settings.py").write_text(SETTINGS.replace("= 1, {", "= 20, {"))
    assert load_sweep(sweep_of(mine.Mine)).configurations[0].code != before
