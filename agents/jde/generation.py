"""One generation of jDE (Algorithm 1 of the Syringa paper), cut at its evaluations.

A trial needs its donors' positions but not their costs. So restarted individuals are evaluated
at the head of the next batch of trials, which halves the calls and keeps the order.
"""

import math

from agents._parts.ask_tell import hand_out, take_back
from agents._parts.random import restock
from agents._parts.vectors import copy, distance_squared
from agents.jde.restarts import archive_best, choose_restarts, place_anew
from agents.jde.state import JDEState
from agents.jde.trials import cost_range, differential_trial, levy_trial
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel
from dynopt_env._support.checks import Floats

SMALL_MOVE, SMALL_GAIN = 0.01, 0.1
AGE_AFTER_SMALL_WIN, AGE_AFTER_WIN = 20, 5


@kernel()
def propose(handle: Handle) -> int:
    state = handle.state
    status = state.status[0]
    status.reevaluating = status.changed or status.reevaluation_due or not status.started
    noticed = state.reevaluates_always and status.just_archived
    if status.changed and status.started and not noticed:
        archive_best(state)
        status.just_archived = True
    status.started, status.changed = True, False
    rows = 0
    for i in range(len(state.cost)):
        restarts = state.cost[i] == math.inf
        if restarts:
            place_anew(state, i)
        if restarts or status.reevaluating:
            copy(state.position[i], state.batch[rows])
            rows += 1
    if status.reevaluating:
        return hand_out(state, rows)
    status.restarted = rows
    restock(state.stream, state.draws)
    best, worst = cost_range(state)
    for first in range(0, len(state.cost), state.size):
        for place in range(state.size):
            trial = state.batch[rows + first + place]
            if state.members[first + place].levy:
                levy_trial(state, first + place, best, worst, trial)
            else:
                differential_trial(state, first, place, trial)
    return hand_out(state, rows + len(state.cost))


@inlined
def _refresh(state: JDEState, costs: Floats) -> None:
    """Take the population's own costs. One that differs reveals a change that nobody announced."""
    status = state.status[0]
    differs = False
    for i in range(len(costs)):
        differs |= state.cost[i] != costs[i] and state.cost[i] < math.inf
    # A change in the middle of one re-evaluation shows again in the next.
    if differs and not (status.just_archived or status.changed):
        archive_best(state)
    status.just_archived = differs
    status.reevaluation_due = False
    copy(costs, state.cost)


@inlined
def _select(state: JDEState, i: int, trial: Floats, cost: float) -> None:
    member = state.members[i]
    member.age += 1
    wins = cost < state.cost[i]
    if wins:
        small = (state.cost[i] - cost < SMALL_GAIN) | (
            distance_squared(trial, state.position[i]) < SMALL_MOVE**2
        )
        member.age = min(member.age, AGE_AFTER_SMALL_WIN if small else AGE_AFTER_WIN)
        member.f, member.cr = member.trial_f, member.trial_cr
    if wins or (state.levy.always_moves and member.levy):
        copy(trial, state.position[i])
        state.cost[i] = cost


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    state = handle.state
    status = state.status[0]
    if not take_back(state, costs):
        return False
    if status.reevaluating:
        _refresh(state, costs)
        return True
    next_restarted = 0
    for i in range(len(state.cost)):
        if state.cost[i] == math.inf:
            state.cost[i] = costs[next_restarted]
            next_restarted += 1
        _select(state, i, state.batch[status.restarted + i], costs[status.restarted + i])
    choose_restarts(state)
    status.reevaluation_due = state.reevaluates_always
    return True
