"""A stored result must be that of today's code, and must not depend on the runs before it."""

import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, Plain, execute, stored, sweep_of

from agents import Detecting
from dynopt_env import run
from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.edits import SHIPPED, OurSources

SMALL = {"periods": 2, "period_length": 100}


def errors(path):
    with Store(path) as store:
        return [each.offline_error for each in store.runs()]


def test_our_sources_are_recorded():
    """A new module may wait: until it is recorded, sweeps treat it as a user's own."""
    now = set(OurSources().listing().splitlines())
    stale = [line.split()[0] for line in SHIPPED.read_text("utf-8").splitlines() if line not in now]
    assert not stale, "Read and run scripts/record_sources.py"


@pytest.fixture
def clone(tmp_path):
    """Runs code with a copy of our packages, after edits to that copy."""
    for package in ("agents", "dynopt_env"):
        shutil.copytree(ROOT / package, tmp_path / package)

    def call(code, *edits):
        for file, old, new in edits:
            text = (tmp_path / file).read_text("utf-8")
            assert old in text
            (tmp_path / file).write_text(text.replace(old, new, 1), "utf-8", newline="\r\n")
        command = [sys.executable, "-B", "-c", f"from dynopt_env.experiments import *\n{code}"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))

    return call


VERSIONS = """
import json
from dynopt_env.experiments.code.codebook import Codebook
names = "jde mpso amqso mde textbook-jde textbook-levy-jde mine:Mine".split()
names += ["mine:named", "MPB-Scenario2", "GMPB-F1"]
print(json.dumps([name for name, v in Codebook(["."]).versions(names).items() if "+" in v]))
"""


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("agents/mpso.py", '"""mPSO:', '# A comment.\n"""Another mPSO:', ""),
        ("agents/__init__.py", "\n__all__", "\nMINE = 1\n__all__", ""),
        ("agents/amqso.py", "by_axis=True", "by_axis=False", "mpso amqso mine:named"),
        ("agents/_parts/shift.py", "+= 1", "+= 2", "mpso amqso mde mine:named"),
        ("agents/textbook/levy_jde.py", "strength / 2", "strength", "textbook-levy-jde mine:Mine"),
        ("dynopt_env/suites/mpb.py", "floor=10", "floor=11", "mine:named MPB-Scenario2"),
    ],
)
def test_an_edit_in_the_clone_changes_just_what_uses_it(file, old, new, changed, clone, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from agents.textbook import LevyJDE as Mine\ndef named(): f('mpso', 'MPB-Scenario1')"
    )
    assert clone(VERSIONS, (file, old, new)) == changed.split()


def test_an_edited_benchmark_is_run_again_and_its_old_runs_return_with_the_old_code(clone):
    code = f"""
tally = sweep({sweep_of("random", runs=1)}, "r.db", jobs=1, spot_check=False)
print([tally.finished, *Store("r.db").to_frame().offline_error])
"""
    edit = "dynopt_env/suites/mpb.py", "(1, 12, Gaussian(1))", "(2, 12, Gaussian(1))"
    first, edited, back = clone(code), clone(code, edit), clone(code, (edit[0], *edit[:0:-1]))
    assert (first[0], edited[0], back) == (1, 1, [0, first[1]])
    assert len(edited) == 2 and edited[1] != first[1]


STATEFUL = """
import functools, multiprocessing, os, threading, types, numpy as np
with open("imports", "a") as log:
    log.write("x" * bool(multiprocessing.parent_process()))
os.chdir("data")
TABLE, RNG, SEEN = np.zeros(3), np.random.default_rng(0), set()
GUARDED = types.SimpleNamespace(lock=threading.Lock(), items=[])
load = functools.cache(lambda: 0.0)
def remember(memory=[]):
    memory.append(1)
    return len(memory)
class Agent:
    archive = []
    def __init__(self, space, seed, unused=0):
        global COUNT
        {statement}
        self.point = space.low + moved
    def ask(self): return self.point
    def tell(self, points, costs): pass
"""


@pytest.mark.parametrize(
    ("statement", "imports"),
    [
        ("moved = load()", 1),
        ("os.chdir('..'); moved = len(os.getcwd()) / 9", 1),
        ("self.archive.append(1); moved = len(self.archive)", 2),
        ("moved = Agent.count = getattr(Agent, 'count', 0) + 1", 2),
        ("TABLE[0] += 1; moved = TABLE[0]", 2),
        ("moved = RNG.random()", 2),
        ("moved = remember()", 2),
        ("GUARDED.items.append(1); moved = len(GUARDED.items)", 2),
        ("moved = COUNT = globals().get('COUNT', 0) + 1", 2),
    ],
)
def test_each_run_starts_clean_and_a_module_is_imported_again_only_for_that(
    statement, imports, folder
):
    (folder / "data").mkdir()
    (folder / "mine.py").write_text(STATEFUL.format(statement=statement))
    sweep(sweep_of({"name": "mine:Agent", "grid": {"unused": [1, 2]}}, runs=1), "r.db", jobs=1)
    first, second = errors("r.db")
    assert first == second and len(Path("imports").read_text()) == imports
    assert Path.cwd() == folder


def test_a_generator_or_a_new_attribute_of_a_class_in_memory_reaches_no_later_run(folder):
    class Lazy(Plain):
        def __init__(self, space, seed, unused=0):
            Lazy.count = getattr(Lazy, "count", 0) + 1
            super().__init__(space, seed, lambda points: points * 0 + Lazy.count)

    (folder / "data").mkdir()
    text = STATEFUL.format(statement="moved = next(NUMBERS)") + "NUMBERS = (k for k in range(9))"
    (folder / "mine.py").write_text(text)
    agents = [{"name": name, "grid": {"unused": [1, 2]}} for name in (Lazy, "mine:Agent")]
    sweep(sweep_of(*agents, runs=1), "r.db", jobs=1)
    assert errors("r.db")[::2] == errors("r.db")[1::2]


def test_state_in_a_file_that_is_added_to_the_clone_is_warned_of(clone, tmp_path, capfd):
    (tmp_path / "data").mkdir()
    text = STATEFUL.format(statement="self.archive.append(1); moved = 0")
    (tmp_path / "agents/mine.py").write_text(text)
    assert clone(f"print(sweep({sweep_of('agents.mine:Agent', runs=1)}, 'r.db', jobs=1).finished)")
    assert "depend on the order of the runs" in capfd.readouterr().err


def spoiler(space, seed, given=None, default=np.ones(1)):  # noqa: B008
    leaf = given["inner"] if isinstance(given, dict) else given
    leaf[0] += 1
    default *= 2
    return Plain(space, seed, lambda points: points * 0 + leaf[0])


@pytest.mark.parametrize("make", [np.ones, lambda n: [1] * n, lambda n: {"inner": np.ones(n)}])
def test_a_build_cannot_change_the_options_of_the_next(make):
    given = make(1)
    first, second = (
        run("MPB-Scenario2", spoiler, agent_options={"given": given}, env_options=SMALL)
        for _ in range(2)
    )
    agent = {"name": spoiler, "options": {"given": given}}
    (configuration,) = load_sweep(sweep_of(agent)).configurations
    assert first.offline_error == second.offline_error and str(given) == str(make(1))
    assert str(configuration.options["given"]) == str(make(1))
    assert configuration.all_options["default"].tolist() == [1]


def test_an_empty_list_still_collects_over_several_runs():
    log = []

    def logging(space, seed, log):
        log.append(seed)
        return Plain(space, seed)

    for seed in (3, 4):
        run("MPB-Scenario2", logging, seed=seed, agent_options={"log": log}, env_options=SMALL)
    assert log == [3, 4]


@pytest.mark.parametrize(
    ("entry", "count"),
    [
        ({"name": "awkward_agents:awkward", "grid": {"pause": [0, 0.0]}}, 2),
        ({"name": "mpso", "grid": {"chi": [1, 1.0]}}, 1),
        ({"name": "agents:MPSO", "grid": {"chi": [1, 1.0]}}, 1),
        ({"name": Detecting, "options": {"agent": "mpso"}, "grid": {"chi": [1, 1.0]}}, 1),
        (
            {
                "name": Detecting,
                "options": {"agent": "awkward_agents:awkward"},
                "grid": {"pause": [0, 0.0]},
            },
            2,
        ),
    ],
)
def test_1_and_1_point_0_are_pooled_only_for_our_own_code(entry, count, folder):
    assert len(load_sweep(sweep_of(entry, vary={"shift": [1, 1.0]})).configurations) == count


def test_what_a_trial_build_leaves_behind_is_no_edit_and_reaches_no_run(tmp_path):
    builds = []

    def counting(space, seed):
        builds.append(seed)
        return Plain(space, seed, lambda points: points * 0 + len(builds))

    tallies = [sweep(sweep_of(counting, runs=runs), tmp_path / "r.db", jobs=1) for runs in (1, 2)]
    assert [(tally.skipped, tally.finished) for tally in tallies] == [(0, 1), (1, 1)]
    builds.clear()
    assert (
        errors(tmp_path / "r.db")[1]
        == run("MPB-Scenario2", counting, seed=1, env_options=SMALL).offline_error
    )


def scatter(space, seed, **options):
    return Plain(space, seed)


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(0, 1, 2),
        [[1, 2], [1, 3]],
        ["x" * 40 + "a", "x" * 40 + "b"],
        [np.arange(5000), np.where(np.arange(5000) == 2500, 0, np.arange(5000))],
        [Path("a"), Path("b")],
        [np.sin, np.cos],
    ],
)
def test_partials_that_differ_have_different_names_also_in_separate_sweeps(values):
    plans = [load_sweep(sweep_of(partial(scatter, value=value))) for value in values]
    one, other = (plan.configurations[0].agent for plan in plans)
    assert one != other and len(one.partition(" ")[2]) < 45


def test_a_partial_keeps_the_runs_that_it_stored_under_a_less_telling_name(project):
    import awkward_agents

    study = sweep_of(partial(awkward_agents.awkward, pause=np.float64(0)), runs=1)
    sweep(study, "r.db", jobs=1)
    before, old = stored("r.db"), "awkward_agents:awkward ()"
    ((name,),) = execute("r.db", "SELECT agent FROM configurations")
    for table, column in [
        ("configurations", "agent"),
        ("provenance", "code"),
        ("latest_code", "name"),
    ]:
        execute("r.db", f"UPDATE {table} SET {column} = replace({column}, '{name}', '{old}')")
    assert stored("r.db") != before
    assert sweep(study, "r.db", jobs=1).skipped == 1 and stored("r.db") == before


def test_a_sampler_whose_results_were_corrected_is_run_again_but_not_the_others(folder):
    study = sweep_of({"name": "optuna", "grid": {"algorithm": ["QMCSampler", "RandomSampler"]}})
    study |= {"runs": 1, "environment": {"periods": 1, "period_length": 5}}
    sweep(study, "r.db", jobs=1)
    execute("r.db", "UPDATE provenance SET code = json_remove(code, '$.QMCSampler')")
    execute("r.db", "DELETE FROM latest_code WHERE name = 'QMCSampler'")
    tally = sweep(study, "r.db", jobs=1, spot_check=False)
    assert (tally.skipped, tally.finished) == (1, 1)
