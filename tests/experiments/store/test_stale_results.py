"""A stored result must be that of today's code."""

import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import READING, ROOT, Plain, execute, stored, sweep_of

from agents import Detecting
from dynopt_env import run
from dynopt_env.experiments import Store, load_sweep, sweep

SMALL = {"periods": 2, "period_length": 100}


def errors(path):
    with Store(path) as store:
        return [each.offline_error for each in store.runs()]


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
import json, pathlib
from dynopt_env.experiments.code.codebook import Codebook
names = "jde mpso amqso mde textbook-jde textbook-levy-jde mine:Mine".split()
names += ["named:named", "dotted:make", "MPB-Scenario2", "GMPB-F1"]
names += ["dynopt_env.suites.solar:x"]  # By its module, since its ID needs an extra.
def versions():
    book = Codebook(["."])
    return {name: book.ours_of(name) for name in names}
before, changed = versions(), []
for file, old, new, _ in EDITS:
    text = pathlib.Path(file).read_text("utf-8")
    assert old in text
    pathlib.Path(file).write_text(text.replace(old, new, 1), "utf-8", newline="\\r\\n")
    after = versions()
    changed.append(" ".join(name for name in names if before[name] != after[name]))
    before = after
print(json.dumps(changed))
"""
USERS = {
    "mine.py": "from agents.textbook import LevyJDE as Mine",
    "named.py": "def named(): f('mpso', 'MPB-Scenario1')",
    "dotted.py": "import agents\ndef make(): agents.MDE",
}
EDITS = [
    ("agents/baselines/mpso.py", '"""mPSO:', '# A comment.\n"""Another mPSO:', ""),
    ("agents/__init__.py", "\n__getattr__", "\nMINE = 1\n__getattr__", ""),
    ("agents/baselines/amqso.py", "by_axis=True", "by_axis=False", "mpso amqso named:named"),
    ("agents/swarm.py", "+= 1", "+= 2", "mpso amqso mde named:named dotted:make"),
    ("agents/textbook/levy_jde.py", "strength / 2", "strength", "textbook-levy-jde mine:Mine"),
    ("dynopt_env/suites/mpb.py", "floor=10", "floor=11", "named:named MPB-Scenario2"),
    ("dynopt_env/suites/solar/weather.csv", "1", "2", "dynopt_env.suites.solar:x"),
]


def test_an_edit_in_the_clone_changes_just_what_uses_it(clone, tmp_path):
    for name, text in USERS.items():
        (tmp_path / name).write_text(text)
    assert clone(f"EDITS = {EDITS}{VERSIONS}") == [changed for *_, changed in EDITS]


def test_an_edited_baseline_alone_is_run_again_but_a_new_release_is_only_replayed(clone):
    code = f"print(sweep({sweep_of('random', 'textbook-jde', runs=1)}, 'r.db', jobs=1).finished)"
    harmless = "agents/baselines/random_search.py", "\nclass ", "\nSPARE = 1\nclass "
    release = "dynopt_env/__init__.py", '__version__ = "', '__version__ = "1'
    edits = [], [harmless], [harmless, release], [harmless]
    assert [clone(code, *each) for each in edits] == [2, 1, 0, 1]


def test_an_altered_benchmark_is_not_set_beside_published_results(clone):
    code = """
import json
from dynopt_env.reports.published import published_for
(c,) = load_sweep({"benchmarks": "Syringa-MPB2-10", "runs": 1, "agents": ["random"]}).configurations
print(json.dumps(published_for(c, "offline_error") is not None))
"""
    assert clone(code, ("dynopt_env/suites/syringa.py", "\n\ndef ", "\nSPARE = 1\ndef "))
    assert not clone(code, ("dynopt_env/_episode/clock.py", "0x4C414E44", "0x4C414E45"))


def test_an_edited_benchmark_is_run_again_and_its_old_runs_return_with_the_old_code(clone):
    code = f"""
tally = sweep({sweep_of("random", runs=1)}, "r.db", jobs=1, spot_check=False)
print([tally.finished, *Store("r.db").to_frame().offline_error])
"""
    edit = "dynopt_env/suites/mpb.py", "(1, 12, Gaussian(1))", "(2, 12, Gaussian(1))"
    first, edited, back = clone(code), clone(code, edit), clone(code, (edit[0], *edit[:0:-1]))
    assert (first[0], edited[0], back) == (1, 1, [0, first[1]])
    assert len(edited) == 2 and edited[1] != first[1]


def test_state_in_a_file_that_is_added_to_the_clone_reaches_no_later_run(clone, tmp_path):
    (tmp_path / "step.txt").write_text("1")
    (tmp_path / "agents/mine.py").write_text(READING)
    study = sweep_of({"name": "agents.mine:Reading", "grid": {"file": ["step.txt", "./step.txt"]}})
    assert clone(f"print(sweep({study}, 'r.db', jobs=1).finished)") == 6
    assert errors(tmp_path / "r.db")[:3] == errors(tmp_path / "r.db")[3:]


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
