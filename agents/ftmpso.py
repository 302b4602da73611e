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
from agents._parts.stepping import SteppedAgent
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


class Finder(Swarm):
    def forget(self) -> None:
        super().forget()
        self.trail: deque[list[float]] = deque(maxlen=3)  # Its g in the latest iterations.


class Tracker(Swarm):
    asleep = False

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        super().bind_kernels(bind)
        self.speed, self._near_best = bind(_speed), bind(_near_best)

    def take_over(self, finder: Finder) -> None:
        """As in EDOLAB, each personal best gets the cost of its particle's last position."""
        chosen = finder.p_costs.argsort(kind="stable")[: len(self.x)]
        self.x[:] = self.p[:] = finder.p[chosen]
        self.v[:], self.p_costs[:] = finder.v[chosen], finder.latest_costs[chosen]
        self.g[:], self.g_cost[:] = finder.g, finder.g_cost

    def search_locally(self, reach: float, tries: int) -> Steps:
        """A better point replaces g at once, but no p."""
        point, least = np.empty((1, len(self.g))), self.cost
        for _ in range(tries):
            self._near_best(reach, point)
            if (cost := (yield point).item()) < least:
                self.g[:], self.g_cost[0], least = point[0], cost, cost


@dataclass
class FinderAndTrackers(Algorithm):
    """The algorithm of `ftmpso`. Its `finder` and its `trackers` are swarms."""

    finder_size: int = option(10, low=2, high=10_000)
    tracker_size: int = option(5, low=2, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    exclusion_factor: float = option(0.5, low=0, high=100)  # The radius R is this times r(M).
    first_peaks: int = option(10, low=1, high=10_000)  # Stands for M until there is a tracker.
    first_shift: float = option(0.01, low=0, high=1)
    sleep_speed: float = option(0.004, low=0, high=1)
    tries: int = option(20, low=0, high=10_000)  # Of the local search, in each iteration.
    cloud_factor: float = option(0.2, low=0, high=100)  # Its reach after a change, in shifts.
    # The reach shrinks by U(this, 1) in each iteration.
    least_shrink: float = option(0.8, low=0, high=1)
    scatter_factor: float = option(0.5, low=0, high=100)  # Of positions and velocities, in shifts.

    def start(self) -> Steps:
        if self.tracker_size > self.finder_size:
            raise InputError(f"tracker_size must be at most finder_size, {self.finder_size}")
        self.finder = Finder(self.stream, self.finder_size, self.dimension)
        self.trackers: list[Tracker] = []
        self.radius = self.first_radius = self.radius_for(self.first_peaks)
        self.shift = self.first_shift
        self.cloud = self.cloud_factor * self.shift
        yield from self.finder.create()

    def metrics(self) -> dict[str, float]:
        """The number of swarms, with the finder."""
        return {"populations": 1 + len(self.trackers)}

    def radius_for(self, peaks: int) -> float:
        """The radius of exclusion, if there are so many peaks."""
        return self.exclusion_factor * spacing(peaks, self.dimension)

    def iterate(self) -> Steps:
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
            trackers.append(Tracker(self.stream, self.tracker_size, self.dimension))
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
        # 6. Those that have all but stopped sleep, except the best.
        for tracker in awake:
            tracker.asleep = tracker.speed() <= self.sleep_speed
        best = min(trackers, key=lambda tracker: tracker.cost)
        best.asleep = False
        # 7. The best searches a shrinking cloud about its g.
        yield from best.search_locally(self.cloud, self.tries)
        self.cloud *= self.rng.uniform(self.least_shrink, 1)

    def react(self) -> Steps:
        """As in EDOLAB, the finder is not refreshed, and keeps its stale costs."""
        self.shift = pooled_shift(self.trackers, self.finder, self.shift)
        self.cloud, reach = self.cloud_factor * self.shift, self.scatter_factor * self.shift
        for tracker in self.trackers:
            tracker.asleep = False
            tracker.scatter(reach)
            tracker.v[:] = self.rng.uniform(-reach, reach, tracker.v.shape)
        for tracker in self.trackers:
            yield from tracker.refresh()


class FTmPSO(SteppedAgent):
    """A finder swarm, trackers that sleep, and a local search (Yazdani et al. 2013)."""

    algorithm = FinderAndTrackers
