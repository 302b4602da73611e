"""Multi-swarm optimization with quantum particles. `agents.MQSO` is its compiled version.

Blackwell and Branke, "Multiswarms, Exclusion, and Anti-Convergence in Dynamic Environments",
IEEE Transactions on Evolutionary Computation 10(4), 2006. The steps have that paper's names, and
our own numbers.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from agents.algorithm import Algorithm, Steps, option
from dynopt_env import InputError


@dataclass
class MQSO(Algorithm):
    """mQSO in plain NumPy, to read and to change. Its lengths are in widths of the box.

    Args:
        swarms: The number of swarms, M.
        neutral: The number of particles in each swarm that move by the PSO step.
        quantum: The number of particles in each swarm that are drawn in a ball around its best.
        cloud_radius: The radius of that ball, in widths of the box.
        anti_convergence: Whether the worst swarm restarts when all swarms have converged.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factors c₁ and c₂ of the PSO step.
        exclusion_factor: The radius of exclusion is this divided by M^(1/n), in n dimensions.
        effort: The chance that a swarm other than the best one moves in an iteration.
    """

    swarms: int = option(10, low=1, high=1000)
    neutral: int = option(5, low=1, high=10_000)
    quantum: int = option(5, low=0, high=10_000)
    cloud_radius: float = option(0.005, above=0, high=1)
    anti_convergence: bool = option(False)
    chi: float = option(0.729843788, low=0, high=1)
    acceleration: float = option(2.05, low=0, high=10)
    exclusion_factor: float = option(0.5, low=0, high=100)
    effort: float = option(1.0, low=0, high=1)

    def start(self) -> Steps:
        """Make the swarms. x[s, i] is the position of neutral particle i of swarm s."""
        if self.swarms * max(self.neutral + 1, self.quantum) * self.dimension > 10**7:
            raise InputError("swarms × particles × dimension exceeds the limit, 10⁷ coordinates")
        shape = (self.swarms, self.neutral, self.dimension)
        self.x, self.v = np.zeros(shape), np.zeros(shape)
        self.p, self.p_cost = np.zeros(shape), np.zeros(shape[:2])  # Each particle's best.
        self.g, self.g_cost = np.zeros(shape[::2]), np.zeros(self.swarms)  # Each swarm's best.
        yield from self.restart(np.arange(self.swarms))

    def iterate(self) -> Steps:
        """One iteration. Each argument called `chosen` below holds the numbers of some swarms."""
        chosen = self.choose_swarms()
        yield from self.move_neutral(chosen)  # Step 1.
        if self.quantum:
            yield from self.move_quantum(chosen)  # Step 2.
        losers = self.exclude()  # Step 3.
        if self.anti_convergence and not losers and self.have_converged():  # Step 4.
            losers = [int(self.g_cost.argmax())]
        if losers:
            yield from self.restart(np.array(losers))

    def react(self) -> Steps:
        """Evaluate every remembered point again, since its cost is out of date."""
        costs = yield np.vstack([self.g, self.p.reshape(-1, self.dimension)])
        self.g_cost = costs[: self.swarms]
        self.p_cost = costs[self.swarms :].reshape(self.swarms, self.neutral)
        self.update_bests(np.arange(self.swarms), self.p, self.p_cost)

    def choose_swarms(self) -> ndarray:
        """The swarms that move in this iteration. In the paper all do, which is `effort=1`."""
        moves = self.rng.random(self.swarms) < self.effort
        moves[self.g_cost.argmin()] = True
        return np.flatnonzero(moves)

    def move_neutral(self, chosen: ndarray) -> Steps:
        """Step 1, for `chosen` swarms: v ← χ·(v + c₁·U·(p − x) + c₂·U·(g − x)), and x ← x + v."""
        x, p, g = self.x[chosen], self.p[chosen], self.g[chosen, None]
        own, social = self.acceleration * self.rng.random((2, *x.shape))
        v = self.chi * (self.v[chosen] + own * (p - x) + social * (g - x))
        inside = (x + v).clip(0, 1)  # A particle stops at a wall.
        self.x[chosen], self.v[chosen] = inside, np.where(inside == x + v, v, 0)
        yield from self.evaluate_neutral(chosen)

    def evaluate_neutral(self, chosen: ndarray) -> Steps:
        """Evaluate the `chosen` swarms. A better position replaces its p, and may replace g."""
        x = self.x[chosen]
        costs = (yield x.reshape(-1, self.dimension)).reshape(x.shape[:2])
        self.p[chosen] = np.where((costs < self.p_cost[chosen])[..., None], x, self.p[chosen])
        self.p_cost[chosen] = np.minimum(costs, self.p_cost[chosen])
        self.update_bests(chosen, x, costs)

    def move_quantum(self, chosen: ndarray) -> Steps:
        """Step 2: draw the quantum particles of each `chosen` swarm in a cloud around its g."""
        cloud = self.draw_cloud((len(chosen), self.quantum, self.dimension))
        points = (self.g[chosen, None] + self.cloud_radius * cloud).clip(0, 1)
        costs = yield points.reshape(-1, self.dimension)
        self.update_bests(chosen, points, costs.reshape(points.shape[:2]))

    def draw_cloud(self, shape: tuple[int, int, int]) -> ndarray:
        """Uniform points in the ball of radius 1. `shape` is (swarms, particles, dimension)."""
        directions = self.rng.normal(size=shape)
        lengths = self.rng.random((*shape[:2], 1)) ** (1 / self.dimension)
        return directions * lengths / np.linalg.norm(directions, axis=2, keepdims=True)

    def update_bests(self, chosen: ndarray, points: ndarray, costs: ndarray) -> None:
        """Each `chosen` swarm takes the best of its `points` as g, if their `costs` beat g's."""
        best = np.arange(len(chosen)), costs.argmin(axis=1)
        wins = costs[best] < self.g_cost[chosen]
        self.g[chosen[wins]], self.g_cost[chosen[wins]] = points[best][wins], costs[best][wins]

    def exclusion_radius(self) -> float:
        """Half the side of a cube that is one swarm's share of the box: 1 / (2·M^(1/n))."""
        return self.exclusion_factor / self.swarms ** (1 / self.dimension)

    def exclude(self) -> list[int]:
        """Step 3, exclusion: if two swarms have their g close together, the worse must restart."""
        losers: list[int] = []
        g, radius = self.g.tolist(), self.exclusion_radius()
        for a, b in itertools.combinations(range(self.swarms), 2):
            if math.dist(g[a], g[b]) < radius and a not in losers and b not in losers:
                losers.append(a if self.g_cost[b] < self.g_cost[a] else b)
        return losers

    def have_converged(self) -> bool:
        """Step 4, anti-convergence: if every swarm is small, the worst must restart."""
        return bool(np.ptp(self.x, axis=1).max() < self.exclusion_radius())

    def restart(self, chosen: ndarray) -> Steps:
        """The `chosen` swarms begin again, at random positions and with no velocity."""
        self.x[chosen] = self.p[chosen] = self.rng.random(self.x[chosen].shape)
        self.g[chosen], self.v[chosen] = self.x[chosen, 0], 0
        self.p_cost[chosen], self.g_cost[chosen] = math.inf, math.inf
        yield from self.evaluate_neutral(chosen)

    def metrics(self) -> dict[str, float]:
        """The best swarm's width, and its lead over the second ÷ its lead over the median swarm."""
        spread = np.ptp(self.x[self.g_cost.argmin()], axis=0).max()
        costs = sorted(self.g_cost.tolist())
        gap = costs[self.swarms // 2] - costs[0]
        lead = (costs[1] - costs[0]) / gap if 0 < gap < math.inf else 0.0
        return {"spread": spread, "lead": lead}
