"""Results, seen from the agent under study: the tests and ranks that tables and charts share."""

import bisect
import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dynopt_env._episode.measures import PERFORMANCES
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.experiments.statistics import (
    LEVEL,
    Comparison,
    compare,
    count_made,
    exact_friedman,
    friedman,
)
from dynopt_env.experiments.store.results import Cell, Results
from dynopt_env.reports.numbers import listed
from dynopt_env.reports.settings import Settings

CORRECTIONS = ("holm", "holm-per-benchmark", "none")
_MOST_NAMED = 3
MOST_COMPARED = 30  # Agents in one table. The work for all pairs grows with its square.


def shared_seeds(cells: Iterable[Cell]) -> set[int] | None:
    """The seeds that all of these cells have tried, or None if they all have the same seeds."""
    seeds = [cell.costs.keys() for cell in cells if cell.costs]
    if all(each == seeds[0] for each in seeds):
        return None
    return set.intersection(*map(set, seeds))


def standings(cells: Iterable[Cell]) -> dict[str, tuple[float, float]]:
    """What orders the agents, the lowest first: the share of failed runs, and then the mean.

    The means are over the seeds that all have tried, so that they are of the same landscapes.
    """
    cells = [cell for cell in cells if cell.costs]
    seeds, found = shared_seeds(cells), {}
    for cell in cells:
        costs = [cost for seed in seeds or cell.costs if (cost := cell.costs[seed]) < math.inf]
        found[cell.agent] = len(cell.failures) / len(cell.costs), fmean(costs or [math.inf])
    return found


def finished(row: dict[str, Cell]) -> list[Cell]:
    """The cells that have finished runs, the best first."""
    order = standings(row.values())
    return sorted((c for c in row.values() if c.scores), key=lambda cell: order[cell.agent])


def best_of(row: dict[str, Cell]) -> set[str]:
    """The agents whose entries are bold."""
    order = standings(row.values()) if len(row) > 1 else {}
    least = min(order.values(), default=None)
    return {agent for agent, its in order.items() if its == least and row[agent].scores}


def _places(cells: Iterable[Cell]) -> list[int]:
    """For each cell, how many others are ahead of it."""
    order = list(standings(cells).values())
    return list(map(functools.partial(bisect.bisect_left, sorted(order)), order))


class Ranking(NamedTuple):
    """Some agents, ranked on every setting that has runs of them all."""

    name: str
    agents: tuple[str, ...]
    rows: list[str]
    ranks: Floats
    p_value: float  # Friedman's; NaN for one setting.
    is_exact: bool


class Study:
    def __init__(self, results: Results, focus: str | None, correction: str = "holm") -> None:
        self.results, self.subject = results, results.agent_label(focus)
        self.correction = checks.choice("correction", correction, CORRECTIONS)
        self.settings = Settings(results)
        self.labels, self.shared = self.settings.labels(list(results.rows))
        self.factors = list(self.settings.factors())
        self.measure = results.measure.replace("_", " ").replace("seconds", "run time in seconds")

    @cached_property
    def tests(self) -> dict[int, Comparison]:
        """The test of each other cell against the agent under study. "win" means the other wins."""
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

    @cached_property
    def failure_note(self) -> list[str]:
        """What every caption must say if runs have failed."""
        failed: Counter[str] = Counter()
        for cell in (cell for cell in self.results.cells if cell.failures):
            failed[cell.agent] += len(cell.failures)
        notes = []
        if failed:
            named = [f"{count:,} of {agent}" for agent, count in failed.most_common(_MOST_NAMED)]
            named += ["more of others"] * (len(failed) > _MOST_NAMED)
            notes.append(
                f"Some runs of this study failed ({listed(named)}). A mean leaves those out. In "
                "bold type, ranks and tests, a failed run is worse than any finished one."
            )
        return notes

    @cached_property
    def caveats(self) -> list[str]:
        """The note on failed runs, and notes on how agents with different seeds are compared."""
        notes = list(self.failure_note)
        shared = [shared_seeds(row.values()) for row in self.results.rows.values()]
        if counts := [len(seeds) for seeds in shared if seeds]:
            notes.append(
                "Bold type and ranks use only the seeds on which all algorithms were run, which "
                f"are as few as {min(counts)}."
            )
        if set() in shared:
            notes.append(
                "On some settings no seed was used by all algorithms. There, the means that "
                "are compared come from different landscapes."
            )
        return notes

    @property
    def criterion(self) -> str:
        """What decides the ranks, for a caption."""
        return (
            "the share of failed runs and then by " * bool(self.failure_note)
            + f"mean {self.measure}"
        )

    def method(self, tests: Iterable[Comparison], where: str = "") -> str:
        """How the tests were made, for a caption."""
        count = count_made(tests)
        correction = {
            "holm": "with Holm's correction"
            + f" for all {count:,} comparisons{where}" * (count > 0),
            "holm-per-benchmark": "with Holm's correction for the comparisons within each setting",
            "none": "with no correction for multiple comparisons",
        }[self.correction if count != 1 else "none"]
        return (
            f"two-sided Wilcoxon signed-rank test on runs paired by seed, at the {LEVEL} level, "
            f"{correction}"
        )

    def direction(self) -> str:
        if self.results.measure not in PERFORMANCES:
            return "Lower is better."
        cells = [cell for cell in self.results.cells if cell.scores]
        upward = sorted({self.settings.name(c.benchmark) for c in cells if c.higher_is_better})
        if upward and not all(cell.higher_is_better for cell in cells):
            return f"Higher is better on {listed(upward)}, and lower elsewhere."
        return "Higher is better." if upward else "Lower is better." if cells else ""

    def leading(self, count: int) -> list[str]:
        """The agent under study, then the user's best agents by rank, then the leaderboard's.

        They are in the order of the sweep.
        """
        kept = set(self._by_standing[:count])
        return [agent for agent in self.results.agents if agent in kept]

    @cached_property
    def _by_standing(self) -> list[str]:
        places = defaultdict(list)
        for row in self.results.rows.values():
            cells = [cell for cell in row.values() if cell.costs]
            for cell, place in zip(cells, _places(cells), strict=True):
                places[cell.agent].append((place + 0.5) / len(cells))
        standing = {agent: np.mean(places.get(agent, 1)) for agent in self.results.agents}
        own = {cell.agent for cell in self.results.cells if not cell.is_shipped}
        return sorted(standing, key=lambda a: (a != self.subject, a not in own, standing[a]))

    @cached_property
    def rankings(self) -> list[Ranking]:
        return list(self._rankings())

    def _rankings(self) -> Iterator[Ranking]:
        """The rankings. The one with the most settings comes first."""
        rows = self.results.rows
        groups = defaultdict(list)
        for label, row in rows.items():
            groups[tuple(agent for agent, cell in row.items() if cell.costs)].append(label)
        scopes = {
            agents: [row for more, its in groups.items() if {*agents} <= {*more} for row in its]
            for agents in groups
            if len(agents) > 1
        }
        for number, agents in enumerate(sorted(scopes, key=lambda a: -len(scopes[a])), start=1):
            costs = np.array([_places(map(rows[r].__getitem__, agents)) for r in scopes[agents]])
            ranks, p_value = friedman(costs)
            exact = exact_friedman(costs) if len(costs) > 1 else None
            name, is_exact = "ranks" if number == 1 else f"ranks-{number}", exact is not None
            yield Ranking(
                name, agents, scopes[agents], ranks, p_value if exact is None else exact, is_exact
            )

    def scope(self, rows: list[str]) -> str:
        """Words for these settings, to follow "over" or "on" in a caption."""
        if len(rows) == len(self.results.rows) > 1:
            return f"all {len(rows)} settings" if len(rows) > 2 else "both settings"
        if len(rows) > 5:
            return f"the {len(rows)} settings on which all of these algorithms were run"
        return "; ".join(self.settings.title(row, self.labels[row]) for row in rows)
