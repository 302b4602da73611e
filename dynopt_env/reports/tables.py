"""The tables of a report."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from dynopt_env.experiments.results import Cell, Results
from dynopt_env.experiments.statistics import (
    LEVEL,
    Comparison,
    compare,
    exact_friedman,
    friedman,
    runs_needed,
)
from dynopt_env.ledger import PERFORMANCES
from dynopt_env.reports.markup import Strong, Table
from dynopt_env.reports.published import published_for

_MOST_COLUMNS = 7
_NOTHING = "–"


def figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return _NOTHING
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def mean_and_error(cell: Cell) -> str:
    if not cell.scores:
        return "missing" if cell.missing else "failed" if cell.failures else "not run"
    text = figure(cell.summary.mean)
    return text if len(cell.scores) == 1 else f"{text} ± {figure(cell.summary.standard_error, 2)}"


def finished(row: dict[str, Cell]) -> list[Cell]:
    """The cells that have runs, the best mean first."""
    return sorted((cell for cell in row.values() if cell.scores), key=lambda cell: cell.mean_cost)


def _marked(row: dict[str, Cell], *, show_gaps: bool = False) -> dict[str, str]:
    """Each agent's mean and error, with the best in bold."""
    best = [cell.mean_cost for cell in finished(row)[:1] if len(row) > 1]
    most = max(len(cell.scores) + cell.missing + len(cell.failures) for cell in row.values())
    entries = {}
    for agent, cell in row.items():
        text = mean_and_error(cell)
        if show_gaps and 0 < len(cell.scores) < most:
            text += f" ({len(cell.scores)} of {most} runs)"
        entries[agent] = Strong(text) if cell.scores and cell.mean_cost in best else text
    return entries


def all_tables(results: Results, baseline: str) -> list[Table]:
    challengers = [
        (cell, row[baseline])
        for row in results.rows.values()
        for cell in row.values()
        if baseline in row and cell.agent != baseline
    ]
    outcomes = compare([(cell.costs, base.costs) for cell, base in challengers])
    tests = {cell.number: outcome for (cell, _), outcome in zip(challengers, outcomes, strict=True)}
    tables = [
        _overview(results),
        _failures(results),
        _wins(results, baseline, tests),
        *_ranks(results),
        _published(results),
        _details(results, baseline, tests),
    ]
    return [table for table in tables if table.rows]


def _overview(results: Results) -> Table:
    title = f"Mean {results.measure.replace('_', ' ')} ± standard error"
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
            [name, *(row.get(agent, _NOTHING) for agent in results.agents)]
            for name, row in entries.items()
        ]
        notes.append("The best mean of each benchmark is bold.")
        return Table("overview", title, ["Benchmark", *results.agents], rows, notes)
    rows = [
        [name, cell.agent, mean_and_error(cell)]
        for name, row in results.rows.items()
        for cell in finished(row)[:1]
    ]
    notes.append("The best of many means flatters its agent: confirm it on fresh seeds.")
    return Table("overview", title, ["Benchmark", "Best mean", "Mean ± s.e."], rows, notes, 2)


def _details(results: Results, baseline: str, tests: dict[int, Comparison]) -> Table:
    rows = []
    for row in results.rows.values():
        means = _marked(row)
        for cell in row.values():
            gaps = {"missing": cell.missing, "failed": len(cell.failures)}
            runs = f"{len(cell.scores)}" + "".join(f", {n} {gap}" for gap, n in gaps.items() if n)
            spread = cell.summary[3:] if cell.scores else [math.nan] * 3
            test = tests.get(cell.number)
            verdict = [figure(test.p_value, 2), test.verdict] if test else [_NOTHING] * 2
            start = [cell.benchmark, cell.agent, runs, means[cell.agent]]
            rows.append([*start, *map(figure, spread), *verdict])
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
    notes = [f"The verdict is against {baseline}, and p is after Holm's correction."]
    return Table("details", "Every configuration", header, rows, notes, 2)


def _wins(results: Results, baseline: str, tests: dict[int, Comparison]) -> Table:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for cell in results.cells:
        if cell.number in tests:
            counts[cell.agent][tests[cell.number].verdict] += 1
    verdicts = ("win", "tie", "loss", "too few runs")
    rows = [[agent, *(str(count[v]) for v in verdicts)] for agent, count in counts.items()]
    notes = [
        "Two-sided Wilcoxon signed-rank tests on runs paired by seed, with Holm's correction over "
        f"all tests of this report, at the level {LEVEL}. A tie is a difference not shown."
    ]
    needed = runs_needed(max(len(tests), 1))
    if any(test.verdict == "too few runs" for test in tests.values()):
        notes.append(
            f"There are too few runs for some tests: one needs {runs_needed(1)} paired runs, and "
            f"{needed} to be able to pass the correction for {len(tests)}."
        )
    header = ["Agent", "Wins", "Ties", "Losses", "Too few runs"]
    return Table("wins", f"Against {baseline}", header, rows, notes)


def _ranks(results: Results) -> Iterator[Table]:
    """Ranks compare like with like, so benchmarks with different agents are ranked apart."""
    blocks = defaultdict(list)
    place = {agent: i for i, agent in enumerate(results.agents)}
    for name, row in results.rows.items():
        blocks[tuple(sorted((a for a in row if row[a].scores), key=place.__getitem__))].append(name)
    ranked = {agents: names for agents, names in blocks.items() if len(agents) > 1}
    for number, (agents, names) in enumerate(ranked.items(), start=1):
        means = [[results.rows[name][agent].mean_cost for agent in agents] for name in names]
        ranks, p_value = friedman(np.array(means))
        scope = "all benchmarks" if len(names) == len(results.rows) else "; ".join(names)
        notes = [f"Each agent's rank by its mean, with 1 the best, averaged over {scope}."]
        if math.isnan(p_value):
            notes.append(
                "Too few for Friedman's test, which needs three agents and two benchmarks."
            )
        elif (exact := exact_friedman(np.array(means))) is not None:
            notes.append(f"Friedman's exact test gives p = {exact:.2g}.")
        else:
            notes.append(
                f"Friedman's test gives p = {p_value:.2g}, by the chi-squared approximation."
            )
        rows = [[agents[i], f"{ranks[i]:.2f}"] for i in np.argsort(ranks, kind="stable")]
        name = "ranks" if number == 1 else f"ranks-{number}"
        yield Table(name, "Friedman ranks", ["Agent", "Mean rank"], rows, notes)


def _published(results: Results) -> Table:
    rows = []
    for name, row in results.rows.items():
        for cell in finished(row)[:1]:
            if entry := published_for(cell.configuration, results.measure):
                figures = [figure(entry.value), figure(cell.summary.mean / entry.value, 3)]
                rows.append([name, cell.agent, entry.source, mean_and_error(cell), *figures])
    header = ["Benchmark", "Our lowest mean", "Source", "Ours", "Published", "Ours ÷ published"]
    notes = ["Shown where the benchmark's settings are those of the publication."]
    return Table("published", "Beside published results", header, rows, notes, 3)


def _failures(results: Results) -> Table:
    rows = [
        [
            cell.benchmark,
            cell.agent,
            cell.failures[0].traceback.strip().rpartition("\n")[2][:200],
            str(len(cell.failures)),
        ]
        for cell in results.cells
        if cell.failures
    ]
    notes = ["Failed runs are left out of every figure. The next sweep retries them."]
    return Table(
        "failures", "Failed runs", ["Benchmark", "Agent", "First error", "Runs"], rows, notes, 3
    )
