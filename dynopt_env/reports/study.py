"""Results, seen from the agent under study: the tests and ranks that tables and charts share."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dynopt_env import _checks
from dynopt_env._checks import Floats
from dynopt_env.experiments.results import Cell, Results
from dynopt_env.experiments.statistics import LEVEL, Comparison, compare
from dynopt_env.ledger import PERFORMANCES
from dynopt_env.reports.settings import Settings

CORRECTIONS = ("holm", "holm-per-benchmark", "none")
MOST_COMPARED = 30  # Agents in one table. The work for all pairs grows with its square.


def finished(row: dict[str, Cell]) -> list[Cell]:
    """The cells that have runs, the best mean first."""
    return sorted((cell for cell in row.values() if cell.scores), key=lambda cell: cell.mean_cost)


class Block(NamedTuple):
    """Ranks compare like with like, so benchmarks with different agents are ranked apart."""

    name: str
    agents: tuple[str, ...]
    rows: list[str]
    costs: Floats  # The means, with a row for each benchmark.


class Study:
    def __init__(self, results: Results, baseline: str | None, correction: str = "holm") -> None:
        self.results, self.subject = results, results.agent_label(baseline)
        self.correction = _checks.choice("correction", correction, CORRECTIONS)
        self.settings = Settings(results)
        self.labels, self.shared = self.settings.labels(list(results.rows))
        self.factors = list(self.settings.factors())
        self.measure = results.measure.replace("_", " ").replace("seconds", "run time in seconds")

    @cached_property
    def tests(self) -> dict[int, Comparison]:
        """Each other cell against the subject's, from the other's side, by its number."""
        rows = (row for row in self.results.rows.values() if self.subject in row)
        pairs = [
            (c, row[self.subject]) for row in rows for c in row.values() if c.agent != self.subject
        ]
        return {c.number: test for (c, _), test in zip(pairs, self.compare(pairs), strict=True)}

    def compare(self, pairs: list[tuple[Cell, Cell]]) -> list[Comparison]:
        families = defaultdict(list)
        for place, (cell, _) in enumerate(pairs):
            family = {"holm": None, "holm-per-benchmark": cell.benchmark, "none": place}
            families[family[self.correction]].append(place)
        tests: dict[int, Comparison] = {}
        for places in families.values():
            outcomes = compare([(pairs[p][0].costs, pairs[p][1].costs) for p in places])
            tests |= zip(places, outcomes, strict=True)
        return [tests[place] for place in range(len(pairs))]

    def method(self, count: int, where: str = "") -> str:
        """How `count` tests were made, for a caption."""
        correction = {
            "holm": f"with Holm's correction for all {count:,} comparisons{where}",
            "holm-per-benchmark": "with Holm's correction for the comparisons within each setting",
            "none": "with no correction for multiple comparisons",
        }[self.correction if count > 1 else "none"]
        return (
            f"two-sided Wilcoxon signed-rank test on runs paired by seed, at the {LEVEL} level, "
            f"{correction}"
        )

    def direction(self) -> str:
        if self.results.measure not in PERFORMANCES:
            return "Lower is better."
        upward = {cell.higher_is_better for cell in self.results.cells if cell.scores}
        if len(upward) > 1:
            return "Higher is better where a benchmark is maximised, and lower elsewhere."
        return "Higher is better." if True in upward else "Lower is better."

    def leading(self, count: int) -> list[str]:
        """The subject and the best of the rest by rank, in the order of the sweep."""
        kept = set(self._by_standing[:count])
        return [agent for agent in self.results.agents if agent in kept]

    @cached_property
    def _by_standing(self) -> list[str]:
        places = defaultdict(list)
        for row in self.results.rows.values():
            for place, cell in enumerate(cells := finished(row)):
                places[cell.agent].append((place + 0.5) / len(cells))
        standing = {agent: np.mean(places.get(agent, 1)) for agent in self.results.agents}
        return sorted(standing, key=lambda agent: (agent != self.subject, standing[agent]))

    @cached_property
    def blocks(self) -> list[Block]:
        return list(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        groups = defaultdict(list)
        for label, row in self.results.rows.items():
            groups[tuple(agent for agent, cell in row.items() if cell.scores)].append(label)
        ranked = {agents: rows for agents, rows in groups.items() if len(agents) > 1}
        for number, (agents, rows) in enumerate(ranked.items(), start=1):
            costs = [[self.results.rows[row][agent].mean_cost for agent in agents] for row in rows]
            yield Block(
                "ranks" if number == 1 else f"ranks-{number}", agents, rows, np.array(costs)
            )

    def scope(self, rows: list[str]) -> str:
        if len(rows) == len(self.results.rows):
            return f"all {len(rows)} settings" if len(rows) > 1 else "the one setting"
        if len(rows) > 5:
            return f"the {len(rows)} settings on which just these algorithms were run"
        return "; ".join(self.labels[row] for row in rows)
