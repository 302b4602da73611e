"""The tables and figures that go into a paper."""

import re
import shutil
import subprocess
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import BOUNDS, bowl, exported, sweep_of

from dynopt_env import DynamicEnv, FunctionProblem, run
from dynopt_env.experiments import Store, load_sweep
from dynopt_env.experiments.statistics import critical_difference
from dynopt_env.experiments.store.results import read_results
from dynopt_env.experiments.store.writer import StoreWriter, Success
from dynopt_env.reports import write_report
from dynopt_env.reports.charts.ranks import cliques
from dynopt_env.reports.charts.selection import charts_of
from dynopt_env.reports.numbers import rounded
from dynopt_env.reports.report import tables_of
from dynopt_env.reports.study import Study

HOSTILE = '=<b>_a $x^2$ 5% & #1 \\input{y} ../z "q" α--β'
RESULT = run("MPB-Scenario2", "random", env_options={"periods": 3, "period_length": 50})


def invent(path, form, error):
    """A store whose offline errors are `error(configuration, seed)`."""
    plan = load_sweep(form)
    with StoreWriter(path) as store:
        store.save(
            Success(number, seed, replace(RESULT, offline_error=error(c, seed)), "0")
            for number, c in zip(
                store.register(plan.configurations), plan.configurations, strict=True
            )
            for seed in plan.seeds
        )
    return path


def study_of(path, **options):
    with Store(path) as store:
        return Study(read_results(store), options.pop("focus", None), **options)


def tables(path, **options):
    return {table.name: table for table in tables_of(study_of(path, **options))[0]}


def figures(path):
    return {chart.stem[8:]: chart.draw for chart in charts_of(study_of(path), path)}


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (1.23456, 0.0567, "1.235 (0.057)"),
        (1.23456, 0.0999, "1.23 (0.10)"),
        (12345.6, 678.0, "12350 (680)"),
        (-0.001, 0.5, "0.00 (0.50)"),
        (-57.31, 1.04, "−57.3 (1.0)"),
        (1.2341e-9, 5.6e-11, "1.234e−9 (5.6e−11)"),
        (9.9999e8, 2e6, "1.0000e9 (2.0e6)"),
        (2.5, 0.0, "2.5 (0)"),
        (2.5, 1e-16, "2.5 (1.0e−16)"),
        (2.54321, np.nan, "2.543"),
    ],
)
def test_a_mean_has_the_digits_that_its_error_supports(mean, error, text):
    assert rounded(mean, error) == text


@given(st.floats(-1e3, 1e3), st.floats(1e-4, 1e3), st.integers(-100, 100))
def test_a_mean_and_its_error_end_at_one_place(mean, error, power):
    mean, error = mean * 10.0**power, error * 10.0**power
    shown, its = map(Decimal, rounded(mean, error).replace("−", "-")[:-1].split(" ("))
    assert abs(float(its) - error) <= 0.051 * error and abs(float(shown) - mean) <= 0.051 * error
    assert not shown or shown.as_tuple().exponent == its.as_tuple().exponent


def by_design(c, seed):
    """jde wins at a shift of 1 and 2, and loses to mqso at 5. dynde differs only by chance."""
    shift, noise = c.all_environment["shift"], np.random.default_rng([seed, len(c.agent)]).random()
    return 10 + noise + {"jde": shift, "mqso": 3.5, "dynde": shift}[c.agent]


FACTORS = {"vary": {"components": [5, 10], "shift": [2, 5]}, "runs": 12}


@pytest.fixture
def designed(tmp_path):
    form = sweep_of({"name": "jde", "label": "Ours"}, "mqso", "dynde", **FACTORS)
    return invent(tmp_path / "r.db", form, by_design)


def test_the_main_table_is_from_the_side_of_the_agent_under_study(designed):
    main = tables(designed)["main"]
    assert main.header == ["Setting", "Ours", "mqso", "dynde"]
    assert [row[0] for row in main.rows[:-1]] == [
        "standard",
        "components = 5",
        "shift = 2",
        "shift = 5",
    ]
    assert [[cell[-1] for cell in row[1:]] for row in main.rows[:-1]] == [[*")+≈"]] * 3 + [[*")−≈"]]
    assert main.rows[-1] == ["Wins/ties/losses", "", "3/0/1", "0/4/0"]
    errors = [float(row["offline_error"]) for row in exported(designed)[:12]]
    assert main.rows[1][1] == f"{np.mean(errors):.3f} ({stats.sem(errors):.3f})"
    assert "2 periods" in " ".join(main.notes) and "period" not in str(main.rows)
    theirs = tables(designed, focus="mqso")["main"]
    assert theirs.header[1] == "mqso" and theirs.rows[-1][2] == "1/0/3"


def test_every_pairs_wins_minus_losses(designed):
    pairs = tables(designed)["pairs"]
    assert pairs.header == ["Algorithm", "Ours", "dynde", "mqso", "Wins", "Losses", "Score"]
    assert pairs.rows == [
        ["Ours", "–", "0", "+2", "3", "1", "+2"],
        ["dynde", "0", "–", "+2", "3", "1", "+2"],
        ["mqso", "−2", "−2", "–", "2", "6", "−4"],
    ]


def test_each_factor_has_its_table_and_its_chart(designed):
    table = tables(designed)["factor-2-shift"]
    assert [row[0] for row in table.rows] == ["1", "2", "5", "Wins/ties/losses"]
    assert "10 components" in " ".join(table.notes) and table.rows[-1][2] == "2/0/1"
    (axes,) = figures(designed)["factor-2-shift"]().axes
    line, _, (bars,) = axes.containers[0]
    errors = [np.random.default_rng([s, 3]).random() for s in range(12)]
    assert line.get_xydata() == pytest.approx(
        np.c_[[1, 2, 5], np.add([11, 12, 15], np.mean(errors))]
    )
    assert np.ptp(bars.get_segments()[0][:, 1]) == pytest.approx(2 * stats.sem(errors))


def test_a_period_that_follows_the_dimension_is_no_other_factor(tmp_path):
    form = sweep_of("jde", benchmarks="GDBG-F2-T1", environment={}, grid={"noise": [0, 1]})
    form["vary"] = {"period_length": [100_000, 5000], "dimension": [5, 10, 20]}
    made = tables(invent(tmp_path / "r.db", form, lambda c, seed: seed))
    (table,) = (table for name, table in made.items() if name.endswith("dimension"))
    assert [row[1] for row in table.rows] == ["5", "10", "20"] * 2
    assert [row[0] for row in table.rows[::3]] == ["noise = 0", "noise = 1"]
    assert "a change every" not in " ".join(table.notes) and "grows with" in " ".join(table.notes)


def test_periods_that_are_given_are_held_even_if_they_equal_the_default(tmp_path):
    grid = {"dimension": [5, 10], "period_length": [50_000, 100_000]}
    form = sweep_of("jde", benchmarks="GDBG-F2-T1", environment={}, grid=grid)
    table = tables(invent(tmp_path / "r.db", form, lambda c, seed: seed))["factor-1-dimension"]
    assert [row[0] for row in table.rows] == [
        "period length = 50000",
        "",
        "period length = 100000",
        "",
    ]


def test_a_bare_name_means_that_benchmarks_own_setting(tmp_path):
    form = sweep_of("jde", benchmarks="GMPB-F[12]", vary={"components": [10, 25], "shift": [2]})
    main = tables(invent(tmp_path / "r.db", form, lambda c, seed: seed))["main"]
    assert [row[0] for row in main.rows[::3]] == [
        "GMPB-F1, components = 10",
        "GMPB-F2, components = 10",
    ]


def test_an_agent_with_fewer_benchmarks_or_runs_misleads_no_table(tmp_path):
    first, extra = (
        {"name": "jde", "benchmarks": "GMPB-F[23]"},
        {"name": "dynde", "benchmarks": "GMPB-F3"},
    )
    form, path = sweep_of(first, "mqso", benchmarks="GMPB-F[123]", runs=7), tmp_path / "r.db"
    for each in (form, form | {"agents": [extra], "runs": 4}):
        invent(path, each, lambda c, seed: seed + len(c.agent))
    made = tables(path)
    assert made["main"].header[1] == "jde" and made["main"].rows[-1][2:] == [
        "2/0/0",
        "0/0/0 and 1 ?",
    ]
    assert "all 2 comparisons" in " ".join(made["main"].notes)
    assert (
        made["ranks"].rows == [["jde", "1.00"], ["mqso", "2.00"]] and len(made["ranks-2"].rows) == 3
    )
    assert made["pairs"].rows[0][:4] == ["jde", "–", "?", "+2"]
    (diagram,) = (chart for chart in charts_of(study_of(path), path) if chart.section == "ranks")
    assert "p = 0.5" in " ".join(made["ranks"].notes) and "finds no difference" in diagram.caption


@pytest.mark.parametrize(
    ("correction", "marks"), [("holm", "??"), ("holm-per-benchmark", "+≈"), ("none", "++")]
)
def test_the_correction_is_a_choice(tmp_path, correction, marks):
    """Of seven pairs all, p = 0.016; and with the smallest reversed, 0.031."""

    def error(c, seed):
        gap = {"jde": 0, "mqso": seed + 1, "dynde": seed + 1 if seed else -1, "random": 0}[c.agent]
        return 10.0 + gap

    form = sweep_of("jde", "mqso", "dynde", "random", runs=7, vary={"shift": [1, 2, 3]})
    main = tables(invent(tmp_path / "r.db", form, error), correction=correction)["main"]
    assert [cell[-1] for cell in main.rows[0][2:4]] == [*marks]
    with pytest.raises(ValueError, match="Unknown correction 'bonferroni'"):
        study_of(tmp_path / "r.db", correction="bonferroni")


def test_critical_differences_are_demsars():
    for agents, q in [(2, 1.960), (4, 2.569), (10, 3.164)]:  # His Table 5(a).
        expected = q * (agents * (agents + 1) / 84) ** 0.5
        assert critical_difference(14, agents) == pytest.approx(expected, rel=1e-3)
    assert cliques(np.array([1, 1.5, 2.2, 2.4, 5]), 1) == [(0, 1), (1, 3)]


def test_one_option_is_drawn_with_the_default_that_came_earlier(tmp_path):
    grid = {"name": "levy-jde", "label": "Tuned", "grid": {"alpha": [2, 1.5, 0.5]}}
    form = sweep_of("levy-jde", grid)
    path = invent(tmp_path / "r.db", form, lambda c, seed: c.all_options["alpha"] + seed)
    figure = figures(path)["option-1-alpha"]()
    assert figure.axes[0].containers[0][0].get_xydata().tolist() == [[0.5, 1.5], [1.5, 2.5], [2, 3]]
    assert figure.legends[0].texts[0].get_text() == "Tuned"


def test_published_results_stand_beside_every_agent(tmp_path):
    form = sweep_of("jde", "mqso", benchmarks=["GMPB-F2", "MPB-Scenario1"], environment={})
    made = tables(invent(tmp_path / "r.db", form, lambda c, seed: 1.274 * len(c.agent)))
    assert [(row[1], row[-1]) for row in made["published"].rows] == [
        ("jde", "3.00"),
        ("mqso", "4.00"),
    ]
    assert [row[-1] for row in made["main"].rows] == ["1.274", "", ""]


def test_the_recovery_curve_is_the_mean_error_after_each_change():
    class Recording:
        def __init__(self, space, seed):
            self.rng = np.random.default_rng(seed)

        def ask(self):
            asked.extend(points := self.rng.uniform(-5, 5, (7, 2)))
            return points

        def tell(self, points, costs):
            pass

    asked, problem = [], FunctionProblem(bowl, BOUNDS, optimum=lambda period: 0.0)
    delays, errors = run(
        DynamicEnv(problem, period_length=300, periods=4), Recording
    ).recovery_curve
    costs = [bowl(points, k) for k, points in enumerate(np.reshape(asked[:1200], (4, 300, 2)))]
    expected = np.minimum.accumulate(costs, axis=1)[1:].mean(axis=0)
    assert (delays[0], delays[-1]) == (1, 300) and errors == pytest.approx(expected[delays - 1])


def test_curves_have_bands_and_differ_in_more_than_colour(designed):
    drawn = figures(designed)
    for name in ("01-MPB-Scenario2-curves", "01-MPB-Scenario2-recovery"):
        axes = drawn[name]().axes[0]
        assert (
            len(axes.collections) == len({str(x._unscaled_dash_pattern) for x in axes.lines}) == 3
        )
    assert axes.get_xscale() == "log" and axes.get_ylim()[0] < RESULT.recovery_curve.error.min()
    assert axes.lines[0].get_ydata() == pytest.approx(RESULT.recovery_curve.error)


@pytest.fixture
def awkward_report(tmp_path):
    """Too wide and too long for one page, with labels that are not plain."""
    grid = {"name": "levy-jde", "label": "W" * 60, "grid": {"alpha": np.linspace(0.2, 2, 11)}}
    form = sweep_of({"name": "jde", "label": HOSTILE}, grid, vary={"shift": range(3)}, runs=2)
    path = invent(tmp_path / "r.db", form, lambda c, seed: 1e-7 * (seed + hash(c.key) % 97))
    return write_report(path, tmp_path / "out").parent


def test_labels_stay_text_and_latex_is_plain_and_fits(awkward_report):
    names = [file.name for file in awkward_report.rglob("[!.]*.*")]
    assert all(re.fullmatch(r"[A-Za-z0-9-]+\.[a-z]+", name) for name in names)
    assert {"main.tex", "details.tex", "ranks.pdf", "paper.tex"} <= set(names)
    assert "factor-1-shift.pdf" in names and "factor-1-shift.tex" not in names  # It is `main`.
    assert "<b>_a" not in (awkward_report / "index.html").read_text("utf-8")
    assert exported(awkward_report.parent / "r.db")[0]["label"] == "'" + HOSTILE
    main = (awkward_report / "paper/main.tex").read_text("utf-8")
    assert set(re.findall(r"\\begin\{(.*?)\}", main)) == {"table*", "tabular"}
    assert main.count(r"\toprule") > 1 and r"\input" not in main and main.isascii()
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
        log = subprocess.check_output(command, cwd=awkward_report, text=True, errors="replace")
        assert "in alignment" not in log and "Float too large" not in log
        assert not re.search(r"Overfull \\hbox.*\n *\[\] *\n", log)


def test_run_time_is_a_measure(designed, dynopt):
    assert (
        dynopt(
            "report",
            designed,
            "--out",
            "o",
            "--summary",
            "--measure",
            "seconds",
            "--correction",
            "None",
        )[0]
        == 0
    )
    text = (designed.parent / "o/report.md").read_text("utf-8")
    assert "Mean run time in seconds" in text and f"| {RESULT.seconds:.4g} (0) |" in text
