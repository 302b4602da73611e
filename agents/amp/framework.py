"""The steps of AMP, whatever its populations are."""

import math
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from agents.algorithm import Algorithm, Steps, option
from agents.amp.cluster import Cluster
from agents.amp.clustering import clusters_of
from agents.amp.sizing import Sizing
from agents.swarm import bests_of, close_pairs
from dynopt_env._support.checks import Floats

Kind = TypeVar("Kind", bound=Cluster)

_SHRINKING = 0.9  # A radius that falls by less than this factor has stalled.
_TINY = 1e-8
_LONG_STALL = 10  # Iterations for each member.
_MOST_CLUSTERED = 2000  # The time of clustering grows with the cube of this.


@dataclass
class Framework(Algorithm, Generic[Kind]):
    """A subclass adds `kind`, `step`, `jump` and `members_to_overlap`."""

    first_size: int = option(100, low=10, high=_MOST_CLUSTERED)
    greatest_size: int = option(1000, low=10, high=_MOST_CLUSTERED)
    tries: int = option(2, low=1, high=100)  # Of each leader, in each iteration.
    converged_radius: float = option(0.005, low=0, high=1)  # ε is this times √n.
    hibernation_radius: float = option(1e-7, low=0, high=1)
    hibernation_territory: float = option(0.002, low=0, high=1)
    # Populations that take steps 1 to 4 side by side, so that their single points share a batch.
    abreast: int = option(5, low=1, high=1000)

    kind: ClassVar[type[Cluster]] = Cluster
    least_members: ClassVar[int] = 2

    def step(self, group: list[Kind]) -> Steps:
        """One iteration of each of these populations."""
        raise NotImplementedError

    def jump(self, population: Kind, row: int) -> None:
        """Move a stagnant leader, and write the point to evaluate into a row of the batch."""
        raise NotImplementedError

    def members_to_overlap(self, size: int) -> int:
        """How many of its members a population must have in another's territory to intrude."""
        raise NotImplementedError

    def start(self) -> Steps:
        self.populations: list[Kind] = []
        self.reserve = np.zeros((0, self.dimension))  # Points in clusters that were too small.
        self.batch = np.zeros((self.abreast, self.dimension))
        self.sizing = Sizing(self.rng, self.greatest_size)
        self.epsilon = self.converged_radius * math.sqrt(self.dimension)
        yield from self.add(self.first_size)

    def iterate(self) -> Steps:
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
        # 5. One that has stalled for long is stagnant; a wide one sooner.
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
        for each in self.populations:
            yield from each.refresh()

    def metrics(self) -> dict[str, float]:
        """The number of populations."""
        return {"populations": len(self.populations)}

    def move_leaders(self, group: list[Kind]) -> Steps:
        """A stagnant one makes one jump. Any other tries points about itself."""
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
        """Of two populations that intrude on each other, delete the worse."""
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
        """Whether enough of the guest's members are in the host's territory."""
        inside = guest.count_within(host.centre, host.territory)
        return inside >= self.members_to_overlap(len(guest.x))

    def points_to_draw(self, wanted: int) -> int:
        """How many new points to draw, if so many more members are wanted."""
        return max(wanted - len(self.reserve), 0)

    def add(self, fresh: int) -> Steps:
        """Cluster the reserve and fresh points. A change on the way drops all the new clusters."""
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
    jump_scale: float = option(0.1, low=0, high=1)

    def jump(self, population: Kind, row: int) -> None:
        step = self.jump_scale * self.rng.standard_cauchy(self.dimension)
        self.batch[row] = population.displace_leader(step)


def _mean_radius(populations: list[Kind]) -> float:
    return math.fsum([each.radius for each in populations]) / max(len(populations), 1)
