"""ACFPSO: better swarms win more steps in a lottery, and a swarm's spread decides its role.

Yazdani, Cheng, He and Branke, "Adaptive Control of Subpopulations in Evolutionary Dynamic
Optimization", IEEE Transactions on Cybernetics 52(7), 2022.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from agents._parts.stepping import SteppedAgent
from agents.algorithm import Algorithm, Steps, option
from agents.swarm import ACCELERATION, CHI, Swarm, bests_of, neighbours
from dynopt_env._compiled.jit import Handle, kernel
from dynopt_env._support.checks import Floats

EXPLORER, EXPLOITER, TRACKER = range(3)
_COST = attrgetter("cost")


@kernel()
def _spread(handle: Handle) -> float:
    """δ: the greatest distance, on any one axis, of a personal best from their mean."""
    p, spread = handle.state.p, 0.0
    for axis in range(p.shape[1]):
        mean = 0.0
        for i in range(len(p)):
            mean += p[i, axis] / len(p)
        for i in range(len(p)):
            spread = max(spread, abs(p[i, axis] - mean))
    return spread


class RoleSwarm(Swarm):
    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        super().bind_kernels(bind)
        self.spread = bind(_spread)

    def forget(self) -> None:
        super().forget()
        self.role, self.asleep = EXPLORER, False


@dataclass
class AdaptiveControl(Algorithm):
    """The algorithm of `acfpso`. The last of its `swarms` is the free one.

    The scale L is 1 over the number of trackers.
    """

    swarm_size: int = option(5, low=2, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    tracker_spread: float = option(0.3, low=0, high=1)  # The most that a tracker has, in L.
    exploiter_spread: float = option(0.8, low=0, high=1)  # Likewise.
    sleep_spread: float = option(0.0005, low=0, high=1)
    # Of exclusion, in L. The outer zone is L itself.
    inner_zone: float = option(0.3, low=0, high=1)
    most_swarms: int = option(30, low=1, high=10_000)
    first_shift: float = option(0.01, low=0, high=1)

    def start(self) -> Steps:
        self.swarms: list[RoleSwarm] = []
        self.scale = 1.0
        self.shift_total, self.shift_count = np.full(self.dimension, self.first_shift), 1
        yield from self.add_free_swarm()

    def add_free_swarm(self) -> Steps:
        """Make a new swarm at random positions."""
        self.swarms.append(RoleSwarm(self.stream, self.swarm_size, self.dimension))
        return self.swarms[-1].create()

    def iterate(self) -> Steps:
        swarms = self.swarms
        # 1. A lottery fills the queue.
        queue, bests = self.lottery(), bests_of(swarms)
        # 2. Each entry takes a step, and then meets its neighbours.
        finished: set[RoleSwarm] = set()
        for swarm in queue:
            if swarm in finished or swarm not in swarms:
                continue
            yield from swarm.fly(self.chi, self.acceleration)
            spread = swarm.spread()
            swarm.role = self.role_at(spread)
            if spread <= self.sleep_spread:
                swarm.asleep = True
                finished.add(swarm)
            bests[swarms.index(swarm)] = swarm.g
            yield from self.exclude(swarm, bests)
            if len(bests) != len(swarms):
                bests = bests_of(swarms)
        # 3. A free swarm that no longer explores is followed by a new one.
        if swarms[-1].role != EXPLORER:
            if len(swarms) > self.most_swarms:
                swarms.remove(max(reversed(swarms[:-1]), key=_COST))
            yield from self.add_free_swarm()
        # 4. The scale follows the number of trackers.
        self.scale = 1 / max(1, sum(swarm.role == TRACKER for swarm in swarms))

    def metrics(self) -> dict[str, float]:
        """The number of swarms."""
        return {"populations": len(self.swarms)}

    def lottery(self) -> list[RoleSwarm]:
        """K draws from the K that are awake, with weights K to 1; then the best, and the free."""
        *others, free = self.swarms
        ranked = sorted([swarm for swarm in others if not swarm.asleep], key=_COST)[::-1]
        if not ranked:
            return [free]
        # The worst has ticket 0, the next has 1 and 2, the next 3 to 5, and so on.
        tickets = len(ranked) * (len(ranked) + 1) // 2
        draws = sorted(self.rng.random(len(ranked)).tolist(), reverse=True)
        winners = [ranked[(math.isqrt(8 * int(u * tickets) + 1) - 1) // 2] for u in draws]
        return [*winners, min(self.swarms, key=_COST), free]

    def role_at(self, spread: float) -> int:
        """The role of a swarm with this spread."""
        if spread <= self.tracker_spread * self.scale:
            return TRACKER
        return EXPLOITER if spread <= self.exploiter_spread * self.scale else EXPLORER

    def exclude(self, moved: RoleSwarm, bests: Floats) -> Steps:
        """A free loser is created anew, and any other is deleted."""
        before = self.swarms.copy()
        for row in neighbours(bests, moved.g, self.scale, by_axis=True):
            if before[row] is moved or (loser := self.loser(moved, before[row])) is None:
                continue
            if loser is before[-1]:
                yield from loser.create()
                bests[-1] = loser.g
            else:
                self.swarms.remove(loser)
                if loser is moved:
                    return

    def loser(self, moved: RoleSwarm, other: RoleSwarm) -> RoleSwarm | None:
        """Of two whose bests are within L on every axis."""
        trackers = [swarm for swarm in (moved, other) if swarm.role == TRACKER]
        gap = max(map(abs, (moved.g - other.g).tolist()))
        if gap <= self.inner_zone * self.scale or not trackers:
            if (free := self.swarms[-1]) in (moved, other):
                return free
            return moved if other.cost < moved.cost else other
        newcomer = other if trackers[0] is moved else moved
        return newcomer if len(trackers) == 1 and trackers[0].cost <= newcomer.cost else None

    def react(self) -> Steps:
        trackers = [swarm for swarm in self.swarms if swarm.role == TRACKER]
        # 1. The shift is estimated for each axis.
        if moves := [abs(each.g - each.anchor) for each in trackers if each.anchor is not None]:
            self.shift_total += np.mean(moves, axis=0)
            self.shift_count += 1
        shift = self.shift_total / self.shift_count
        # 2. One member of each tracker goes to g, and the others to corners of a box about it.
        for tracker in trackers:
            if tracker is not self.swarms[-1]:
                offsets = np.where(self.rng.random(tracker.x.shape) < 0.5, -shift, shift)
                offsets[0] = 0.0
                tracker.x[:] = (tracker.g + offsets).clip(0, 1)
            tracker.anchor = tracker.g.copy()
        # 3. All wake, and are refreshed.
        for swarm in self.swarms:
            swarm.asleep = False
        for swarm in self.swarms:
            yield from swarm.refresh()


class ACFPSO(SteppedAgent):
    """Swarms that share the budget by a lottery of ranks (Yazdani et al. 2022)."""

    algorithm = AdaptiveControl
