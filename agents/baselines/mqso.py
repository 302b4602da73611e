"""Multi-swarm optimization with quantum particles. It works on the box scaled to a unit cube.

Blackwell and Branke, "Multiswarms, Exclusion, and Anti-Convergence in Dynamic Environments",
IEEE Transactions on Evolutionary Computation 10(4), 2006.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population
from agents._parts.ask_tell import CompiledAgent, hand_out, take_back
from agents._parts.exclusion import exclude, exclusion_radius
from agents._parts.random import Stream, fill_ball, fill_unit_cube, new_stream
from agents._parts.vectors import clamp, copy, from_unit_cube
from agents.swarm import ACCELERATION, CHI, fly_particle
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel, records
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

NEUTRAL, QUANTUM, REEVALUATION = range(3)


class MQSOState(NamedTuple):
    neutral: int
    quantum: int
    cloud_radius: float
    exclusion_radius: float
    anti_convergence: bool
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    position: Floats  # The neutral particles, swarm by swarm.
    velocity: Floats
    memory: Floats  # Each one's own best point.
    memory_cost: Floats
    best: Floats  # Each swarm's.
    best_cost: Floats  # Infinite for a swarm that must restart.
    asked: Floats
    batch: Floats


@inlined
def _fly(state: MQSOState, i: int, swarm: int) -> None:
    x, v = state.position[i], state.velocity[i]
    if state.best_cost[swarm] == math.inf:
        fill_unit_cube(state.stream, x)
        v[:] = 0.0
        state.memory_cost[i] = math.inf
        return
    fly_particle(state.stream, x, v, state.memory[i], state.best[swarm], CHI, ACCELERATION)


@inlined
def _scatter(state: MQSOState, swarm: int, point: Floats) -> None:
    fill_ball(state.stream, state.cloud_radius, point)
    for axis in range(len(point)):
        point[axis] = clamp(state.best[swarm, axis] + point[axis], 0.0, 1.0)


@kernel()
def propose(handle: Handle) -> int:
    state = handle.state
    status, swarms = state.status[0], len(state.best)
    if status.changed and status.started:
        status.phase = REEVALUATION
    status.changed, status.started = False, True
    rows = swarms * (state.quantum if status.phase == QUANTUM else state.neutral)
    rows += swarms if status.phase == REEVALUATION else 0
    for row in range(rows):
        point = state.asked[row]
        if status.phase == NEUTRAL:
            _fly(state, row, row // state.neutral)
            copy(state.position[row], point)
        elif status.phase == QUANTUM:
            _scatter(state, row // state.quantum, point)
        else:
            copy(state.best[row] if row < swarms else state.memory[row - swarms], point)
        from_unit_cube(point, state.low, state.high, state.batch[row])
    return hand_out(state, rows)


@inlined
def _offer(state: MQSOState, swarm: int, point: Floats, cost: float) -> None:
    if cost < state.best_cost[swarm]:
        copy(point, state.best[swarm])
        state.best_cost[swarm] = cost


@inlined
def _prevent_convergence(state: MQSOState) -> None:
    """Restart the worst swarm if each spans less than the exclusion radius on every axis."""
    worst = 0
    for swarm in range(len(state.best)):
        members = range(swarm * state.neutral, (swarm + 1) * state.neutral)
        for axis in range(len(state.low)):
            least, most = 1.0, 0.0
            for i in members:
                least = min(least, state.position[i, axis])
                most = max(most, state.position[i, axis])
            if most - least >= state.exclusion_radius:
                return
        worst = swarm if state.best_cost[swarm] > state.best_cost[worst] else worst
    state.best_cost[worst] = math.inf


@inlined
def _refresh(state: MQSOState, costs: Floats) -> None:
    swarms = len(state.best)
    for swarm in range(swarms):
        if state.best_cost[swarm] < math.inf:
            state.best_cost[swarm] = costs[swarm]
            for i in range(swarm * state.neutral, (swarm + 1) * state.neutral):
                state.memory_cost[i] = costs[swarms + i]
                _offer(state, swarm, state.memory[i], state.memory_cost[i])


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    state = handle.state
    status = state.status[0]
    if not take_back(state, costs):
        return False
    if status.phase == REEVALUATION:
        _refresh(state, costs)
        status.phase = NEUTRAL
        return True
    for row in range(len(costs)):
        if status.phase == NEUTRAL and costs[row] < state.memory_cost[row]:
            copy(state.asked[row], state.memory[row])
            state.memory_cost[row] = costs[row]
        _offer(state, row * len(state.best) // len(costs), state.asked[row], costs[row])
    status.phase = QUANTUM if status.phase == NEUTRAL and state.quantum > 0 else NEUTRAL
    if status.phase == NEUTRAL:
        exclude(state.best, state.best_cost, state.exclusion_radius)
        if state.anti_convergence:
            _prevent_convergence(state)
    return True


class MQSO(CompiledAgent):
    """Swarms of neutral and quantum particles, kept apart by exclusion.

    It is compiled, so its steps cannot be changed. To read or change them, use
    `agents.textbook.MQSO`, which also has an option for each constant.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        swarms: The number of swarms, M.
        neutral: The number of particles in each swarm that move by the PSO step.
        quantum: The number of particles in each swarm that are drawn in a ball around its best.
        cloud_radius: The radius of that ball, in widths of the box.
        anti_convergence: Whether the worst swarm restarts when all swarms have converged.
    """

    in_numpy = "textbook-mqso"

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        swarms: int = 10,
        neutral: int = 5,
        quantum: int = 5,
        cloud_radius: float = 0.005,
        anti_convergence: bool = False,
    ) -> None:
        low, high = bounds_of(action_space)
        swarms = checks.integer("swarms", swarms, 1, 1000)
        neutral = checks.integer("neutral", neutral, 1, 10_000)
        quantum = checks.integer("quantum", quantum, 0, 10_000)
        n, particles, rows = len(low), swarms * neutral, swarms * max(neutral + 1, quantum)
        check_population(rows, n)
        state = MQSOState(
            neutral,
            quantum,
            checks.number("cloud_radius", cloud_radius, 0, 1, above=True),
            exclusion_radius(swarms, n),
            checks.flag("anti_convergence", anti_convergence),
            low,
            high,
            new_stream(seed),
            records(1, started=bool, changed=bool, waiting=int, phase=int),
            position=np.zeros((particles, n)),
            velocity=np.zeros((particles, n)),
            memory=np.zeros((particles, n)),
            memory_cost=np.full(particles, np.inf),
            best=np.zeros((swarms, n)),
            best_cost=np.full(swarms, np.inf),
            asked=np.zeros((rows, n)),
            batch=np.zeros((rows, n)),
        )
        super().__init__(state, propose, learn)
