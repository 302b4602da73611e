"""What keeps jDE from settling: aging, the overlap search, and the archive."""

import math

from agents._parts.random import below, fill_unit_cube, normal, uniform
from agents._parts.vectors import clamp, copy, distance_squared, from_unit_cube, lowest
from agents.jde.state import FIRST_CR, FIRST_F, JDEState
from dynopt_env._compiled.jit import inlined

LEADER_AGE, MEMBER_AGE, AGING_CHANCE = 30, 25, 0.1
CROWDING_DISTANCE, OVERLAP_DISTANCE = 1e-4, 0.05
RECALL_CHANCE = 0.5


@inlined
def archive_best(state: JDEState) -> None:
    status = state.status[0]
    best = lowest(state.cost, 0, len(state.cost))
    copy(state.position[best], state.archive[status.archived % len(state.archive)])
    status.archived += 1


@inlined
def place_anew(state: JDEState, i: int) -> None:
    """Give a restarted individual its new position, age, F and CR."""
    stream, member, point = state.stream, state.members[i], state.position[i]
    member.age, member.f, member.cr = 0, FIRST_F, FIRST_CR
    entries = min(state.status[0].archived, len(state.archive))
    if i < min(state.size, entries) and uniform(stream) < RECALL_CHANCE:
        entry = state.archive[below(stream, entries)]
        for axis in range(len(point)):
            noise = normal(stream) if i % 2 else uniform(stream) - 0.5
            moved = entry[axis] + 0.1 / (1 + i) * noise
            point[axis] = clamp(moved, state.low[axis], state.high[axis])
    else:
        fill_unit_cube(stream, point)
        from_unit_cube(point, state.low, state.high, point)


@inlined
def _restart_subpopulation(state: JDEState, group: int) -> None:
    for i in range(group * state.size, (group + 1) * state.size):
        state.cost[i] = math.inf
    state.leaders[group] = -1


@inlined
def _ages_out(state: JDEState, i: int, age_limit: int) -> bool:
    return state.members[i].age > age_limit and uniform(state.stream) < AGING_CHANCE


@inlined
def _apply_aging(state: JDEState, group: int, global_best: int) -> None:
    leader = state.leaders[group]
    if leader != global_best and _ages_out(state, leader, LEADER_AGE):
        _restart_subpopulation(state, group)
        return
    for i in range(group * state.size, (group + 1) * state.size):
        crowds = distance_squared(state.position[i], state.position[leader]) < CROWDING_DISTANCE**2
        if (i != leader) & (crowds | (state.members[i].age > MEMBER_AGE)) and (
            crowds or _ages_out(state, i, MEMBER_AGE)
        ):
            state.cost[i] = math.inf


@inlined
def _separate(state: JDEState) -> None:
    """In a tie the later subpopulation restarts, so the global best's never does."""
    for group in range(len(state.leaders)):
        for other in range(group + 1, len(state.leaders)):
            a, b = state.leaders[group], state.leaders[other]
            if a >= 0 and b >= 0:
                gap_squared = distance_squared(state.position[a], state.position[b])
                if gap_squared < OVERLAP_DISTANCE**2:
                    _restart_subpopulation(state, group if state.cost[b] < state.cost[a] else other)


@inlined
def choose_restarts(state: JDEState) -> None:
    """Mark with an infinite cost each individual that must start again."""
    global_best = 0
    for group in range(len(state.leaders)):
        leader = state.leaders[group] = lowest(state.cost, group * state.size, state.size)
        if state.cost[leader] < state.cost[global_best]:
            global_best = leader
    for group in range(len(state.leaders)):
        _apply_aging(state, group, global_best)
    _separate(state)
