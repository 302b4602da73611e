"""The frame of mPSO, AmQSO, mDE and mCMA-ES: one population searches, and the others track.

After Blackwell, Branke and Li, "Particle Swarms for Dynamic Optimization Problems", in Swarm
Intelligence, Springer, 2008.
"""

from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

from agents._parts.exclusion import close_pairs, spacing
from agents.algorithm import Algorithm, Steps, option
from agents.swarm import Swarm, bests_of, pooled_shift
from dynopt_env._support.checks import Floats


class Population(Protocol):
    @property
    def g(self) -> Floats: ...

    @property
    def cost(self) -> float: ...

    def create(self) -> Steps: ...

    def width(self) -> float: ...


Kind = TypeVar("Kind", bound=Population)
SwarmKind = TypeVar("SwarmKind", bound=Swarm)


@dataclass
class FreeAndTrackers(Algorithm, Generic[Kind]):
    """A base for algorithms in which one free population looks for new peaks.

    Each other population is a tracker, which follows one peak. A subclass adds `new_population`,
    `step` and `react`.

    Args:
        exclusion_factor: The radius of exclusion is this divided by M^(1/n), for M populations in n
            dimensions.
        first_peaks: The value of M until the number of populations first changes.

    Attributes:
        populations: The trackers, and then the free population.
        radius: The radius of exclusion, in widths of the box.
    """

    exclusion_factor: float = option(0.5, low=0, high=100)
    first_peaks: int = option(1, low=1, high=10_000)

    settles_one_pair: ClassVar[bool] = False
    discards_batch_at_change = True  # As on EDOLAB.

    def new_population(self) -> Kind:
        """Return a new population, which is not yet evaluated."""
        raise NotImplementedError

    def step(self, population: Kind) -> Steps:
        """Run one iteration of one population.

        Args:
            population: A tracker, or the free population.
        """
        raise NotImplementedError

    def has_converged(self, population: Kind) -> bool:
        """Return whether the free population is small enough to become a tracker.

        Args:
            population: The free population.
        """
        return population.width() <= self.radius

    def start(self) -> Steps:
        """Create the first free population."""
        self.radius = self.exclusion_factor * spacing(self.first_peaks, self.dimension)
        self.populations = [self.new_population()]
        yield from self.populations[0].create()

    def iterate(self) -> Steps:
        """Move every population, apply exclusion, and add a free population if it is needed."""
        before = len(self.populations)
        # 1. Each population takes one step.
        for population in self.populations:
            yield from self.step(population)
        # 2. Of two on one peak, the worse loses.
        yield from self.exclude()
        # 3. A free population that has converged becomes a tracker.
        if self.has_converged(self.populations[-1]):
            self.populations.append(self.new_population())
            yield from self.populations[-1].create()
        # 4. The radius follows the number of populations.
        if len(self.populations) != before:
            self.radius = self.exclusion_factor * spacing(len(self.populations), self.dimension)

    def metrics(self) -> dict[str, float]:
        """Return the number of populations."""
        return {"populations": len(self.populations)}

    def exclude(self) -> Steps:
        """Find populations whose bests are closer than `radius`. The worse of each pair loses.

        If the free population loses, it restarts at once. A tracker that loses is deleted, but only
        after all pairs have been compared.
        """
        populations, losers = self.populations, set()
        bests = bests_of(populations)
        for i, j in close_pairs(bests, self.radius):
            loser = i if populations[j].cost < populations[i].cost else j
            if loser == len(populations) - 1:
                yield from populations[loser].create()
                bests[loser] = populations[loser].g
            else:
                losers.add(loser)
            if self.settles_one_pair:
                break
        for loser in sorted(losers, reverse=True):
            del populations[loser]


@dataclass
class Scattering(FreeAndTrackers[SwarmKind]):
    """Adds the reaction of mPSO, AmQSO and mDE: trackers spread out after a change.

    Args:
        first_shift: The estimate of how far a peak moves at a change, until that is measured.

    Attributes:
        shift: The present estimate, in widths of the box.
    """

    first_shift: float = option(0.01, low=0, high=1)

    def start(self) -> Steps:
        """Set the first estimate of the shift, and create the first free population."""
        self.shift = self.first_shift
        return super().start()

    def react(self) -> Steps:
        """Scatter each tracker as far as peaks seem to move, and evaluate all populations again."""
        *trackers, free = self.populations
        self.shift = pooled_shift(trackers, free, self.shift)
        for tracker in trackers:
            tracker.scatter(self.shift)
        for population in self.populations:
            yield from population.refresh()
