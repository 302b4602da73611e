"""PSPSO: swarms are formed by speciation, and in each round one of them is refreshed and kicked.

Signorelli and Yaman, "A Perturbation and Speciation-Based Algorithm for Dynamic Optimization
Uninformed of Change", 2025, arXiv:2505.11634. This is the version of the CEC 2027 platform.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from agents._parts.arguments import check_population
from agents._parts.random import uniform
from agents._parts.vectors import copy
from agents.algorithm import Algorithm, Steps, option
from agents.swarm import ACCELERATION, CHI, Swarm, bests_of, close_pairs
from dynopt_env._compiled.jit import NUMBER, VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats

_COST = attrgetter("cost")


@kernel()
def _spread(handle: Handle) -> float:
    """The mean distance of the personal bests from their mean."""
    p, total = handle.state.p, 0.0
    for i in range(len(p)):
        squares = 0.0
        for axis in range(p.shape[1]):
            gap = 0.0
            for other in range(len(p)):
                gap += p[i, axis] - p[other, axis]
            squares += gap * gap
        total += math.sqrt(squares)
    return total / len(p) ** 2


@kernel(VECTOR)
def _set_costs(handle: Handle, costs: Floats) -> None:
    m, best = handle.state, 0
    for i in range(min(len(costs), len(m.p))):
        m.p_costs[i] = costs[i]
        best = i if costs[i] < costs[best] else best
    copy(m.p[best], m.g)
    m.g_cost[0] = m.p_costs[best]


@kernel(NUMBER)
def _kick(handle: Handle, size: float) -> None:
    m = handle.state
    for i in range(len(m.v)):
        for axis in range(m.v.shape[1]):
            m.v[i, axis] += size * (2 * uniform(m.stream) - 1)


class RetiringSwarm(Swarm):
    """A swarm that keeps the radius with which it was formed, and that can retire."""

    radius = 0.0
    is_retired = False

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        """Internal. Add the kernels of the spread, the refresh and the kick."""
        super().bind_kernels(bind)
        self.spread, self.set_costs, self.kick = bind(_spread), bind(_set_costs), bind(_kick)


@dataclass
class PSPSO(Algorithm):
    """Swarms that are refreshed and kicked at random (Signorelli and Yaman 2025).

    It needs no notice of a change. The spread of a swarm is the mean distance of its personal bests
    from their mean. Lengths are in widths of the box.

    Args:
        swarm_size: The greatest number of particles in a swarm.
        particles: The number of working particles that it aims for.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
        retiring_spread: A swarm retires if its spread is below this value times √n, unless it is
            the best swarm.
        refill_share: New swarms are formed when less than this share of `particles` is working.
        kick: The greatest change of a velocity on each axis, when its swarm is kicked.
        first_speed: The greatest velocity of a new particle on each axis.

    Attributes:
        swarms: All the swarms, working or retired, from the oldest to the newest.
    """

    swarm_size: int = option(7, low=1, high=1000)
    particles: int = option(70, low=1, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    retiring_spread: float = option(0.0001, low=0, high=1)
    refill_share: float = option(0.7, above=0, high=1)
    kick: float = option(0.025, low=0, high=1)
    first_speed: float = option(0.25, low=0, high=1)
    discards_batch_at_change = True  # As on EDOLAB.

    def start(self) -> Steps:
        """Form the first swarms."""
        check_population(self.particles, self.dimension)
        self.swarms: list[RetiringSwarm] = []
        yield from self.refill(0)

    def iterate(self) -> Steps:
        """Move the working swarms, perturb one swarm, and replace those that have converged."""
        # 1. Each working swarm takes a step, and then the worse of two close ones is deleted.
        working = [swarm for swarm in self.swarms if not swarm.is_retired]
        for swarm in working:
            yield from swarm.fly(self.chi, self.acceleration)
        self.exclude(working)
        # 2. One swarm is refreshed and kicked. Nothing else renews the costs after a change.
        if self.swarms:
            yield from self.perturb(self.swarms[int(self.rng.random() * len(self.swarms))])
        # 3. Tight swarms retire, except for the best.
        best = min(self.swarms, key=_COST, default=None)
        least = self.retiring_spread * math.sqrt(self.dimension)
        tight = [swarm for swarm in self.swarms if swarm is not best and swarm.spread() < least]
        for swarm in tight:
            swarm.is_retired = True
        # 4. If too few particles still work, new swarms are formed.
        if self.working_particles() < self.refill_share * self.particles:
            yield from self.refill(len(tight))

    def react(self) -> Steps:
        """Do nothing. The next iteration begins as usual."""
        yield from ()

    def metrics(self) -> dict[str, float]:
        """Return the number of swarms."""
        return {"populations": len(self.swarms)}

    def working_particles(self) -> int:
        """Return the number of particles in the swarms that have not retired."""
        return sum([len(swarm.x) for swarm in self.swarms if not swarm.is_retired])

    def exclude(self, working: list[RetiringSwarm]) -> None:
        """Delete the worse of two swarms whose bests are closer than the smaller of their radii.

        Args:
            working: The swarms that have not retired.
        """
        radii = np.array([swarm.radius for swarm in working])
        for i, j in close_pairs(bests_of(working), radii):
            loser = i if working[i].cost >= working[j].cost else j
            self.swarms.remove(working[loser])
            radii[loser] = 0.0

    def perturb(self, swarm: RetiringSwarm) -> Steps:
        """Evaluate a swarm's personal bests again, and add a random kick to its velocities.

        Args:
            swarm: The swarm that was drawn. It may have retired.
        """
        swarm.set_costs((yield swarm.p))
        swarm.kick(self.kick)

    def refill(self, count: int) -> Steps:
        """Form new swarms from random points, and from the bests of the oldest retired swarms.

        Args:
            count: The number of retired swarms that are deleted for this.
        """
        deleted = [swarm for swarm in self.swarms if swarm.is_retired][:count]
        self.swarms = [swarm for swarm in self.swarms if swarm not in deleted]
        missing = max(0, self.particles - self.working_particles() - count)
        points = np.vstack([self.rng.random((missing, self.dimension)), *(s.g for s in deleted)])
        costs = yield points
        # The best point that is left takes those that are nearest to it.
        left = np.argsort(costs, kind="stable")
        while len(left):
            gaps = ((points[left] - points[left[0]]) ** 2).sum(axis=1)
            nearest = np.argsort(gaps, kind="stable")[: self.swarm_size]
            members, left = left[nearest], np.delete(left, nearest)
            swarm = RetiringSwarm(self.stream, len(members), self.dimension)
            swarm.x[:] = swarm.p[:] = points[members]
            swarm.set_costs(costs[members])
            swarm.kick(self.first_speed)
            swarm.radius = swarm.spread()
            self.swarms.append(swarm)
