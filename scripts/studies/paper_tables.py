"""The tables of docs/paper.md."""

import csv
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dynopt_env.experiments.statistics import compare
from dynopt_env.experiments.store.results import Cell, Results
from dynopt_env.reports.numbers import figure, mean_and_error
from dynopt_env.reports.published import table
from dynopt_env.reports.study import finished
from dynopt_env.reports.table import Strong
from dynopt_env.suites.syringa import SHAPES, default_f_max
from studies import grid

Measure = Callable[[Mapping[str, Any]], Results]  # Runs a sweep; `runs` and `seed` are optional.

READING_BENCHMARKS = [
    "Syringa-MPB1-10",
    "Syringa-DCBG-Sphere-T1",
    "Syringa-DCBG-Griewank-T1",
    "Syringa-DCBG-Rastrigin-T1",
]
READINGS = {"accept": "always", "scope": "population", "reevaluate": "always"}


def short(cell: Cell) -> str:
    return cell.configuration.benchmark.removeprefix("Syringa-")


def setting(cell: Cell) -> tuple[Any, int]:
    """α and the count of Lévy individuals; plain jDE has no α."""
    options = cell.configuration.options
    return options.get("alpha", ""), options.get("levy_count", 0)


def _shown(alpha: Any, count: Any) -> str:
    return f"{float(alpha):g}, {count}" if alpha else "jDE"


def hybrids(row: dict[str, Cell]) -> list[Cell]:
    return [cell for cell in finished(row) if cell.agent != "jde"]


def write_csv(results: Results, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["benchmark", "alpha", "levy_count", "runs", "mean_offline_error", "standard_error"]
        )
        for cell in results.cells:
            writer.writerow([cell.configuration.benchmark, *setting(cell), *cell.summary[:3]])


def table_2(results: Results) -> str:
    best = {
        cell.configuration.benchmark: cell
        for cell in (finished(r)[0] for r in results.rows.values())
    }
    rows = []
    for name, paper in table("syringa-table-2").items():
        cell, published = best[name], float(paper["paper_offline_error"])
        ratio = cell.summary.mean / published
        theirs = [_shown(paper["paper_alpha"], paper["paper_levy_count"]), figure(published)]
        marked = (Strong if 0.5 <= ratio <= 2 else str)(figure(ratio, 3))
        rows.append([short(cell), *theirs, _shown(*setting(cell)), mean_and_error(cell), marked])
    return grid(
        ["Benchmark", "Paper: α, count", "Error", "Ours: α, count", "Error", "Ours ÷ paper"], rows
    )


def counts(results: Results) -> str:
    rows = []
    for row in results.rows.values():
        means = [
            float(
                np.mean([cell.summary.mean for cell in row.values() if setting(cell)[1] == count])
            )
            for count in range(4)
        ]
        marked = [(Strong if mean == min(means) else str)(figure(mean)) for mean in means]
        rows.append([short(row["jde"]), *marked])
    return grid(["Benchmark", "Plain jDE", "1", "2", "3"], rows)


def confirmation(results: Results, measure: Measure) -> str:
    """Each benchmark's best hybrid against plain jDE, on the seeds after those that chose it."""
    chosen = [hybrids(row)[0].configuration for row in results.rows.values()]
    agents = [{"name": c.agent, "options": c.options, "benchmarks": [c.benchmark]} for c in chosen]
    seeds_used = len(results.cells[0].scores)
    fresh = measure(
        {"benchmarks": "Syringa-*", "seed": seeds_used, "agents": [{"name": "jde"}, *agents]}
    )
    pairs = [(hybrids(row)[0], row["jde"]) for row in fresh.rows.values()]
    tests = compare([(hybrid.scores, plain.scores) for hybrid, plain in pairs])
    rows = [
        [
            short(plain),
            _shown(*setting(hybrid)),
            *map(mean_and_error, (plain, hybrid)),
            figure(hybrid.summary.mean / plain.summary.mean, 2),
            figure(test.p_value, 2),
            test.verdict,
        ]
        for (hybrid, plain), test in zip(pairs, tests, strict=True)
    ]
    return grid(
        ["Benchmark", "α, count", "Plain jDE", "Hybrid", "Ratio", "p", "Hybrid's result"], rows
    )


def readings(measure: Measure) -> str:
    def cell(benchmark: str, options: dict[str, Any], environment: dict[str, Any]) -> str:
        base = {"alpha": 1.5, "levy_count": 3, "strength": 0.06 if "MPB" in benchmark else 0.6}
        agents = [{"name": "levy-jde", "options": base | options}]
        sweep = {"benchmarks": benchmark, "runs": 10, "environment": environment, "agents": agents}
        return mean_and_error(measure(sweep).cells[0])

    def with_f_max(benchmark: str, factor: float) -> str:
        shape = SHAPES.get(benchmark.split("-")[2])
        return cell(benchmark, {}, {"f_max": factor * default_f_max(shape, 5)}) if shape else "–"

    names = READING_BENCHMARKS
    rows = [["Our interpretations", *(cell(name, {}, {}) for name in names)]]
    for option, value in READINGS.items():
        rows.append([f'{option}="{value}"', *(cell(name, {option: value}, {}) for name in names)])
    for factor in (0.1, 10):
        rows.append([f"f_max × {factor}", *(with_f_max(name, factor) for name in names)])
    return grid(["", *(name.removeprefix("Syringa-") for name in names)], rows)
