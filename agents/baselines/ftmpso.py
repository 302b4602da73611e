"""FTmPSO: a finder swarm hands each peak to a tracker, and trackers that have converged sleep.

Yazdani, Nasiri, Sepas-Moghaddam and Meybodi, "A Novel Multi-Swarm Algorithm for Optimization in
Dynamic Environments Based on Particle Swarm Optimization", Applied Soft Computing 13(4), 2013.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents._parts.random import uniform
from agents._parts.vectors import clamp
from agents.algorithm import Algorithm, Steps, option
from agents.swarm import (
    ACCELERATION,
    CHI,
    Swarm,
    bests_of,
    close_pairs,
    neighbours,
    pooled_shift,
    spacing,
)
from dynopt_env._compiled.jit import NUMBER, ROWS, Handle, kernel
from dynopt_env._support.checks import Floats, InputError


@kernel()
def _speed(handle: Handle) -> float:
    fastest = 0.0
    for component in handle.state.v.flat:
        fastest = max(fastest, abs(component))
    return fastest


@kernel(NUMBER, ROWS)
def _near_best(handle: Handle, reach: float, point: Floats) -> None:
    m = handle.state
    for axis in range(len(m.g)):
        point[0, axis] = clamp(m.g[axis] + reach * (2 * uniform(m.stream) - 1), 0.0, 1.0)


class FinderSwarm(Swarm):
    """The swarm that looks for new peaks."""

    def forget(self) -> None:
        """Internal. Also clear the record of its latest best points."""
        super().forget()
        self.trail: deque[list[float]] = deque(maxlen=3)  # Its g in the latest iterations.


class TrackerSwarm(Swarm):
    """A swarm that follows one peak."""

    asleep = False

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        """Internal. Add the kernels of the speed and the local search."""
        super().bind_kernels(bind)
        self.speed, self._near_best = bind(_speed), bind(_near_best)

    def take_over(self, finder: FinderSwarm) -> None:
        """Internal. Copy the best particles of the finder.

        As in EDOLAB, each personal best gets the cost of its particle's last position.
        """
        chosen = finder.p_costs.argsort(kind="stable")[: len(self.x)]
        self.x[:] = self.p[:] = finder.p[chosen]
        self.v[:], self.p_costs[:] = finder.v[chosen], finder.latest_costs[chosen]
        self.g[:], self.g_cost[:] = finder.g, finder.g_cost

    def search_locally(self, reach: float, tries: int) -> Steps:
        """Internal. Try points near g. A better one replaces g at once, but replaces no p."""
        point, least = np.empty((1, len(self.g))), self.cost
        for _ in range(tries):
            self._near_best(reach, point)
            if (cost := (yield point).item()) < least:
                self.g[:], self.g_cost[0], least = point[0], cost, cost


@dataclass
class FTmPSO(Algorithm):
    """A finder swarm, trackers that sleep, and a local search (Yazdani et al. 2013).

    Lengths are in widths of the box.

    Args:
        finder_size: The number of particles in the finder.
        tracker_size: The number of particles in each tracker. It is at most `finder_size`.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
        exclusion_factor: The radius of exclusion is this divided by M^(1/n), for M trackers in n
            dimensions.
        first_peaks: The value of M until there is a tracker. The radius that it gives also decides
            when the finder has converged.
        first_shift: The estimate of how far a peak moves at a change, until that is measured.
        sleep_speed: A tracker sleeps if none of its particles is faster than this on any axis.
        tries: The number of points in the local search of each iteration.
        cloud_factor: The reach of the local search after a change, as a multiple of the shift.
        least_shrink: In each iteration, that reach is multiplied by a random number between this
            and 1.
        scatter_factor: How far the positions and velocities of trackers are scattered after a
            change, as a multiple of the shift.

    Attributes:
        finder: The swarm that looks for new peaks.
        trackers: The swarms that each follow one peak.
        radius: The radius of exclusion.
        shift: The estimate of how far a peak moves at a change.
        cloud: The present reach of the local search.
    """

    finder_size: int = option(10, low=2, high=10_000)
    tracker_size: int = option(5, low=2, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    exclusion_factor: float = option(0.5, low=0, high=100)
    first_peaks: int = option(10, low=1, high=10_000)
    first_shift: float = option(0.01, low=0, high=1)
    sleep_speed: float = option(0.004, low=0, high=1)
    tries: int = option(20, low=0, high=10_000)
    cloud_factor: float = option(0.2, low=0, high=100)
    least_shrink: float = option(0.8, low=0, high=1)
    scatter_factor: float = option(0.5, low=0, high=100)
    discards_batch_at_change = True  # As on EDOLAB.

    def start(self) -> Steps:
        """Create the finder. There are no trackers yet."""
        if self.tracker_size > self.finder_size:
            raise InputError(f"tracker_size must be at most finder_size, {self.finder_size}")
        self.finder = FinderSwarm(self.stream, self.finder_size, self.dimension)
        self.trackers: list[TrackerSwarm] = []
        self.radius = self.first_radius = self.radius_for(self.first_peaks)
        self.shift = self.first_shift
        self.cloud = self.cloud_factor * self.shift
        yield from self.finder.create()

    def metrics(self) -> dict[str, float]:
        """Return the number of swarms, including the finder."""
        return {"populations": 1 + len(self.trackers)}

    def radius_for(self, peaks: int) -> float:
        """Return the radius of exclusion.

        Args:
            peaks: The number of peaks that is assumed.
        """
        return self.exclusion_factor * spacing(peaks, self.dimension)

    def iterate(self) -> Steps:
        """Move the finder and the trackers that are awake, and search near the best tracker."""
        finder, trackers = self.finder, self.trackers
        # 1. The finder takes a step.
        yield from finder.fly(self.chi, self.acceleration)
        # 2. It begins anew if it is on a peak that has a tracker.
        if trackers:
            for _ in neighbours(bests_of(trackers), finder.g, self.radius):
                yield from finder.create()
        # 3. If its best has hardly moved in two iterations, it leaves a tracker there.
        finder.trail.append(finder.g.tolist())
        if len(finder.trail) == 3 and math.dist(*list(finder.trail)[::2]) < self.first_radius:
            trackers.append(TrackerSwarm(self.stream, self.tracker_size, self.dimension))
            trackers[-1].take_over(finder)
            yield from finder.create()
            self.radius = self.radius_for(len(trackers))
        if not trackers:
            return
        # 4. Each tracker that is awake takes a step.
        awake = [tracker for tracker in trackers if not tracker.asleep]
        for tracker in awake:
            yield from tracker.fly(self.chi, self.acceleration)
        # 5. In the first pair on one peak, the worse is deleted.
        for i, j in close_pairs(bests_of(trackers), self.radius):
            del trackers[i if trackers[j].cost < trackers[i].cost else j]
            self.radius = self.radius_for(len(trackers))
            break
        # 6. Trackers that have almost stopped go to sleep, except the best.
        for tracker in awake:
            tracker.asleep = tracker.speed() <= self.sleep_speed
        best = min(trackers, key=lambda tracker: tracker.cost)
        best.asleep = False
        # 7. The best searches a shrinking cloud about its g.
        yield from best.search_locally(self.cloud, self.tries)
        self.cloud *= self.rng.uniform(self.least_shrink, 1)

    def react(self) -> Steps:
        """Wake the trackers, scatter them, and evaluate them again.

        As in EDOLAB, the finder is not evaluated again, so its costs are out of date.
        """
        self.shift = pooled_shift(self.trackers, self.finder, self.shift)
        self.cloud, reach = self.cloud_factor * self.shift, self.scatter_factor * self.shift
        for tracker in self.trackers:
            tracker.asleep = False
            tracker.scatter(reach)
            tracker.v[:] = self.rng.uniform(-reach, reach, tracker.v.shape)
        for tracker in self.trackers:
            yield from tracker.refresh()
