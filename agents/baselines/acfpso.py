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
    """A swarm that has a role, and that can sleep."""

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        """Internal. Add the kernel that measures the spread."""
        super().bind_kernels(bind)
        self.spread = bind(_spread)

    def forget(self) -> None:
        """Internal. Also become an explorer that is awake."""
        super().forget()
        self.role, self.asleep = EXPLORER, False


@dataclass
class ACFPSO(Algorithm):
    """Swarms that share the budget by a lottery of ranks (Yazdani et al. 2022).

    The spread of a swarm decides its role. That is the greatest distance, on any one axis, between
    a personal best and the mean of the personal bests. Lengths are in widths of the box.

    Args:
        swarm_size: The number of particles in each swarm.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
        tracker_spread: The greatest spread of a tracker, as a multiple of `scale`.
        exploiter_spread: The greatest spread of an exploiter, as a multiple of `scale`. A wider
            swarm is an explorer.
        sleep_spread: A swarm with at most this spread sleeps until the next change.
        inner_zone: If the bests of two swarms are within this multiple of `scale` on every axis,
            one of them always loses. In the outer zone, up to `scale`, their roles matter too.
        most_swarms: The greatest number of swarms, not counting the free one.
        first_shift: The estimate of how far a peak moves at a change, until that is measured.

    Attributes:
        swarms: All the swarms. The last is the free one, which looks for new peaks.
        scale: The length L, which is 1 divided by the number of trackers.
    """

    swarm_size: int = option(5, low=2, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    tracker_spread: float = option(0.3, low=0, high=1)
    exploiter_spread: float = option(0.8, low=0, high=1)
    sleep_spread: float = option(0.0005, low=0, high=1)
    inner_zone: float = option(0.3, low=0, high=1)
    most_swarms: int = option(30, low=1, high=10_000)
    first_shift: float = option(0.01, low=0, high=1)
    discards_batch_at_change = True  # As on EDOLAB.

    def start(self) -> Steps:
        """Create the first free swarm."""
        self.swarms: list[RoleSwarm] = []
        self.scale = 1.0
        self.shift_total, self.shift_count = np.full(self.dimension, self.first_shift), 1
        yield from self.add_free_swarm()

    def add_free_swarm(self) -> Steps:
        """Add a new swarm at random positions, and evaluate it."""
        self.swarms.append(RoleSwarm(self.stream, self.swarm_size, self.dimension))
        return self.swarms[-1].create()

    def iterate(self) -> Steps:
        """Move the swarms that win the lottery, and update their roles."""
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
        """Return the number of swarms."""
        return {"populations": len(self.swarms)}

    def lottery(self) -> list[RoleSwarm]:
        """Return the swarms that move in this iteration. A swarm may appear several times.

        If K swarms other than the free one are awake, there are K draws among them. The best has
        weight K, and the worst has weight 1. The best swarm and the free swarm are then added. If K
        is 0, only the free swarm moves.
        """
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
        """Return the role of a swarm: `EXPLORER`, `EXPLOITER` or `TRACKER`.

        Args:
            spread: The spread of the swarm, in widths of the box.
        """
        if spread <= self.tracker_spread * self.scale:
            return TRACKER
        return EXPLOITER if spread <= self.exploiter_spread * self.scale else EXPLORER

    def exclude(self, moved: RoleSwarm, bests: Floats) -> Steps:
        """Compare a swarm with its neighbours. A loser is deleted, or restarts if it is free.

        Args:
            moved: The swarm that has just taken a step.
            bests: A matrix with the `g` of each swarm, in the order of `swarms`.
        """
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
        """Return the one of two close swarms that loses, or None if both may stay.

        Args:
            moved: The swarm that has just taken a step.
            other: A swarm whose best is within `scale` of the best of `moved` on every axis.
        """
        trackers = [swarm for swarm in (moved, other) if swarm.role == TRACKER]
        gap = max(map(abs, (moved.g - other.g).tolist()))
        if gap <= self.inner_zone * self.scale or not trackers:
            if (free := self.swarms[-1]) in (moved, other):
                return free
            return moved if other.cost < moved.cost else other
        newcomer = other if trackers[0] is moved else moved
        return newcomer if len(trackers) == 1 and trackers[0].cost <= newcomer.cost else None

    def react(self) -> Steps:
        """Scatter the trackers by the estimated shift, and wake and evaluate all swarms."""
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
