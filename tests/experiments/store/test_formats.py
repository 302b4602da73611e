"""Every format that a release has written still opens. The fixtures are never written again."""

import json
import shutil
import signal
import subprocess
import sys

import pytest
from support import FIXTURE_SWEEP, ROOT, execute, exported, posix_only, stored, sweep_of
from warm_python import output_of, python

import agents
from dynopt_env import run
from dynopt_env.experiments import Store, sweep
from dynopt_env.experiments.code.revisions import REVISIONS
from dynopt_env.experiments.store import schema
from dynopt_env.reports import write_report

NEW = ["online_error", "offline_performance", "online_performance"]
TABLES = ["configurations", "runs", "traces", "failures"]


def fixture(version, folder):
    return folder / shutil.copy(ROOT / f"tests/data/store-v{version}.db", folder)


def contents(path):
    return [execute(path, f"SELECT * FROM {table}") for table in TABLES]


@pytest.mark.parametrize(("version", "release"), [(1, "0.1.0"), (2, "0.2.0")])
@pytest.mark.smoke
def test_a_store_opens_exports_and_reports_unchanged_and_then_resumes(version, release, folder):
    path = fixture(version, folder)
    before, old = path.read_bytes(), stored(path)
    with Store(path) as store:
        first, configuration = next(store.runs()), store.configurations()[1]
        trace, (failure,) = store.trace(1, 0), store.failures()
    assert (configuration.options, configuration.all_options["levy_count"]) == ({"alpha": 1.0}, 1)
    assert (first.seed, first.evaluations, first.version) == (0, 200, release)
    assert trace.period_offline_errors.mean() == pytest.approx(first.offline_error)
    assert trace.error_curve.evaluations.tolist() == list(range(1, 201))
    assert failure[:2] == (2, 1) and "broken" in failure.traceback
    rows = exported(path)
    assert [rows[0][name] == "" for name in NEW] == [version == 1] * 3
    assert [getattr(first, name) is None for name in NEW] == [version == 1] * 3
    page = write_report(path, "out", measure="online_error").read_text("utf-8")
    assert (">missing<" in page) == (version == 1)
    assert path.read_bytes() == before

    tally = sweep(FIXTURE_SWEEP, path, jobs=1)
    assert (tally.skipped, tally.finished, tally.failures) == (3, 1, [])
    assert execute(path, "PRAGMA user_version") == [(3,)] and old.items() < stored(path).items()
    assert [row | {"code": ""} for row in exported(path)[:3]] == rows
    alone = run("MPB-Scenario2", "random", seed=1, env_options=FIXTURE_SWEEP["environment"])
    assert [float(exported(path)[3][name]) for name in NEW] == [getattr(alone, n) for n in NEW]


@pytest.mark.parametrize("version", ["2-files", 3])
def test_a_store_with_a_users_code_and_files_resumes_and_then_sees_every_change(version, project):
    """`study.py` wrote these two. Format 2 did not record the files that its runs read."""
    path = fixture(version, project)
    old = stored(path)

    def study():
        return python("study.py", path)

    (project / "far.txt").write_text("4")
    if version != 3:
        before = path.read_bytes()
        assert "no longer repeats" in study().stderr and path.read_bytes() == before
    (project / "far.txt").write_text("3\n")
    assert study().stdout == "16 0\n" and stored(path) == old
    (project / "far.txt").write_text("4")
    assert study().stdout == "8 8\n" and len(exported(path)) == 16
    assert execute(path, "SELECT count(*) FROM custom_measures") == [(0,)]


def test_the_runs_of_our_agents_in_a_store_of_release_0_2_count_and_repeat(folder):
    path = fixture("2-swarms", folder)
    old = stored(path)
    assert sweep(sweep_of("mpso", "jde", runs=1), path, jobs=1).skipped == 2
    assert stored(path) == old and len(exported(path)) == 3


@pytest.mark.filterwarnings("error:.*revision")
def test_runs_stay_with_our_classes_that_have_moved_or_have_a_new_name(folder):
    """Release 0.3 stored names such as agents.mpso:MultiSwarm and agents.detection:Detecting."""
    path = fixture("2-classes", folder)
    study = sweep_of(
        agents.MPSO,
        "agents:AMPDE",
        {"name": agents.Detecting, "options": {"agent": agents.MQSO}},
        {"name": agents.Reacting, "options": {"agent": agents.AmQSO}},
        runs=2,
    )
    errors = sorted(row["offline_error"] for row in exported(path))
    for _ in ("before it has the new names", "after"):
        tally = sweep(study, path, jobs=1)
        assert (tally.skipped, tally.finished) == (8, 0)
        assert sorted(row["offline_error"] for row in exported(path)) == errors


def test_an_edit_since_format_2_stops_the_sweep(folder):
    path = fixture("2-module", folder)
    source = (ROOT / "tests/data/portable.py").read_text()
    (folder / "portable.py").write_text(source.replace("self.low, self.high)", "self.low, 60)"))
    study = FIXTURE_SWEEP | {"agents": [{"name": "portable:Portable"}]}
    with pytest.raises(ValueError, match="no longer repeats"):
        sweep(study, path, jobs=1)
    study["agents"][0]["rerun"] = 1
    with pytest.warns(UserWarning, match="rerun"):
        assert sweep(study, path, jobs=1).finished == 2 and len(exported(path)) == 4


def test_a_store_with_labels_code_and_recovery_curves_opens(folder):
    path = fixture("2-code", folder)
    before = path.read_bytes()
    with Store(path) as store:
        assert store.to_frame()["label"].tolist() == ["Mine"] * 2
        assert len(store.to_frame(all_versions=True)) == 4
        assert store.recoveries(2)[1].evaluations[[0, -1]].tolist() == [1, 100]
    assert "Mine" in write_report(path, "out").read_text("utf-8") and path.read_bytes() == before


def test_a_users_old_runs_are_taken_for_the_present_code_just_once(folder):
    path = fixture(1, folder)
    assert sweep(FIXTURE_SWEEP | {"benchmarks": "MPB-Scenario1"}, path, jobs=1).finished == 4
    source = folder / "awkward_agents.py"
    source.write_text(source.read_text().replace("seed == 1", "seed == 2"))
    with pytest.warns(UserWarning, match="awkward_agents:awkward has changed"):
        tally = sweep(FIXTURE_SWEEP, path, jobs=1)
    assert (tally.skipped, tally.finished) == (2, 2)


def test_old_runs_of_our_agents_are_of_the_first_revision(folder, monkeypatch):
    path, one = fixture(1, folder), FIXTURE_SWEEP | {"agents": FIXTURE_SWEEP["agents"][:1]}
    monkeypatch.setitem(REVISIONS, "levy-jde", 2)
    with pytest.warns(UserWarning, match="levy-jde has changed, to revision 2"):
        assert sweep(one, path, jobs=1).finished == 2
    with Store(path) as store:
        labels = store.to_frame(all_versions=True).query("agent == 'levy-jde'")["label"]
    assert set(labels) == {"levy-jde (alpha=1.0)", "levy-jde (alpha=1.0) [revision 1]"}
    assert len(exported(path)) == 3


def test_the_released_columns_of_the_export_keep_their_places(folder):
    released = "benchmark environment agent options seed offline_error best_error_before_change "
    released += "evaluations clipped seconds version all_environment all_options"
    assert list(exported(fixture(1, folder))[0]) == [
        *released.split(),
        *NEW,
        "maximize",
        "label",
        "code",
    ]


def test_runs_from_before_noise_count_as_free_of_it(folder):
    path, one = fixture(1, folder), {"agents": FIXTURE_SWEEP["agents"][:1]}
    for noise, skipped in [(0, 2), (1, 0)]:
        environment = FIXTURE_SWEEP["environment"] | {"noise": noise}
        assert sweep(FIXTURE_SWEEP | one | {"environment": environment}, path).skipped == skipped
    assert json.loads(exported(path)[-1]["all_environment"])["noise"] == 1


KILLED_MIGRATION = """
import os, signal, sys
from pathlib import Path
from dynopt_env.experiments.store import database, schema
statements = schema.upgrade(1, run_columns=8)
for count in range(1, len(statements) + 1):
    if os.fork() == 0:
        store = database.Database(Path(f"{count}.db"), create=True)
        store.query("PRAGMA cache_size = 1")  # So that the unfinished work reaches the file.
        query = store.query
        def dying(statement):
            rows = query(statement)
            if statement == statements[count - 1]:
                os.kill(os.getpid(), signal.SIGKILL)
            return rows
        store.query = dying
        store.upgrade()
        os._exit(0)
    print(os.wait()[1], flush=True)
"""


@posix_only
def test_a_migration_killed_at_any_step_leaves_the_store_whole(folder):
    original = fixture(1, folder)
    execute(original, "CREATE VIEW mine AS SELECT seed FROM runs")
    execute(original, "CREATE INDEX by_seed ON runs (seed)")
    execute(
        original,
        "WITH RECURSIVE more(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM more WHERE n < 3000) "
        "INSERT INTO runs SELECT 2, 9 + n, n, n, 200, 0, 0.1, '0.1.0' FROM more",
    )
    paths = [
        folder / shutil.copy(original, f"{count}.db")
        for count in range(1, 1 + len(schema.upgrade(1, 8)))
    ]
    ends = output_of("-c", KILLED_MIGRATION)
    assert ends.split() == [str(int(signal.SIGKILL))] * len(paths)
    assert paths[-1].read_bytes() != original.read_bytes()
    for path in paths:
        assert exported(path) == exported(original) and contents(path) == contents(original)
        assert execute(path, "PRAGMA user_version") == [(1,)]
    assert sweep(FIXTURE_SWEEP, paths[-1], jobs=1).skipped == 3
    assert execute(paths[-1], "SELECT count(*) FROM mine") == [(3004,)]
    assert execute(paths[-1], "SELECT count(*) FROM runs INDEXED BY by_seed") == [(3004,)]


NEW_MEASURE = """    @property
    def worst_error(self) -> float:
        return self._errors().period_best_errors.max()

    def _ledger("""
WITH_IT = """
from support import FIXTURE_SWEEP, exported, make
from dynopt_env import run
from dynopt_env.experiments import Store, sweep
from dynopt_env.experiments.store.results import read_results

sweep(FIXTURE_SWEEP | {"agents": ["random"]}, "store-v2.db", jobs=1)
result = run(env := make("MPB-Scenario2", **FIXTURE_SWEEP["environment"]), "random")
assert result.worst_error == env.worst_error == max(result.period_best_errors)
column = [row["worst_error"] for row in exported("store-v2.db")]
assert column[0] == "" and column[-2] == str(env.worst_error), column
with Store("store-v2.db") as store:
    assert read_results(store, "worst_error").cells[-1].scores[0] == env.worst_error
"""


def test_a_new_measure_needs_only_its_property_and_a_new_format_version(tmp_path):
    for package in ("dynopt_env", "agents"):
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(ROOT / "tests/support.py", tmp_path)
    shutil.copy(ROOT / "tests/data/store-v2.db", tmp_path)
    for file, old, new in [
        ("_episode/measures.py", "    def _ledger(", NEW_MEASURE),
        ("experiments/store/schema.py", "FORMAT_VERSION = ", "FORMAT_VERSION = 1 + "),
    ]:
        path = tmp_path / "dynopt_env" / file
        path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    subprocess.run([sys.executable, "-c", WITH_IT], cwd=tmp_path, check=True)
