import contextlib
import io
import os
import shutil
import sqlite3
import subprocess
import sys
import warnings

import pytest
from support import FIXTURE_SWEEP, ROOT, execute, stored, sweep_of

from dynopt_env import __version__, run
from dynopt_env.experiments import Store, export_csv, sweep
from dynopt_env.experiments.store.results import read_results

AWKWARD_NAME = "r #1.db" if os.name == "nt" else "r #1?.db"  # Windows allows no "?" in a name.


@pytest.fixture
def version_1(folder):
    return shutil.copy(ROOT / "tests/data/store-v1.db", folder)


def test_an_option_added_by_a_later_release_does_not_split_the_runs(version_1):
    execute(
        version_1, "UPDATE configurations SET all_options = json_remove(all_options, '$.scope')"
    )
    assert sweep(FIXTURE_SWEEP | {"agents": FIXTURE_SWEEP["agents"][:1]}, version_1).skipped == 2
    wider = {"agents": FIXTURE_SWEEP["agents"][:1], "benchmarks": "MPB-Scenario[12]"}
    assert sweep(FIXTURE_SWEEP | wider, version_1, jobs=1).finished == 2
    with Store(version_1) as store:
        assert len(read_results(store).agents) == 2


def test_a_default_changed_by_a_later_release_does(version_1):
    execute(
        version_1, "UPDATE configurations SET all_options = json_set(all_options, '$.strength', 1)"
    )
    assert (
        sweep(FIXTURE_SWEEP | {"agents": FIXTURE_SWEEP["agents"][:1]}, version_1, jobs=1).finished
        == 2
    )
    with Store(version_1) as store:
        labels = [label for label in read_results(store).agents if label.startswith("levy")]
    assert len(set(labels)) == 2 and "strength=1" in labels[0]


def test_only_what_is_missing_runs_and_different_settings_stay_apart(tmp_path):
    def counts(plan):
        tally = sweep(plan, tmp_path / AWKWARD_NAME, jobs=1)
        return tally.skipped, tally.finished

    assert counts(sweep_of("jde")) == (0, 3)
    assert counts(sweep_of("jde")) == (3, 0)
    assert counts(sweep_of("jde", "random", runs=4)) == (3, 5)
    assert counts(sweep_of("jde", environment={"periods": 1, "period_length": 100})) == (0, 3)
    with Store(tmp_path / AWKWARD_NAME) as store:
        results, trace = read_results(store), store.trace(1, 3)
    assert [len(cell.scores) for cell in results.cells] == [4, 4, 3]
    alone = run("MPB-Scenario2", "jde", seed=3, env_options=sweep_of()["environment"])
    assert results.cells[0].scores[3] == alone.offline_error and results.versions == [__version__]
    assert (trace.period_best_errors == alone.period_best_errors).all()
    assert (trace.error_curve.mean_error == alone.error_curve.mean_error).all()


def test_a_reader_that_pauses_does_not_hold_up_a_sweep(version_1):
    with Store(version_1) as reader:
        runs = reader.runs()
        next(runs)
        assert sweep(sweep_of("random"), version_1, jobs=1).finished == 3
        assert len(list(runs)) == 5
    assert len(stored(version_1)) == 6


@pytest.mark.parametrize("kind", ["text", "database", "newer"])
def test_other_files_are_refused_and_left_untouched(version_1, folder, kind):
    path = folder / "other.db"
    if kind == "text":
        path.write_text("my notes")
    elif kind == "database":
        execute(path, "CREATE TABLE mine (x)")
    else:
        execute(shutil.copy(version_1, path), "PRAGMA user_version = 99")
    before = path.read_bytes()
    for use in (lambda: sweep(FIXTURE_SWEEP, path), lambda: export_csv(path, io.StringIO())):
        with pytest.raises(ValueError, match="newer format" if kind == "newer" else "not a dynopt"):
            use()
    assert path.read_bytes() == before and list(folder.glob("other*")) == [path]


def test_a_damaged_store_is_named(version_1):
    with open(version_1, "r+b") as file:
        file.truncate(5000)
    with pytest.raises(ValueError, match="damaged"):
        export_csv(version_1, io.StringIO())


def test_opening_a_store_keeps_the_lock_of_a_writer_in_the_same_process(version_1):
    grab = f"import sqlite3; sqlite3.connect({version_1!r}, timeout=0).execute('BEGIN IMMEDIATE')"
    with contextlib.closing(sqlite3.connect(version_1)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        with Store(version_1) as reader:
            assert len(list(reader.runs())) == 3
        rival = subprocess.run([sys.executable, "-c", grab], capture_output=True, text=True)
    assert "database is locked" in rival.stderr


def test_a_sweep_warns_before_it_starts_if_no_test_could_pass(folder):
    def stop(tally):
        raise KeyboardInterrupt

    wide = sweep_of("jde", "mqso", "dynde", "random", benchmarks="GMPB-*", runs=10)
    with (
        pytest.warns(UserWarning, match=r"36 comparisons.*runs = 11"),
        pytest.raises(KeyboardInterrupt),
    ):
        sweep(wide, "r.db", progress=stop)
    with warnings.catch_warnings(action="error"), pytest.raises(KeyboardInterrupt):
        sweep(wide | {"runs": 11}, "r.db", progress=stop)
