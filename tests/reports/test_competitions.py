"""The competitions' files, and the leaderboard in a user's report."""

import csv
import dataclasses
import io

import numpy as np
import pytest
from scipy import stats
from support import ROOT, sweep_of

from dynopt_env import run
from dynopt_env.experiments import Store, export_cec2027, export_gmpb, load_sweep
from dynopt_env.experiments.store.results import read_results
from dynopt_env.experiments.store.writer import StoreWriter, Success
from dynopt_env.reports import leaderboard
from dynopt_env.reports.leaderboard import FILES, shipped_errors, with_leaderboard
from dynopt_env.reports.report import tables_of
from dynopt_env.reports.study import Study
from dynopt_env.suites.cec2027 import FOR_TUNING

SHIPPED = shipped_errors()


def store_of(path, errors, *agents, benchmarks=("GMPB-F8", "DynPORTAL-P8"), **more):
    """`errors(configuration)` gives each seed's offline error and error before a change."""
    more = {"benchmarks": list(benchmarks), "environment": {}} | more
    configurations = load_sweep(sweep_of(*agents, **more)).configurations
    result = run("GMPB-F8", "random", env_options={"periods": 2})
    with StoreWriter(path) as store:
        store.save(
            Success(number, seed, dataclasses.replace(result, **dict.fromkeys(FILES, error)), "0")
            for number, each in zip(store.register(configurations), configurations, strict=True)
            for seed, error in errors(each).items()
        )
    with Store(path) as store:
        return read_results(store)


def test_the_competitions_files(tmp_path):
    path = tmp_path / "r.db"
    plan = load_sweep(sweep_of("random", "jde", benchmarks="GMPB-*", environment={}))
    results = [run("GMPB-F1", "random", seed=s, env_options={"periods": 1}) for s in range(32)]
    with StoreWriter(path) as store:
        numbers = store.register(plan.configurations)
        store.save(Success(n, s, results[s], "0") for n in numbers[::2] for s in range(32))
    for agent, message in [(None, "several agents"), ("jde", "asks for 31 runs")]:
        with pytest.raises(ValueError, match=message):
            export_gmpb(path, tmp_path / "out", agent=agent)
    files = export_gmpb(path, tmp_path / "out", agent="random")
    assert [file.name for file in files] == [f"F{number}.dat" for number in range(1, 13)]
    assert np.loadtxt(files[11]).tolist() == [result.offline_error for result in results[:31]]


@pytest.mark.filterwarnings("error:The table lacks")
def test_the_table_of_2027(dynopt, tmp_path):
    drawn = np.random.default_rng(0).exponential(size=(24, 33))

    def errors(configuration):
        return dict(
            enumerate(drawn[[*FOR_TUNING.values()].index(configuration.benchmark)], start=1)
        )

    store_of("r.db", errors, "random", benchmarks=["DynPORTAL-*", "GMPB-*"])
    status, printed, said = dynopt("export", "r.db", "--format", "CEC2027")
    assert "not the official runs: GMPB-F1, " in said
    header, *rows = csv.reader(printed.splitlines())
    assert status == 0 and header[1:] == ["best", "worst", "mean", "median", "standard_deviation"]
    assert [row[0] for row in rows[11:13]] == ["GMPB-F12", "DynPORTAL-P1"]
    first = drawn[:, :31]
    expected = first.min(1), first.max(1), first.mean(1), np.median(first, 1), first.std(1, ddof=1)
    assert np.array(rows)[:, 1:].astype(float) == pytest.approx(np.transpose(expected))
    for out, file in (("new/mine.CSV", "new/mine.CSV"), ("entry", "entry/cec2027.csv")):
        assert dynopt("export", "r.db", "--format", "cec2027", "--out", out)[0] == 0
        assert (tmp_path / file).read_text() == printed


@pytest.mark.filterwarnings("ignore:The table lacks")
def test_the_table_takes_the_official_runs_where_there_are_any(dynopt, tmp_path):
    def errors(configuration):
        return dict.fromkeys(range(33), 1.0 if configuration.benchmark in FOR_TUNING else 2.0)

    candidate = {"name": "jde", "benchmarks": ["GMPB-F8"]}
    store_of("r.db", errors, "random", candidate, benchmarks=["GMPB-F7", "GMPB-F8", "CEC2027-F8"])
    status, printed, said = dynopt("export", "r.db", "--format", "cec2027")
    rows = [row[:2] for row in csv.reader(printed.splitlines()[1:])]
    assert status == 0 and rows == [["GMPB-F7", "2.0"], ["CEC2027-F8", "1.0"]]
    assert "not the official runs: GMPB-F7." in said
    assert export_cec2027("r.db", io.StringIO(), agent="jde") == ["GMPB-F8"]


def test_other_seeds_are_not_the_official_runs(dynopt):
    store_of(
        "r.db", lambda _: dict.fromkeys(range(1, 32), 1.0), "random", benchmarks=["CEC2027-P8"]
    )
    status, printed, said = dynopt("export", "r.db", "--format", "cec2027")
    assert (status, printed) == (2, "") and "CEC2027-P8 lacks seed 0" in said


def test_the_table_names_what_it_lacks(dynopt, tmp_path):
    def errors(configuration):
        return dict.fromkeys(range(31 if configuration.agent == "random" else 30), 1.0)

    store_of("r.db", errors, "random", "jde", vary={"shift": [1, 3]})
    with pytest.warns(UserWarning, match="lacks GMPB-F1, .*F7, GMPB-F9"):
        export_cec2027("r.db", table := io.StringIO(), agent="random")
    assert len(table.getvalue().splitlines()) == 3
    status, _, error = dynopt("export", "r.db", "--format", "cec2027", "--agent=jde", "--out=a.csv")
    assert status == 2 and "asks for 31 runs" in error and not (tmp_path / "a.csv").exists()


def test_the_leaderboard_is_whole_and_of_the_present_revisions():
    """If this fails after a revision was raised, run scripts/reproduce.py leaderboard."""
    plan = load_sweep(ROOT / "scripts/sweeps/leaderboard.toml")
    found = {(name, agent): len(e) for name, row in SHIPPED.items() for agent, e in row.items()}
    assert found == {(c.benchmark, c.agent): 31 for c in plan.configurations} and len(found) == 336
    before_change = shipped_errors("best_error_before_change")
    assert list(before_change) == list(FOR_TUNING)
    for name, row in before_change.items():
        assert np.less([*row.values()], [*SHIPPED[name].values()]).all()


@pytest.mark.parametrize("benchmark", ["GMPB-F8", "CEC2027-P8"])
def test_this_code_still_gives_the_shipped_errors(benchmark):
    """Not to the bit: that would hold only on one kind of processor."""
    for agent, errors in SHIPPED[benchmark].items():
        ours = [run(benchmark, agent, seed=seed).offline_error for seed in range(4)]
        assert stats.gmean(np.divide(ours, errors[:4])) == pytest.approx(1, abs=0.35), agent


def test_runs_of_an_earlier_revision_are_left_out(monkeypatch):
    monkeypatch.setattr(leaderboard, "revision", lambda agent: "1" if agent == "acfpso" else "0")
    assert list(shipped_errors()["GMPB-F1"]) == ["acfpso"]


def just_under_acfpso(configuration, runs=12):
    """Only a test that pairs the seeds can tell it from ACFPSO."""
    return dict(enumerate(np.multiply(SHIPPED[configuration.benchmark]["acfpso"][:runs], 0.999)))


def test_a_report_has_a_table_of_paired_tests_against_the_leaderboard(tmp_path):
    results = store_of(
        tmp_path / "r.db", just_under_acfpso, "random", "jde", vary={"shift": [1, 3]}
    )
    tables = {table.name: table for table in tables_of(Study(results, None))[0]}
    assert "acfpso" not in tables["main"].header
    table = tables["leaderboard"]
    assert table.header == ["Benchmark", "random", *SHIPPED["GMPB-F8"]]
    columns = dict(zip(table.header, zip(*table.rows, strict=True), strict=True))
    assert columns["Benchmark"] == ("GMPB-F8", "DynPORTAL-P8", "Wins/ties/losses")
    assert columns["acfpso"][2] == "2/0/0" and columns["peak-tracker"][2] == "0/0/2"
    mean = np.mean(SHIPPED["GMPB-F8"]["amp-pso"][:12])
    assert float(columns["amp-pso"][0].split()[0]) == pytest.approx(mean, abs=0.05)


def test_the_flag_puts_the_leaderboard_into_the_whole_report(dynopt, tmp_path):
    store_of("r.db", just_under_acfpso, "random", benchmarks=["GMPB-F8"])
    assert dynopt("report", "r.db", "--out", "out", "--leaderboard")[0] == 0
    for name in ("main", "ranks", "pairs"):
        assert "acfpso" in (tmp_path / f"out/paper/{name}.tex").read_text()
    assert "acfpso" not in (tmp_path / "out/paper/time.tex").read_text()
    assert "12 runs, computed" in (tmp_path / "out/report.md").read_text()
    assert not (tmp_path / "out/paper/leaderboard.tex").exists()
    status, _, error = dynopt("report", "r.db", "--out=out", "--leaderboard", "--measure=seconds")
    assert status == 2 and "has no seconds" in error


def test_the_official_runs_also_have_the_error_before_a_change(dynopt, tmp_path):
    store_of("r.db", just_under_acfpso, "random", benchmarks=["CEC2027-P8"])
    measure = "best_error_before_change"
    with Store("r.db") as store:
        (row,) = with_leaderboard(read_results(store, measure)).rows.values()
    assert list(row["pspso"].scores.values()) == shipped_errors(measure)["CEC2027-P8"]["pspso"][:12]
    assert dynopt("report", "r.db", "--out=out", "--leaderboard", "--measure", measure)[0] == 0


def test_the_caption_says_which_seeds_are_tested(tmp_path):
    results = store_of(tmp_path / "r.db", lambda _: dict.fromkeys(range(28, 59), 1.0), "random")
    (table,) = (t for t in tables_of(Study(results, None))[0] if t.name == "leaderboard")
    notes = " ".join(table.notes)
    assert "seeds 0 to 30, so only those count" in notes and "Holm's correction)" in notes


@pytest.mark.parametrize(
    "environment", [{"noise": 0.1}, {"periods": 99}, {"notify_changes": False}]
)
def test_other_settings_have_no_leaderboard(environment, tmp_path):
    results = store_of(tmp_path / "r.db", just_under_acfpso, "random", environment=environment)
    assert with_leaderboard(results) is None


def test_a_users_own_runs_and_labels_come_first(tmp_path):
    agents = [
        {"name": "random", "label": "acfpso"},
        {"name": "agents:AMPPSO", "label": "AMP", "benchmarks": ["GMPB-F8"]},
        {"name": "mcma-es", "options": {"first_sigma": 0.1}},
    ]
    results = store_of(tmp_path / "r.db", lambda _: {1000: 1.0, 1001: 2.0}, *agents)
    gmpb, dynportal = with_leaderboard(results).rows.values()
    for row in (gmpb, dynportal):
        assert not row["acfpso"].is_shipped and "amp-pso" not in row
        assert row["acfpso (leaderboard)"].is_shipped and len(row["mcma-es"].scores) == 31
    assert (gmpb["AMP"].is_shipped, dynportal["AMP"].is_shipped) == (False, True)


@pytest.mark.parametrize(("factor", "is_the_same"), [(1, True), (0.999, False)])
def test_an_edited_baseline_is_not_pooled_with_the_leaderboards(factor, is_the_same, tmp_path):
    def errors(configuration):
        return dict(enumerate(np.multiply(SHIPPED[configuration.benchmark]["acfpso"][:3], factor)))

    agents = with_leaderboard(store_of(tmp_path / "r.db", errors, "acfpso")).agents
    assert ("acfpso (leaderboard)" not in agents) == is_the_same
