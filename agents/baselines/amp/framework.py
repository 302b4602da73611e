"""The steps of AMP, whatever its populations are."""

import math
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from agents.algorithm import Algorithm, Steps, option
from agents.baselines.amp.cluster import Cluster, clusters_of
from agents.swarm import bests_of, close_pairs
from dynopt_env._support.checks import Floats

_LEAST, _PER_POPULATION, _CERTAIN_AT, _LEAST_GROWTH = 10, 10, 3, 20
Kind = TypeVar("Kind", bound=Cluster)

_SHRINKING = 0.9  # A radius that falls by less than this factor has stalled.
_TINY = 1e-8
_LONG_STALL = 10  # Iterations for each member.
_MOST_CLUSTERED = 2000  # The time of clustering grows with the cube of this.


class Sizing:
    """Learns how many members to have, from the targets that led to each number of populations."""

    def __init__(self, rng: np.random.Generator, most: int) -> None:
        self._rng, self._most = rng, most
        self._histories: dict[int, tuple[int, int, int]] = {}  # The count, sum and sum of squares.
        self._last: tuple[int, int] | None = None  # The populations and the target, last time.

    def next_target(self, populations: int, members: int) -> int:
        before, previous = self._last or (populations, members)
        count, total, squares = self._histories.get(populations, (0, 0, 0))
        count, total, squares = count + 1, total + previous, squares + previous**2
        self._histories[populations] = count, total, squares
        target = self._rng.normal(total / count, math.sqrt(count * squares - total**2) / count)
        # More populations than last time suggest more peaks.
        if self._rng.random() < abs(populations - before) / _CERTAIN_AT:
            target += _PER_POPULATION * (populations - before)
        if target <= members:
            target = members + _LEAST_GROWTH
        self._last = populations, math.ceil(min(max(target, _LEAST), self._most))
        return self._last[1]


@dataclass
class Framework(Algorithm, Generic[Kind]):
    """The base of the AMP algorithms, which form populations by clustering random points.

    The leader of a population is its best member. Its radius is the mean distance of its personal
    bests from their centre. Its territory is a ball around that centre, whose size is the radius
    that it had at first. A population is stagnant if its radius has not shrunk for a long time.
    Lengths are in widths of the box.

    A subclass adds `kind`, `step`, `jump` and `members_to_overlap`.

    Args:
        first_size: The number of random points at the start.
        greatest_size: The upper limit of the target for the total number of members.
        tries: How many points each leader tries near itself in an iteration.
        converged_radius: Members are added when the mean radius of the populations that still
            search falls below ε, which is this times √n in n dimensions.
        hibernation_radius: A population with a smaller radius hibernates: only its leader moves.
        hibernation_territory: The radius of the territory that a population gets when it
            hibernates.
        abreast: How many populations take their steps side by side, so that their single points
            share a batch. With 1, the order is that of EDOLAB.

    Attributes:
        populations: A list of swarms.
    """

    first_size: int = option(100, low=10, high=_MOST_CLUSTERED)
    greatest_size: int = option(1000, low=10, high=_MOST_CLUSTERED)
    tries: int = option(2, low=1, high=100)
    converged_radius: float = option(0.005, low=0, high=1)
    hibernation_radius: float = option(1e-7, low=0, high=1)
    hibernation_territory: float = option(0.002, low=0, high=1)
    abreast: int = option(5, low=1, high=1000)

    kind: ClassVar[type[Cluster]] = Cluster
    least_members: ClassVar[int] = 2
    discards_batch_at_change = True  # As on EDOLAB.

    def step(self, group: list[Kind]) -> Steps:
        """Run one iteration of some populations.

        Args:
            group: The populations that take the step.
        """
        raise NotImplementedError

    def jump(self, population: Kind, row: int) -> None:
        """Move the leader of a stagnant population.

        Args:
            population: The stagnant population.
            row: The row of `self.batch` into which to write the point to evaluate.
        """
        raise NotImplementedError

    def members_to_overlap(self, size: int) -> int:
        """Internal. How many members must be in another population's territory for `intrudes`."""
        raise NotImplementedError

    def start(self) -> Steps:
        """Draw `first_size` random points, and cluster them into populations."""
        self.populations: list[Kind] = []
        self.reserve = np.zeros((0, self.dimension))  # Points in clusters that were too small.
        self.batch = np.zeros((self.abreast, self.dimension))
        self.sizing = Sizing(self.rng, self.greatest_size)
        self.epsilon = self.converged_radius * math.sqrt(self.dimension)
        yield from self.add(self.first_size)

    def iterate(self) -> Steps:
        """Move the populations, remove overlaps, and add members if the search has converged."""
        populations = self.populations
        for first in range(0, len(populations), self.abreast):
            group = populations[first : first + self.abreast]
            # 1. Each population takes a step, unless it hibernates.
            yield from self.step([each for each in group if not each.hibernates])
            # 2. One that has not shrunk has stalled.
            for each in group:
                before, each.radius = each.radius, each.measure(each.centre)
                each.stalls = 0 if each.radius < _SHRINKING * (before + _TINY) else each.stalls + 1
            # 3. Each leader moves, even in hibernation.
            yield from self.move_leaders(group)
            # 4. A population that has shrunk to a point hibernates.
            for each in group:
                if each.radius < self.hibernation_radius:
                    each.hibernates, each.is_stagnant = True, False
                    each.territory = self.hibernation_territory
        # 5. One that has stalled for long is stagnant. For a wide one, a shorter time is enough.
        awake = [each for each in populations if not each.hibernates]
        wide = max(self.epsilon, _mean_radius(awake))
        for each in awake:
            patience = len(each.x) * (1 if each.radius >= wide else _LONG_STALL)
            each.is_stagnant = each.stalls > patience
        # 6. Of two that overlap, the worse is deleted.
        self.remove_overlaps()
        # 7. When those that still search have converged, all wake, and more are added.
        searching = [e for e in self.populations if not (e.hibernates or e.is_stagnant)]
        if _mean_radius(searching) < self.epsilon or not searching:
            for each in self.populations:
                each.hibernates = False
            members = sum(len(each.x) for each in self.populations)
            target = self.sizing.next_target(len(self.populations), members)
            # With no population and no new point, nothing would ever be evaluated again.
            yield from self.add(max(self.points_to_draw(target - members), int(members == 0)))

    def react(self) -> Steps:
        """Evaluate every population again."""
        for each in self.populations:
            yield from each.refresh()

    def metrics(self) -> dict[str, float]:
        """Return the number of populations."""
        return {"populations": len(self.populations)}

    def move_leaders(self, group: list[Kind]) -> Steps:
        """Let each leader try points near itself. A stagnant leader makes one jump instead.

        Args:
            group: The populations whose leaders move. There are at most `abreast` of them.
        """
        batch, movers = self.batch, list(enumerate(group))
        for attempt in range(self.tries):
            for row, each in movers:
                if each.is_stagnant:
                    self.jump(each, row)
                else:
                    each.wander(each.radius, batch, row)
            costs = (yield batch[: len(movers)]).tolist()
            for row, each in movers:
                if each.is_stagnant:
                    each.end_jump(costs[row])
                else:
                    each.end_wander(costs[row])
            if attempt == 0:
                movers = list(enumerate([each for each in group if not each.is_stagnant]))
                if not movers:
                    return

    def remove_overlaps(self) -> None:
        """If two close populations each intrude on the other, delete the worse one."""
        populations, losers = self.populations, set()
        territories = np.array([each.territory for each in populations])
        for i, j in close_pairs(bests_of(populations), territories):
            a, b = populations[i], populations[j]
            if a not in losers and b not in losers and self.intrudes(a, b) and self.intrudes(b, a):
                survivor, loser = (a, b) if a.cost < b.cost else (b, a)
                survivor.stalls, survivor.is_stagnant, survivor.hibernates = 0, False, False
                losers.add(loser)
        if losers:
            self.populations = [each for each in populations if each not in losers]

    def intrudes(self, guest: Kind, host: Kind) -> bool:
        """Return whether enough members of one population are in the territory of another.

        Args:
            guest: The population whose members are counted.
            host: The population that owns the territory.
        """
        inside = guest.count_within(host.centre, host.territory)
        return inside >= self.members_to_overlap(len(guest.x))

    def points_to_draw(self, wanted: int) -> int:
        """Return how many random points to draw, in addition to those in the reserve.

        The reserve holds the points of earlier clusters that were too small to be populations.

        Args:
            wanted: How many more members are wanted.
        """
        return max(wanted - len(self.reserve), 0)

    def add(self, fresh: int) -> Steps:
        """Cluster new random points and the reserve, and add the clusters as populations.

        If the landscape changes before all are evaluated, none of them is added.

        Args:
            fresh: The number of new points.
        """
        clusters = clusters_of(np.vstack([self.reserve, self.rng.random((fresh, self.dimension))]))
        small: list[Floats] = [points for points in clusters if len(points) < self.least_members]
        self.reserve = np.vstack([self.reserve[:0], *small])
        new = []
        for points in clusters:
            if len(points) >= self.least_members:
                new.append(self.kind(self.stream, points))
                yield from new[-1].refresh()
        self.populations += new  # type: ignore[arg-type]


@dataclass
class CauchyJumps(Framework[Kind]):
    """Adds the jump of AMP-PSO and AMP-DE: a stagnant leader takes a Cauchy step.

    Args:
        jump_scale: The scale of that step on each axis, in widths of the box.
    """

    jump_scale: float = option(0.1, low=0, high=1)

    def jump(self, population: Kind, row: int) -> None:
        """Move the leader of a stagnant population by a Cauchy step from its personal best.

        Args:
            population: The stagnant population.
            row: The row of `self.batch` that gets the new position.
        """
        step = self.jump_scale * self.rng.standard_cauchy(self.dimension)
        self.batch[row] = population.displace_leader(step)


def _mean_radius(populations: list[Kind]) -> float:
    return math.fsum([each.radius for each in populations]) / max(len(populations), 1)
