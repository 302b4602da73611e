"""A report must not mislead."""

import dataclasses
import math
import re

import matplotlib.style
import numpy as np
import pytest
from scipy import stats
from support import make, sweep_of

from dynopt_env import run
from dynopt_env.experiments import Store, export_gmpb, load_sweep
from dynopt_env.experiments.statistics import compare
from dynopt_env.experiments.store.reader import Failure
from dynopt_env.experiments.store.results import Cell, read_results
from dynopt_env.experiments.store.writer import StoreWriter, Success
from dynopt_env.reports import plot_landscape, write_report
from dynopt_env.reports.charts.selection import charts_of
from dynopt_env.reports.leaderboard import with_leaderboard
from dynopt_env.reports.numbers import figure, mean_and_error
from dynopt_env.reports.report import tables_of
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Strong


def filled(path, form, error):
    """A store in which `error(agent, seed)` gives each result, or None for a failure."""
    plan = load_sweep(form)
    result = run("MPB-Scenario2", "random", env_options={"periods": 2, "period_length": 9})
    with StoreWriter(path) as store:
        numbers = store.register(plan.configurations)
        store.save(
            Failure(n, seed, "Traceback:\n  x\nOverflowError: big\nA note.", "0.2")
            if (value := error(c.label or c.agent, seed)) is None
            else Success(
                n, seed, dataclasses.replace(result, offline_error=value), "0.2", "NumPy 9"
            )
            for n, c in zip(numbers, plan.configurations, strict=True)
            for seed in plan.seeds
        )
    with Store(path) as store:
        return read_results(store)


def flaky(agent, seed):
    """`jde` is a little worse than `mqso` on every seed, and fails on the three hardest."""
    return (
        None if agent == "jde" and seed > 8 else seed**2 + {"jde": 0.1, "mqso": 0}.get(agent, 0.2)
    )


def test_failing_on_hard_seeds_wins_nothing_and_every_table_and_chart_says_so(tmp_path):
    form = sweep_of("jde", "mqso", "dynde", runs=12, vary={"components": [5, 10]})
    study = Study(filled(tmp_path / "r.db", form, flaky), None)
    tables = {table.name: table for part in tables_of(study) for table in part}
    header, row = tables["main"].header, tables["main"].rows[0]
    assert [header[k] for k, text in enumerate(row) if isinstance(text, Strong)] == ["mqso"]
    assert {row[1] for row in tables["details"].rows if isinstance(row[3], Strong)} == {"mqso"}
    assert tables["ranks"].rows == [["mqso", "1.00"], ["dynde", "2.00"], ["jde", "3.00"]]
    captions = [" ".join(t.notes) for name, t in tables.items() if not name.startswith("repeat")]
    captions += [chart.caption for chart in charts_of(study, tmp_path / "r.db")]
    assert len(captions) > 10 and all("failed (6 of jde)" in text for text in captions)
    assert tables["failures"].rows[0][2:] == ["OverflowError: big", "9 to 11", "3"]


@pytest.mark.parametrize("finishes", [0, 4])
@pytest.mark.parametrize("measure", ["offline_error", "offline_performance", "seconds"])
def test_a_failed_run_is_worse_than_any_finished_one(finishes, measure, tmp_path):
    """`jde` has by far the lowest error wherever it finishes."""

    def error(agent, seed):
        return {"jde": 0.0 if seed < finishes else None, "mqso": 1e6 + seed}[agent]

    filled(tmp_path / "r.db", sweep_of("jde", "mqso", runs=31, vary={"shift": [1, 2]}), error)
    with Store(tmp_path / "r.db") as store:
        tables = {t.name: t for t in tables_of(Study(read_results(store, measure), None))[0]}
    assert [isinstance(text, Strong) for text in tables["main"].rows[0]] == [False, False, True]
    assert tables["main"].rows[-1][-1] == "0/0/2"
    assert tables["ranks"].rows == [["mqso", "1.00"], ["jde", "2.00"]]
    assert tables["ranks"].notes[0].startswith("Ranks by the share of failed runs and then by")
    assert {row[0]: row[-1] for row in tables["pairs"].rows} == {"mqso": "+2", "jde": "−2"}


def test_failures_are_tested_as_the_largest_differences_and_two_are_a_tie():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(size=(2, 11))
    ours[:6], theirs[4:7] = math.inf, math.inf
    (test,) = compare([(dict(enumerate(ours)), dict(enumerate(theirs)))])
    differences = np.array([*[99.0] * 4, -99.0, *(ours[7:] - theirs[7:])])
    exact = stats.PermutationMethod(n_resamples=2**10)
    assert test.p_value == pytest.approx(stats.wilcoxon(differences, method=exact).pvalue)


def test_one_agents_failures_do_not_thin_out_the_comparison_of_the_others(tmp_path):
    def error(agent, seed):
        return {"jde": None if seed > 2 else 0.0, "mqso": 1.0 + seed, "dynde": 2.0 + seed}[agent]

    results = filled(tmp_path / "r.db", sweep_of("jde", "mqso", "dynde", runs=24), error)
    (pairs,) = (table for table in tables_of(Study(results, None))[0] if table.name == "pairs")
    assert [(row[0], row[-1]) for row in pairs.rows] == [
        ("mqso", "+2"),
        ("dynde", "0"),
        ("jde", "−2"),
    ]


def hidden_noise():
    return make("MPB-Scenario2", noise=0.5)


@pytest.mark.parametrize(
    ("form", "measure"),
    [
        ({"benchmarks": "MPB-Scenario2"}, "offline_error"),
        ({"benchmarks": "MPB-Scenario2", "vary": {"noise": [0, 1]}}, "online_error"),
        ({"benchmarks": ["MPB-Scenario2", "Drift-Bowl-Walk"]}, "online_error"),
        ({"benchmarks": hidden_noise}, "online_error"),
    ],
)
def test_with_noise_the_default_measure_is_the_online_error(form, measure, tmp_path):
    form |= {"runs": 1, "agents": ["jde"]}
    assert filled(tmp_path / "r.db", form, flaky).measure == measure


def test_a_competitions_export_does_not_step_over_a_failed_seed(tmp_path):
    form = {"benchmarks": "GMPB-F1", "runs": 33, "agents": ["jde"]}
    filled(tmp_path / "r.db", form, lambda agent, seed: None if seed == 4 else 1.0)
    with pytest.raises(ValueError, match="seed 4 failed on GMPB-F1"):
        export_gmpb(tmp_path / "r.db", tmp_path)


def test_the_users_agents_come_before_the_leaderboards_in_a_chart(tmp_path):
    agents = [{"name": "random", "grid": {"batch_size": list(range(1, 8))}}]
    form = {"benchmarks": "GMPB-F8", "runs": 2, "agents": agents}
    results = filled(tmp_path / "r.db", form, lambda agent, seed: 1e3 + seed)
    study = Study(with_leaderboard(results), None)
    (chart,) = (c for c in charts_of(study, tmp_path / "r.db") if c.stem.endswith("recovery"))
    assert len(chart.draw().axes[0].lines) == 7 and study.leading(7) == results.agents


@pytest.mark.parametrize(
    ("scores", "text"),
    [
        ([5000.3169, 5000.3191], "5000.3180 ± 0.0011"),
        ([1e98, 3e98], "2.000e98 ± 1.0e98"),
        ([2e-9, 4e-9], "3.000e-09 ± 1.0e-09"),
        ([1, 2], "1.500 ± 0.50"),
        ([0.1 + 0.2, 0.3], "0.3000 ± 3.9e-17"),
    ],
)
def test_a_mean_has_the_digits_that_its_error_needs_and_an_exponent_if_it_is_large(scores, text):
    assert mean_and_error(Cell(0, None, "", "", dict(enumerate(scores)))) == text
    assert (figure(123456.7), figure(-1234567.0)) == ("123457", "-1.235e6")


def test_no_picture_depends_on_the_users_style(tmp_path):
    filled(tmp_path / "r.db", sweep_of("jde", runs=2), flaky)

    def pictures(name):
        write_report(tmp_path / "r.db", tmp_path / name)
        plot_landscape("MPB-Scenario2", tmp_path / name / "figures/peaks.png")
        return [file.read_bytes() for file in sorted((tmp_path / name).glob("figures/*.png"))]

    usual = pictures("usual")
    with matplotlib.style.context(["dark_background", {"font.weight": "bold", "savefig.dpi": 9}]):
        assert pictures("dark") == usual and len(usual) == 4
        assert matplotlib.rcParams["axes.facecolor"] == "black"


def test_a_report_has_distinct_titles_counts_what_is_undecided_and_says_how_to_repeat_it(
    dynopt, tmp_path
):
    only_one = {"name": "mqso", "benchmarks": "GMPB-F1", "grid": {"cloud_radius": [0.1]}}
    form = sweep_of("jde", "dynde", only_one, benchmarks=["GMPB-F1", "GMPB-F2"], seed=6, runs=4)
    filled("r.db", form, flaky)
    assert dynopt("report", "r.db", "--out", "out", "--focus", "dynde")[0] == 0
    page = (tmp_path / "out/report.md").read_text("utf-8")
    titles = re.findall("(?m)^## (.*)", page)
    assert len(set(titles)) == len(titles) and "Friedman ranks, group 2" in titles
    assert "too few runs for 4 of the 4 comparisons of wins minus losses" in page
    assert "verdict is against dynde" in page and "NumPy 9" in page and "dynopt-env 0.2" in page
    assert re.search(r"\| dynopt/GMPB-F2-v0 \|.*periods=2.*\| 6 to 9 \|", page)
    assert re.search(r"\| jde \| revision 1 \|.*subpopulations=5.*\| GMPB-F1: 9 failed; GMPB", page)


def test_infinity_is_a_level_in_a_report(tmp_path):
    agent = {"name": "textbook-jde", "grid": {"small_gain": [0.1, 1, math.inf]}}
    filled(tmp_path / "r.db", sweep_of(agent, runs=2), lambda agent, seed: 1.0 + seed)
    page = write_report(tmp_path / "r.db", tmp_path).read_text("utf-8")
    assert "small_gain=Infinity" in page and list(tmp_path.glob("figures/option-1-*.png"))


def test_1_and_1_point_0_of_ones_own_are_never_drawn_as_one_level(folder):
    def line(k):
        return make("MPB-Scenario2", periods=1, period_length=9)

    agent = {"name": "awkward_agents:awkward", "grid": {"pause": [0, 0.0, 1]}}
    form = {"benchmarks": line, "vary": {"k": [1, 1.0, 2]}, "runs": 1, "agents": [agent]}
    study = Study(filled("r.db", form, lambda agent, seed: 1.0), None)
    main = tables_of(study)[0][0]
    assert len({row[0] for row in main.rows[:3]}) == len(main.header[1:]) == 3
    assert not study.factors and not [c for c in charts_of(study, "r.db") if "option" in c.stem]
