"""The tables that say how to repeat a study."""

from collections import defaultdict

from dynopt_env.experiments.code.revisions import show_version
from dynopt_env.experiments.configuration import Configuration, names_within, show
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.numbers import NOTHING, listed, spans
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Table
from dynopt_env.suites.catalogue import full_id, is_own_benchmark


def tables(study: Study) -> list[Table]:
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
