"""One page that sets the diagnoses of several agents side by side.

The pictures are in `charts/diagnoses.py`.
"""

import contextlib
import functools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib.style

from dynopt_env._episode.diagnosis.recorder import NEAR
from dynopt_env._support import checks
from dynopt_env._support.outputs import output_folder
from dynopt_env._support.progress import progress_bar
from dynopt_env._support.release import release
from dynopt_env.env import base_env
from dynopt_env.experiments.configuration import default_label
from dynopt_env.experiments.running.series import Series
from dynopt_env.experiments.statistics import summarise
from dynopt_env.loop import Benchmark, diagnose
from dynopt_env.reports.charts import diagnoses
from dynopt_env.reports.charts.panels import SETTINGS
from dynopt_env.reports.explanation.agent_runs import AgentRuns, Entry, agents_to_compare
from dynopt_env.reports.explanation.sentences import sentences
from dynopt_env.reports.numbers import NOTHING, rounded
from dynopt_env.reports.table import Table
from dynopt_env.reports.templates import rendered
from dynopt_env.suites.catalogue import benchmark_name, is_own_benchmark

_MOST_RUNS = 1000
_NO_BAR = contextlib.nullcontext(lambda done, total: None)
_CHARTS = {
    "split": ("Where the error comes from", diagnoses.split_bars),
    "through-a-period": ("Through a period", diagnoses.through_a_period),
    "peaks": ("Which peaks were held", diagnoses.peaks_held),
    "through-the-run": ("Through the run", diagnoses.through_the_run),
}


def explain(
    benchmark: Benchmark,
    agents: Entry | Iterable[Entry],
    out: str | os.PathLike[str],
    *,
    runs: int = 5,
    seed: int = 0,
    env_options: Mapping[str, Any] | None = None,
    target_error: float = 1.0,
    progress: bool = False,
) -> Path:
    """Write a page that shows where each agent's offline error comes from. Return its path.

    This calls `diagnose` for every agent, with the same seeds. As in a sweep, each run starts from
    a copy of the agent and the env, in another process.

    Args:
        benchmark: A benchmark in any form that `run` takes.
        agents: One agent, or up to eight. Each is in a form that `run` takes, or is a dict with the
            agent as its "name", and with "options" and a "label" if you wish.
        out: The folder for `index.html` and its pictures. An earlier explanation in it is
            replaced. It is an error if any other file is in the way.
        runs: The number of runs of each agent, at most 1,000.
        seed: The seed of each agent's first run. Each further run has the next seed.
        env_options: Keywords for building the benchmark, unless it is an env.
        target_error: In each period, the evaluations are counted until the error is at most this.
        progress: Whether to show a progress bar.
    """
    runs = checks.integer("runs", runs, 1, _MOST_RUNS)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED - runs)
    target_error = checks.number("target_error", target_error, 0)
    compared, seeds = agents_to_compare(agents), range(seed, seed + runs)
    is_ours = isinstance(benchmark, str) and not is_own_benchmark(benchmark)
    benchmark = benchmark_name(str(benchmark)) if is_ours else benchmark
    series = Series(benchmark, env_options or {}, [(c.agent, c.options) for c in compared])
    env, owners = series.env, [each for each in compared for _ in seeds]
    title = env.spec.name if env.spec else type(base_env(env).problem).__name__
    with output_folder(Path(out), "explanation", ["index.html"]) as drafts:
        results = series.results(functools.partial(diagnose, target_error=target_error), seeds)
        with progress_bar("runs") if progress else _NO_BAR as update:
            update(0, len(owners))
            for done, (owner, found) in enumerate(zip(owners, results, strict=True), start=1):
                owner.runs.append(found)
                update(done, len(owners))
        title = benchmark if isinstance(benchmark, str) else title
        _write_page(drafts, title, env_options or {}, seeds, compared)
    return Path(out) / "index.html"


def _write_page(
    folder: Path,
    title: str,
    env_options: Mapping[str, Any],
    seeds: range,
    compared: list[AgentRuns],
) -> None:
    text = rendered(
        "explanation.html",
        title=title,
        setting=default_label(title, dict(env_options)),
        seeds=seeds,
        release=release(),
        sentences=sentences(compared),
        charts=list(_saved_charts(folder, compared)),
        table=_table(compared),
    )
    (folder / "index.html").write_text(text, encoding="utf-8", errors="backslashreplace")


def _saved_charts(folder: Path, compared: list[AgentRuns]) -> Iterator[tuple[str, str, Any]]:
    runs = {each.label: each.runs for each in compared}
    for name, (heading, draw) in _CHARTS.items():
        file = folder / f"explain-{name}.png"
        with matplotlib.style.context(["default", SETTINGS]):
            if (drawn := draw(runs)) is None:
                continue
            drawn.figure.savefig(file, dpi=150, bbox_inches="tight")
        yield name, heading, drawn


def _table(compared: list[AgentRuns]) -> Table:
    target = f"{compared[0].runs[0].target_error:g}"
    measures = {
        "Offline error": ("offline_error", 1),
        "… from being on the wrong peak": ("wrong_peak", 1),
        "… from still climbing": ("climbing", 1),
        "… made in the first period, in %": ("first_period_share", 100),
        "Visible peaks found in a period, in %": ("peaks_found", 100),
        f"Periods that reach an error of {target}, in %": ("target_reached", 100),
        "… and the evaluations that this takes": ("evaluations_to_target", 1),
        "Spread of a period's points": ("spread", 1),
    }
    rows = [
        [words, *(_cell(factor * each.values(measure)) for each in compared)]
        for words, (measure, factor) in measures.items()
    ]
    first_metric = len(rows := [row for row in rows if set(row[1:]) != {NOTHING}])
    for name in dict.fromkeys(k for each in compared for run in each.runs for k in run.metrics):
        values = ([run.metrics.get(name, math.nan) for run in each.runs] for each in compared)
        rows.append([f"The agent's metric {name}", *map(_cell, values)])
    notes = [
        "Each cell is a mean over the runs that have the measure, with its standard error.",
        f"A peak counts as found if a point comes within {NEAR:.0%} of the box's width from its "
        "centre. The distance is a root mean square over the axes. A peak is visible if no other "
        "peak covers its centre.",
        "The spread is a standard deviation, as a share of the box's width.",
        "Random points have a spread of 0.29.",
        "Differences get Wilcoxon's test on runs paired by seed, with Holm's correction.",
    ]
    header = ["Measure", *(each.label for each in compared)]
    return Table("figures", "The figures", header, rows, notes, rules={first_metric})


def _cell(values: Iterable[float]) -> str:
    known = [value for value in values if not math.isnan(value)]
    return rounded(*summarise(known)[1:3]) if known else NOTHING
