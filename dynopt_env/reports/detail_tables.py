"""The tables with a row for each agent or configuration, and those on how to repeat a study."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dynopt_env.experiments.code.revisions import show_version
from dynopt_env.experiments.configuration import Configuration, names_within, show
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.numbers import (
    NOTHING,
    digits_of,
    figure,
    for_a_paper,
    listed,
    mean_and_error,
    spans,
)
from dynopt_env.reports.published import published_for
from dynopt_env.reports.study import Study, best_of, finished
from dynopt_env.reports.table import Strong, Table
from dynopt_env.suites.catalogue import full_id, is_own_benchmark

_MOST_SPANS = 50


def details(study: Study) -> Table:
    rows = []
    for row in study.results.rows.values():
        best = best_of(row)
        for cell in row.values():
            gaps = {"missing": cell.missing, "failed": len(cell.failures)}
            runs = f"{len(cell.scores)}" + "".join(f", {n} {gap}" for gap, n in gaps.items() if n)
            spread = cell.summary[3:] if cell.scores else [math.nan] * 3
            test = study.tests.get(cell.number)
            verdict = [figure(test.p_value, 2), test.verdict] if test else [NOTHING] * 2
            mean = Strong(mean_and_error(cell)) if cell.agent in best else mean_and_error(cell)
            start = [cell.benchmark, cell.agent, runs, mean]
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
    for number, (name, agents, settings, means, p_value, is_exact) in enumerate(study.rankings, 1):
        over = "averaged over" if len(settings) > 1 else "on"
        notes = [f"Ranks by {study.criterion}, {over} {study.scope(settings)}, with 1 the best."]
        if is_exact:
            notes.append(f"Friedman's exact test gives {_p_value(p_value)}.")
        elif not math.isnan(p_value):
            notes.append(
                f"Friedman's test gives {_p_value(p_value)}, by the chi-squared approximation."
            )
        rows = [[agents[i], f"{means[i]:.2f}"] for i in np.argsort(means, kind="stable")]
        title = "Friedman ranks" + f", group {number}" * (len(study.rankings) > 1)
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


def how_to_repeat(study: Study) -> list[Table]:
    rows = {
        label: [cell for cell in row.values() if not cell.is_shipped]
        for label, row in study.results.rows.items()
    }
    seeds = {label: {s for cell in row for s in _tried(cell)} for label, row in rows.items()}
    return [_settings(study, rows, seeds), _algorithms(study, rows, seeds)]


def _tried(cell: Cell) -> set[int]:
    return {*cell.seeds, *(each.seed for each in cell.failures)}


def _settings(study: Study, rows: dict[str, list[Cell]], seeds: dict[str, set[int]]) -> Table:
    lines = []
    for row, label in study.labels.items():
        c = rows[row][0].configuration
        name = c.benchmark if is_own_benchmark(c.benchmark) else full_id(c.benchmark)
        code = _code(c, c.benchmark, c.all_environment)
        lines.append([label, name, code, _values(c.all_environment), spans(seeds[row]) or NOTHING])
    results = study.results
    notes = [f"The runs were computed by dynopt-env {listed(results.versions)}."] * bool(
        results.versions
    )
    if results.platforms:
        notes.append(f"The runs that recorded their system used {'; or '.join(results.platforms)}.")
    notes.append(
        "A seed decides the landscapes and the algorithm's random numbers. A run repeats exactly "
        "on the same kind of processor, with the same versions of the libraries."
    )
    header = ["Setting", "ID", "Code", "Keywords", "Seeds"]
    return Table("repeat-settings", "How to repeat it: the settings", header, lines, notes, 5)


def _algorithms(study: Study, rows: dict[str, list[Cell]], seeds: dict[str, set[int]]) -> Table:
    configurations: dict[str, Configuration] = {}
    gaps: dict[str, list[str]] = defaultdict(list)
    for row, cells in rows.items():
        for cell in cells:
            configurations[cell.agent] = cell.configuration
            failed, absent = [each.seed for each in cell.failures], seeds[row] - _tried(cell)
            for fate, its in (("failed", failed), ("not run", absent)):
                gaps[cell.agent] += [f"{study.labels[row]}: {spans(its)} {fate}"] * bool(its)
    lines = [
        [agent, c.agent, _code(c, c.agent, (c.all_options, c.files)), _values(c.all_options), gap]
        for agent, c in configurations.items()
        for gap in ["; ".join(gaps[agent]) or "none"]
    ]
    header = ["Algorithm", "Agent", "Code", "Options", "Seeds with no result"]
    notes = ["Our agents have revision numbers, and other code has fingerprints."]
    return Table("repeat-algorithms", "How to repeat it: the algorithms", header, lines, notes, 5)


def _values(settings: dict[str, object]) -> str:
    return ", ".join(f"{name}={show(value)}" for name, value in settings.items()) or NOTHING


def _code(configuration: Configuration, name: str, settings: object) -> str:
    names = (n for n in dict.fromkeys(names_within((name, settings))) if n in configuration.code)
    versions = (f"{n}: " * (n != name) + show_version(configuration.code[n]) for n in names)
    return "; ".join(versions) or NOTHING
