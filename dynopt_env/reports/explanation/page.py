"""The table and the HTML of an explanation."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib.style

from dynopt_env._episode.diagnosis.recorder import NEAR
from dynopt_env._support.release import release
from dynopt_env.experiments.configuration import default_label
from dynopt_env.experiments.statistics.summaries import summarise
from dynopt_env.reports.charts import diagnoses
from dynopt_env.reports.charts.panels import SETTINGS
from dynopt_env.reports.explanation.agent_runs import AgentRuns
from dynopt_env.reports.explanation.sentences import sentences
from dynopt_env.reports.numbers import NOTHING, rounded
from dynopt_env.reports.table import Table
from dynopt_env.reports.templates import rendered

_CHARTS = {
    "split": ("Where the error comes from", diagnoses.split_bars),
    "through-a-period": ("Through a period", diagnoses.through_a_period),
    "peaks": ("Which peaks were held", diagnoses.peaks_held),
    "through-the-run": ("Through the run", diagnoses.through_the_run),
}


def write_page(
    folder: Path,
    title: str,
    env_options: Mapping[str, Any],
    seeds: range,
    contenders: list[AgentRuns],
) -> None:
    text = rendered(
        "explanation.html",
        title=title,
        setting=default_label(title, dict(env_options)),
        seeds=seeds,
        release=release(),
        sentences=sentences(contenders),
        charts=_saved_charts(folder, contenders),
        table=_table(contenders),
    )
    (folder / "index.html").write_text(text, encoding="utf-8", errors="backslashreplace")


def _saved_charts(folder: Path, contenders: list[AgentRuns]) -> Iterator[tuple[str, str, Any]]:
    runs = {each.label: each.runs for each in contenders}
    for name, (heading, draw) in _CHARTS.items():
        file = folder / f"explain-{name}.png"
        with matplotlib.style.context(["default", SETTINGS]):
            if (drawn := draw(runs)) is None:
                continue
            drawn.figure.savefig(file, dpi=150, bbox_inches="tight")
        yield name, heading, drawn


def _table(contenders: list[AgentRuns]) -> Table:
    target = f"{contenders[0].runs[0].target_error:g}"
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
        [words, *(_cell(factor * each.values(measure)) for each in contenders)]
        for words, (measure, factor) in measures.items()
    ]
    first_metric = len(rows := [row for row in rows if set(row[1:]) != {NOTHING}])
    for name in dict.fromkeys(k for each in contenders for run in each.runs for k in run.metrics):
        values = ([run.metrics.get(name, math.nan) for run in each.runs] for each in contenders)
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
    header = ["Measure", *(each.label for each in contenders)]
    return Table("figures", "The figures", header, rows, notes, rules={first_metric})


def _cell(values: Iterable[float]) -> str:
    known = [value for value in values if not math.isnan(value)]
    return rounded(*summarise(known)[1:3]) if known else NOTHING
