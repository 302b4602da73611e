"""A population in the unit cube, and the compiled steps that most algorithms take with it.

They are for use in an `Algorithm`. docs/algorithms.md describes those that are in `__all__`.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from agents._parts.arguments import check_population
from agents._parts.exclusion import close_pairs, neighbours, spacing
from agents._parts.random import Stream, fill_unit_cube, uniform
from agents._parts.vectors import clamp, copy, diameter
from agents.algorithm import Steps
from dynopt_env._compiled.jit import FLAG, NUMBER, VECTOR, Binder, Handle, inlined, kernel
from dynopt_env._support.checks import Floats, InputError

__all__ = [
    "ACCELERATION",
    "CHI",
    "Swarm",
    "bests_of",
    "close_pairs",
    "neighbours",
    "pooled_shift",
    "spacing",
]


CHI = 0.729843788
"""The usual constriction factor χ of the PSO step, from Clerc and Kennedy."""

ACCELERATION = 2.05
"""The usual factor c of the PSO step, which pulls a particle towards p and g."""


def in_place(name: str) -> Any:
    """A property for the array `_name`. It allows `owner.name *= 2`, which assigns the same one."""
    read = attrgetter(f"_{name}")

    def assign(owner: Any, array: Any) -> None:
        if array is not read(owner):
            raise AttributeError(
                f"The compiled steps of a {type(owner).__name__} would not see a new array. "
                f"Write `.{name}[:] = ...`, which changes the one that they use."
            )

    return property(read, assign)


class Members(NamedTuple):
    stream: Stream
    x: Floats  # Positions, a row each.
    v: Floats  # Velocities.
    p: Floats  # Personal bests.
    p_costs: Floats  # Infinite until evaluated.
    g: Floats  # The best of all.
    g_cost: Floats  # One number.


@inlined
def stop_at_wall(x: Floats, v: Floats, axis: int) -> None:
    if not 0.0 <= x[axis] <= 1.0:
        x[axis], v[axis] = clamp(x[axis], 0.0, 1.0), 0.0


@inlined
def fly_particle(
    stream: Stream, x: Floats, v: Floats, p: Floats, g: Floats, chi: float, c: float
) -> None:
    """v ← χ·(v + c·U·(p − x) + c·U·(g − x)), and x ← x + v."""
    for axis in range(len(x)):
        own = uniform(stream) * (p[axis] - x[axis])
        social = uniform(stream) * (g[axis] - x[axis])
        v[axis] = chi * (v[axis] + c * (own + social))
        x[axis] += v[axis]
        stop_at_wall(x, v, axis)


@inlined
def offer(members: Members, i: int, point: Floats, cost: float) -> None:
    """Make the point a member's personal best, and the best of all, where it is better."""
    if cost < members.p_costs[i]:
        copy(point, members.p[i])
        members.p_costs[i] = cost
        if cost < members.g_cost[0]:
            copy(point, members.g)
            members.g_cost[0] = cost


@kernel()
def _spread_out(handle: Handle) -> None:
    m = handle.state
    for i in range(len(m.x)):
        fill_unit_cube(m.stream, m.x[i])
        copy(m.x[i], m.p[i])
        m.v[i] = 0.0
        m.p_costs[i] = math.inf
    copy(m.x[0], m.g)
    m.g_cost[0] = math.inf


@kernel(NUMBER, NUMBER)
def _fly(handle: Handle, chi: float, c: float) -> None:
    m = handle.state
    for i in range(len(m.x)):
        fly_particle(m.stream, m.x[i], m.v[i], m.p[i], m.g, chi, c)


@kernel(VECTOR, FLAG)
def _remember(handle: Handle, costs: Floats, anew: bool) -> None:
    m = handle.state
    if anew:
        m.p_costs[:] = math.inf
        m.g_cost[0] = math.inf
    for i in range(min(len(costs), len(m.x))):
        offer(m, i, m.x[i], costs[i])


@kernel(FLAG)
def _width(handle: Handle, by_axis: bool) -> float:
    return diameter(handle.state.x, by_axis)


@kernel(NUMBER)
def _scatter(handle: Handle, reach: float) -> None:
    m = handle.state
    copy(m.g, m.x[0])
    for i in range(1, len(m.x)):
        for axis in range(len(m.g)):
            m.x[i, axis] = clamp(m.g[axis] + reach * (2 * uniform(m.stream) - 1), 0.0, 1.0)


class Swarm:
    """Particles in the unit cube. Its steps are compiled, so change its arrays in place.

    Run `create`, `fly`, `evaluate` and `refresh` with `yield from`.

    Args:
        stream: The `stream` of the algorithm that owns it.
        size: The number of particles.
        dimension: The `dimension` of that algorithm.

    Attributes:
        x: The positions, with a row for each particle.
        v: The velocities, with a row for each particle.
        p: The personal bests: the best point that each particle has found.
        p_costs: The costs of the personal bests. Each is infinite until it is evaluated.
        g: The best point of the swarm.
        g_cost: An array whose only entry is the cost of `g`.
    """

    x, v, p, p_costs, g, g_cost = map(in_place, ("x", "v", "p", "p_costs", "g", "g_cost"))

    def __init__(self, stream: Stream, size: int, dimension: int) -> None:
        if not isinstance(stream, Stream):
            raise InputError(f"A Swarm needs its algorithm's `self.stream`, got {stream!r:.80}")
        if min(size, dimension) < 1:
            raise InputError(
                f"A Swarm's size and dimension must be at least 1, got {size, dimension}"
            )
        check_population(size, dimension)
        self._x, self._v, self._p = (np.zeros((size, dimension)) for _ in range(3))
        self._p_costs, self._g_cost = np.full(size, math.inf), np.array([math.inf])
        self._g = np.zeros(dimension)
        self.bind_kernels(
            Binder(Members(stream, self._x, self._v, self._p, self._p_costs, self._g, self._g_cost))
        )
        self.forget()

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        """Internal. A subclass adds its own kernels of `Members` here."""
        self._spread_out, self._fly, self._remember = bind(_spread_out), bind(_fly), bind(_remember)
        self._width, self._scatter = bind(_width), bind(_scatter)

    def forget(self) -> None:
        """Internal. Clear what was learned about the last peak. A subclass clears its own too."""
        self.anchor: Floats | None = None  # Where g was at the last change.
        self.shift_total, self.shift_count = 0.0, 0

    @property
    def cost(self) -> float:
        """The cost of `g`."""
        return self._g_cost.item()

    def create(self) -> Steps:
        """Put the particles at random positions with no velocity, and evaluate them."""
        self.forget()
        self._spread_out()
        self._remember((yield self._x), False)

    def fly(self, chi: float, acceleration: float) -> Steps:
        """Take one PSO step, evaluate the new positions, and update `p` and `g`.

        The step is v ← χ·(v + c·U·(p − x) + c·U·(g − x)) and x ← x + v, where each U is uniform in
        [0, 1]. A coordinate that leaves the cube is clipped, and its velocity becomes 0.

        Args:
            chi: The constriction factor χ. The usual value is `CHI`.
            acceleration: The factor c. The usual value is `ACCELERATION`.
        """
        self._fly(chi, acceleration)
        self.latest_costs = yield self._x
        self._remember(self.latest_costs, False)

    def evaluate(self) -> Steps:
        """Evaluate the positions after a move of your own. Better ones replace `p` and `g`."""
        self.latest_costs = yield self._x
        self._remember(self.latest_costs, False)

    def scatter(self, reach: float) -> None:
        """Put the first particle on `g`, and the others at random near it. Nothing is evaluated.

        Args:
            reach: The greatest distance from `g` on each axis.
        """
        self._scatter(reach)

    def refresh(self) -> Steps:
        """Evaluate the positions, and let them replace the old `p` and `g`, as after a change."""
        self._remember((yield self._x), True)

    def width(self, by_axis: bool = False) -> float:
        """Return the greatest distance between two positions.

        Args:
            by_axis: Whether to return the greatest difference on any one axis instead.
        """
        return self._width(by_axis)


class HasBest(Protocol):
    @property
    def g(self) -> Floats: ...


def bests_of(populations: Sequence[HasBest]) -> Floats:
    """Return a new matrix with the best point of each population as a row.

    Args:
        populations: Swarms, or other objects that have a best point `g`.
    """
    return np.array([each.g for each in populations], ndmin=2)


def pooled_shift(trackers: Sequence[Swarm], free: Swarm, estimate: float) -> float:
    """Estimate how far a peak moves at a change. Call it once at each change.

    It records the `g` of each swarm, and returns the mean of all the distances that the present
    trackers have moved from one change to the next.

    Args:
        trackers: The swarms that each follow one peak.
        free: The swarm that looks for new peaks. Its `g` is recorded, since it may become a
            tracker.
        estimate: The value to return if no move has been measured yet.
    """
    for tracker in trackers:
        if tracker.anchor is not None:
            tracker.shift_total += math.dist(tracker.g.tolist(), tracker.anchor.tolist())
            tracker.shift_count += 1
    for swarm in (*trackers, free):
        swarm.anchor = swarm.g.copy()
    moves = sum(tracker.shift_count for tracker in trackers)
    return math.fsum(tracker.shift_total for tracker in trackers) / moves if moves else estimate
