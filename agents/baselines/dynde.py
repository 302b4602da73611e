"""Multi-population differential evolution. It works on the box scaled to a unit cube.

Mendes and Mohais, "DynDE: a Differential Evolution for Dynamic Optimization Problems", CEC 2005.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population
from agents._parts.ask_tell import CompiledAgent, hand_out, take_back
from agents._parts.exclusion import exclude, exclusion_radius
from agents._parts.random import Stream, below, fill_unit_cube, new_stream, normal, uniform
from agents._parts.vectors import clamp, copy, from_unit_cube, lowest
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel, records
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

DONORS = 4


class DynDEState(NamedTuple):
    size: int
    brownian: int
    f: float
    cr: float
    sigma: float
    exclusion_radius: float
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    position: Floats
    cost: Floats  # Infinite for a member that its next point replaces, better or not.
    best: Floats  # Each population's.
    best_cost: Floats  # Infinite for a population that must restart.
    others: Any  # The places of a population but one, in shuffled order.
    asked: Floats
    batch: Floats


@inlined
def _trial(state: DynDEState, group: int, place: int, trial: Floats) -> None:
    """DE/best/2/bin."""
    others, first, x = state.others, group * state.size, state.position
    for drawn in range(DONORS):
        pick = drawn + below(state.stream, len(others) - drawn)
        others[drawn], others[pick] = others[pick], others[drawn]
    certain = below(state.stream, len(trial))
    for axis in range(len(trial)):
        trial[axis] = x[first + place, axis]
        if uniform(state.stream) < state.cr or axis == certain:
            spread = 0.0
            for drawn in range(DONORS):
                donor = x[first + others[drawn] + (others[drawn] >= place), axis]
                spread += donor if drawn < DONORS // 2 else -donor
            trial[axis] = clamp(state.best[group, axis] + state.f * spread, 0.0, 1.0)


@inlined
def _retire_worst(state: DynDEState, first: int) -> None:
    for _ in range(state.brownian):
        worst = -1
        for i in range(first, first + state.size):
            if state.cost[i] < math.inf and (worst < 0 or state.cost[i] >= state.cost[worst]):
                worst = i
        state.cost[worst] = math.inf


@inlined
def _propose_for(state: DynDEState, group: int) -> None:
    first = group * state.size
    restarts = state.best_cost[group] == math.inf
    if not (restarts or state.status[0].changed):
        _retire_worst(state, first)
    for i in range(first, first + state.size):
        point = state.asked[i]
        if restarts:
            fill_unit_cube(state.stream, point)
            state.cost[i] = math.inf
        elif state.status[0].changed:
            copy(state.position[i], point)
            state.cost[i] = math.inf
        elif state.cost[i] == math.inf:
            for axis in range(len(point)):
                moved = state.best[group, axis] + state.sigma * normal(state.stream)
                point[axis] = clamp(moved, 0.0, 1.0)
        else:
            _trial(state, group, i - first, point)
        from_unit_cube(point, state.low, state.high, state.batch[i])


@kernel()
def propose(handle: Handle) -> int:
    state = handle.state
    for group in range(len(state.best)):
        _propose_for(state, group)
    state.status[0].changed = False
    return hand_out(state, len(state.batch))


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    state = handle.state
    if not take_back(state, costs):
        return False
    for i in range(len(costs)):
        if costs[i] < state.cost[i]:
            copy(state.asked[i], state.position[i])
            state.cost[i] = costs[i]
    for group in range(len(state.best)):
        leader = lowest(state.cost, group * state.size, state.size)
        copy(state.position[leader], state.best[group])
        state.best_cost[group] = state.cost[leader]
    exclude(state.best, state.best_cost, state.exclusion_radius)
    return True


class DynDE(CompiledAgent):
    """Populations of DE/best/2/bin with Brownian members, kept apart by exclusion.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        populations: The number of populations.
        population_size: The number of members in each. It must be at least 5.
        brownian: How many of a population's worst members are replaced, in each generation, by
            random points near its best. It must be less than `population_size`.
        f: The factor F, which scales the differences in the mutant.
        cr: The chance CR that a coordinate comes from the mutant. One coordinate always does.
        sigma: The standard deviation of those random points on each axis, in widths of the box.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        populations: int = 10,
        population_size: int = 10,
        brownian: int = 5,
        f: float = 0.5,
        cr: float = 0.6,
        sigma: float = 0.002,
    ) -> None:
        low, high = bounds_of(action_space)
        populations = checks.integer("populations", populations, 1, 1000)
        size = checks.integer("population_size", population_size, DONORS + 1, 10_000)
        n, count = len(low), populations * size
        check_population(count, n)
        state = DynDEState(
            size,
            checks.integer("brownian", brownian, 0, size - 1),
            checks.number("f", f, 0, 2),
            checks.number("cr", cr, 0, 1),
            checks.number("sigma", sigma, 0, 1, above=True),
            exclusion_radius(populations, n),
            low,
            high,
            new_stream(seed),
            records(1, changed=bool, waiting=int),
            position=np.zeros((count, n)),
            cost=np.full(count, np.inf),
            best=np.zeros((populations, n)),
            best_cost=np.full(populations, np.inf),
            others=np.arange(size - 1),
            asked=np.zeros((count, n)),
            batch=np.zeros((count, n)),
        )
        super().__init__(state, propose, learn)
