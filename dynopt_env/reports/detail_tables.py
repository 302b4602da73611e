"""The tables with a row for each agent or configuration."""

import math
from collections.abc import Iterator

import numpy as np

from dynopt_env._episode.measures import PERFORMANCES
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.numbers import (
    NOTHING,
    digits_of,
    figure,
    for_a_paper,
    mean_and_error,
    spans,
)
from dynopt_env.reports.published import published_for
from dynopt_env.reports.study import Study, best_of, finished
from dynopt_env.reports.table import Strong, Table

_MOST_COLUMNS, _MOST_SPANS = 7, 50


def _marked(row: dict[str, Cell], *, show_gaps: bool = False) -> dict[str, str]:
    """Each agent's mean and error, with the best in bold."""
    best = best_of(row)
    most = max(len(cell.scores) + cell.missing + len(cell.failures) for cell in row.values())
    entries = {}
    for agent, cell in row.items():
        text = mean_and_error(cell)
        if show_gaps and 0 < len(cell.scores) < most:
            text += f" ({len(cell.scores)} of {most} runs)"
        entries[agent] = Strong(text) if agent in best else text
    return entries


def overview(study: Study) -> Table:
    results, title = study.results, f"Mean {study.measure} ± standard error"
    notes = []
    if results.measure in PERFORMANCES:
        notes.append("Higher is better where a benchmark maximises, and lower where it minimises.")
    if any(cell.missing for cell in results.cells):
        notes.append(
            "Runs that lack this measure are left out: they were stored before it existed, "
            "or their optimum is not known."
        )
    if len(results.agents) <= _MOST_COLUMNS:
        entries = {name: _marked(row, show_gaps=True) for name, row in results.rows.items()}
        rows = [
            [name, *(row.get(agent, NOTHING) for agent in results.agents)]
            for name, row in entries.items()
        ]
        notes.append("The best result on each benchmark is bold.")
        return Table("overview", title, ["Benchmark", *results.agents], rows, notes)
    rows = [
        [name, cell.agent, mean_and_error(cell)]
        for name, row in results.rows.items()
        for cell in finished(row)[:1]
    ]
    notes.append("The best of many means may be partly luck, so confirm it on fresh seeds.")
    return Table("overview", title, ["Benchmark", "Best mean", "Mean ± s.e."], rows, notes, 2)


def details(study: Study) -> Table:
    rows = []
    for row in study.results.rows.values():
        means = _marked(row)
        for cell in row.values():
            gaps = {"missing": cell.missing, "failed": len(cell.failures)}
            runs = f"{len(cell.scores)}" + "".join(f", {n} {gap}" for gap, n in gaps.items() if n)
            spread = cell.summary[3:] if cell.scores else [math.nan] * 3
            test = study.tests.get(cell.number)
            verdict = [figure(test.p_value, 2), test.verdict] if test else [NOTHING] * 2
            start = [cell.benchmark, cell.agent, runs, means[cell.agent]]
            rows.append([*start, *(figure(each, digits_of(cell)) for each in spread), *verdict])
    header = [
        "Benchmark",
        "Agent",
        "Runs",
        "Mean ± s.e.",
        "Median",
        "Best",
        "Worst",
        "p",
        "Verdict",
    ]
    notes = [f"Each verdict is against {study.subject}. The p-values include any correction."]
    return Table("details", "Every configuration", header, rows, notes, 2)


def ranks(study: Study) -> Iterator[Table]:
    for number, (name, agents, settings, means, p_value, is_exact) in enumerate(study.blocks, 1):
        over = "averaged over" if len(settings) > 1 else "on"
        notes = [f"Ranks by {study.criterion}, {over} {study.scope(settings)}, with 1 the best."]
        if is_exact:
            notes.append(f"Friedman's exact test gives {_p_value(p_value)}.")
        elif not math.isnan(p_value):
            notes.append(
                f"Friedman's test gives {_p_value(p_value)}, by the chi-squared approximation."
            )
        rows = [[agents[i], f"{means[i]:.2f}"] for i in np.argsort(means, kind="stable")]
        title = "Friedman ranks" + f", group {number}" * (len(study.blocks) > 1)
        yield Table(name, title, ["Algorithm", "Mean rank"], rows, notes)


def _p_value(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"


def published(study: Study) -> Table:
    rows: list[list[str]] = []
    rules = set()
    for name, row in study.results.rows.items():
        cells = finished(row)
        if cells and (entry := published_for(cells[0].configuration, study.results.measure)):
            rules.add(len(rows))
            for cell in cells:
                figures = [f"{entry.value:g}", figure(cell.summary.mean / entry.value, 3)]
                title = study.settings.title(name, study.labels[name])
                rows.append([title, cell.agent, entry.source, for_a_paper(cell), *figures])
    header = ["Benchmark", "Algorithm", "Source", "Measured", "Published", "Ratio"]
    notes = [
        f"The measured mean {study.measure}, with its standard error in parentheses, and its ratio "
        "to a mean that was published for the same settings."
    ]
    return Table("published", "Beside published results", header, rows, notes, 3, rules - {0})


def failures(study: Study) -> Table:
    rows = [
        [
            study.labels[cell.benchmark],
            cell.agent,
            cell.failures[0].cause,
            spans([each.seed for each in cell.failures], most=_MOST_SPANS),
            str(len(cell.failures)),
        ]
        for cell in study.results.cells
        if cell.failures
    ]
    header = ["Setting", "Algorithm", "First error", "Seeds", "Runs"]
    notes = ["These are the runs whose last attempt failed."]
    return Table("failures", "Failed runs", header, rows, notes, 4)
