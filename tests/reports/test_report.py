import cProfile
import pstats
import re
import sqlite3
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from scipy import stats
from support import BOUNDS, bowl, exported, sweep_of

from dynopt_env import DynamicEnv, FunctionProblem, run
from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.store.results import Cell, Results, read_results
from dynopt_env.experiments.store.writer import StoreWriter, Success
from dynopt_env.reports import animate, plot_landscape, write_report
from dynopt_env.reports.charts import grids, runs
from dynopt_env.reports.charts.panels import Style
from dynopt_env.reports.latex import latex_text
from dynopt_env.reports.published import published_for
from dynopt_env.reports.report import tables_of
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Strong

HOSTILE = "=<script>alert(1)</script> a_b 5% ../x | $^$ \\input{y}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def tables_for(results, focus):
    return [table for part in tables_of(Study(results, focus)) for table in part]


def test_a_report_shows_the_figures_the_gaps_and_users_text_as_text(folder):
    (folder / "armed").touch()
    levy = {"name": "levy-jde", "grid": {"alpha": [1.0, 0.5], "levy_count": [1, 2]}}
    awkward = {"name": "awkward_agents:awkward", "options": {"label": HOSTILE, "fault": "raise"}}
    sweep(sweep_of("jde", levy, awkward, runs=6), "r.db", jobs=1)
    with sqlite3.connect("r.db") as database:
        database.execute("UPDATE configurations SET agent = ? WHERE agent = 'jde'", [HOSTILE])
    page = Page(write_report("r.db", "out"))

    rows = exported("r.db")
    assert len(rows) == 35 and rows[0]["agent"] == "'" + HOSTILE
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    errors = [float(row["offline_error"]) for row in rows[:6]]
    (shown,) = {text for text in page.texts if text.startswith(f"{np.mean(errors):#.4g} ±")}
    assert float(shown.split("±")[1]) == pytest.approx(stats.sem(errors), rel=0.05)

    text = "".join(page.texts)
    assert HOSTILE in page.texts and "script" not in page.tags
    assert (
        "5, 1 failed" in text
        and "[5 runs] ?" in text
        and "RuntimeError: <b>broken</b> 100%" in text
    )
    assert "too few runs" in page.texts
    files = [link for link in page.links if not link.startswith("#")]
    assert len(files) == 8 and all((folder / "out" / link).is_file() for link in files)
    assert all(re.fullmatch(r"figures/[A-Za-z0-9-]+\.(png|pdf)", link) for link in files)
    markdown, latex = (
        (folder / "out" / name).read_text("utf-8") for name in ("report.md", "paper/details.tex")
    )
    assert shown in markdown and shown.replace("±", r"$\pm$") in latex
    assert "<script>" not in markdown and r"a\_b 5% ../x \| \$^\$" in markdown
    assert r"\input" not in latex and not re.search(r"(?<!\\)[%_]", latex) and latex.isascii()

    with Store("r.db") as store:
        cells = read_results(store).cells
    (grid,) = grids.two_option_grids(cells)
    assert (grid.across, grid.across_values, grid.down_values) == ("alpha", [0.5, 1], [1, 2])
    assert cells[2].configuration.options == {"alpha": 1, "levy_count": 2}
    assert grid.means[1, 1] == cells[2].summary.mean


def test_a_store_without_a_finished_run_still_reports(folder):
    sweep(sweep_of("awkward_agents:threads_as_error", runs=1), "r.db", jobs=1)
    assert "failed" in Page(write_report("r.db", "out")).texts


@pytest.mark.parametrize("measure", ["online_error", "offline_performance", "online_performance"])
def test_each_measure_is_ranked_in_its_own_direction(folder, measure):
    benchmarks = ["MPB-Scenario2", "Syringa-DCBG-Sphere-T1"]  # One is maximised, one minimised.
    environment = {"periods": 1, "period_length": 5000}
    plan = sweep_of("random", "jde", benchmarks=benchmarks, runs=7, environment=environment)
    sweep(plan, "r.db", jobs=1)
    with Store("r.db") as store:
        made = {t.name: t.rows for t in tables_for(read_results(store, measure), "random")}
    assert [[isinstance(c, Strong) for c in row] for row in made["main"][:2]] == [[0, 0, 1]] * 2
    assert [row[-1] for row in made["details"] if row[1] == "jde"] == ["win", "win"]
    assert made["ranks"][0] == ["jde", "1.00"]
    assert [row[2][-1] for row in made["main"]] == ["−", "−", "2"]
    scores = [float(row[measure]) for row in exported("r.db")[:7]]
    best = min(scores) if measure == "online_error" else max(scores)
    assert float(made["details"][0][5]) == pytest.approx(best, rel=1e-3)


def test_a_report_turns_to_the_performance_where_the_optimum_is_unknown(folder):
    result = run(DynamicEnv(FunctionProblem(bowl, BOUNDS), period_length=50, periods=2), "random")
    with StoreWriter("r.db") as store:
        (number,) = store.register(load_sweep(sweep_of("random")).configurations)
        store.save([Success(number, 0, result, "0")])
    texts = Page(write_report("r.db", "out")).texts
    assert "The offline performance of one run." in "".join(texts)
    assert f"{result.offline_performance:#.4g}" in texts
    assert "missing" in Page(write_report("r.db", "out", measure="offline_error")).texts
    assert exported("r.db")[0]["offline_error"] == ""


def test_the_drawn_error_curve_averages_to_the_offline_error(folder):
    result = run("GMPB-F2", "peak-tracker")
    with StoreWriter("r.db") as store:
        (number,) = store.register(load_sweep(sweep_of("peak-tracker")).configurations)
        store.save([Success(number, 0, result, "0")])
        drawn = [(read_results(store).cells[0], Style("a", 0))]
        (line,) = runs.error_curves(store, drawn, "").axes[0].lines
    assert line.get_ydata().mean() == pytest.approx(result.offline_error, rel=1e-9)
    assert result.error_curve.current_error.mean() < 0.9 * result.offline_error


def test_the_work_of_the_tables_is_linear_in_the_configurations():
    def calls(count):
        configuration = load_sweep(sweep_of("random")).configurations[0]
        row = {f"a{n}": Cell(n, configuration, "b", f"a{n}", {0: n, 1: 2.0}) for n in range(count)}
        with cProfile.Profile() as profile:
            tables_for(Results("offline_error", {"b": row}, list(row), ["0"]), "a0")
        return pstats.Stats(profile).total_calls

    calls(9)  # Imports SciPy's statistics.
    assert calls(800) < 4.2 * calls(200)


def test_latex_spells_out_what_it_cannot_set():
    assert latex_text("[é] α 中\n") == r"{[}é] $\alpha$ (U+4E2D)"
    assert latex_text("e\u0301 č a--b") == r"é \v{c} a-{}-b"


@pytest.mark.parametrize(
    ("benchmark", "environment", "measure", "value"),
    [
        ("GMPB-F2", {}, "offline_error", 1.274),
        ("GMPB-F2", {"periods": 100, "shift": 1}, "offline_error", 1.274),
        ("GMPB-F2", {"shift": 2}, "offline_error", None),
        ("GMPB-F2", {}, "best_error_before_change", None),
        ("MPB-Scenario2", {}, "offline_error", None),
        ("MPB-Scenario2", {"correlation": 0}, "offline_error", 1.75),
        ("GDBG-F3-T1", {}, "best_error_before_change", 11.3927),
        ("Syringa-MPB2-10", {"periods": 59}, "offline_error", None),
    ],
)
def test_published_figures_show_only_at_their_settings(benchmark, environment, measure, value):
    plan = load_sweep(sweep_of("random", benchmarks=benchmark, environment=environment))
    entry = published_for(plan.configurations[0], measure)
    assert (entry and entry.value) == value


@pytest.mark.parametrize("surface", [False, True])
def test_a_landscape_is_drawn(tmp_path, surface):
    plot_landscape("gmpb-f1", tmp_path / "a.png", surface=surface)
    assert len(Image.open(tmp_path / "a.png").getcolors(10**6)) > 100


def test_an_animation_has_its_frames(tmp_path):
    animate("MPB-Scenario2", "mqso", tmp_path / "a.gif", frames=4)
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 4


def test_a_benchmark_too_crowded_for_a_plane_is_drawn_as_a_slice(tmp_path):
    plot_landscape("DynPORTAL-P5", tmp_path / "a.svg")
    assert "DynPORTAL-P5: a slice of 5 dimensions" in (tmp_path / "a.svg").read_text("utf-8")


def test_the_labels_of_a_colour_bar_differ(tmp_path):
    plot_landscape("FreePeaks", tmp_path / "a.svg", env_options={"components": 1})
    labels = re.findall(r"<!-- (\d+\.?\d*) -->", (tmp_path / "a.svg").read_text("utf-8"))
    near_the_top = [label for label in labels if 90 < float(label) < 100]
    assert len(set(near_the_top)) == len(near_the_top) > 2


def test_a_summary_has_every_table_but_no_chart_of_a_setting(folder, dynopt):
    configurations = load_sweep(sweep_of("jde", "mqso", vary={"shift": [1, 2]})).configurations
    with StoreWriter("r.db") as store:
        store.save(
            Success(n, seed, run(c.benchmark, c.agent, seed=seed, env_options=c.environment), "1")
            for n, c in zip(store.register(configurations), configurations, strict=True)
            for seed in range(3)
        )

    def files():
        paths = [*folder.glob("out/*/*.tex"), *folder.glob("out/figures/*")]
        return {path.name: path.read_bytes() * (path.suffix == ".tex") for path in paths}

    write_report("r.db", "out")
    whole = files()
    assert dynopt("report", "r.db", "--out", "out", "--summary")[0] == 0
    assert (
        files() == {name: text for name, text in whole.items() if "Scenario2" not in name} != whole
    )
    page = Page(folder / "out/index.html")
    pictures = [link for link in page.links if not link.startswith("#")]
    assert pictures and all((folder / "out" / link).exists() for link in pictures)
    assert "omit --summary" in "".join(page.texts) and "Each setting" not in page.texts
