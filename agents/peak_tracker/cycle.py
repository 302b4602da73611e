import math

from agents._base import all_finite
from agents._random import fill_unit_cube
from agents._vectors import copy, from_unit_cube
from agents.peak_tracker.clock import note_change, rows_before_change
from agents.peak_tracker.exploration import review_explorer, review_probe, review_scouts
from agents.peak_tracker.local_search import sample, update
from agents.peak_tracker.memory import begin_period, captor, forget, hold_wide, leading_cost, take_reevaluation
from agents.peak_tracker.scheduling import choose
from agents.peak_tracker.state import BATCH_ROWS, EXPLORER, FREE, NONE, PEAK, PROBE, SCOUT, SCOUT_SLOT, State
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel


@inlined
def _absorb(state: State, k: int, first: int) -> None:
    search, status = state.searches[k], state.status[0]
    parent = search.parent if search.kind == PROBE and not search.wide else k
    if search.kind == SCOUT:
        review_scouts(state, first)
    elif search.rows == 1:
        take_reevaluation(state, k, state.costs[first])
    else:
        update(state, k, first)
        if status.cost_scale == 0.0:
            status.cost_scale = 0.2 * search.spread
        if search.kind != PROBE:
            hold_wide(state, k)
        if search.kind == EXPLORER:
            review_explorer(state, k)
        elif search.kind == PROBE:
            review_probe(state, k)
        elif search.generations > 1 and k != status.leader and captor(state, k) != NONE:
            forget(state, k)
    if state.searches[parent].kind == PEAK and state.searches[parent].cost < leading_cost(state):
        status.leader = parent


@kernel()
def propose(handle: Handle) -> int:
    state = handle.state
    status = state.status[0]
    first = 0
    for place in range(status.queued):
        k = state.queue[place]
        search = state.searches[k]
        if search.kind != FREE and search.rows > 0 and not status.changed:
            _absorb(state, k, first)
        first += abs(search.rows)
        search.rows = 0
    status.elapsed += first
    status.evaluations += first
    if status.changed:
        note_change(state, first)
        begin_period(state)
    status.changed, status.queued, rows = False, 0, 0
    room = rows_before_change(state) if status.leader != NONE else math.inf
    if room <= 0:
        state.queue[0], state.searches[SCOUT_SLOT].rows, status.queued, rows = SCOUT_SLOT, -1, 1, 1
        copy(state.best[status.leader], state.asked[0])
    while rows == 0 or rows < min(room, BATCH_ROWS, status.elapsed // (40 * len(state.low))):
        k = choose(state)
        if k == NONE:
            break
        stale = state.searches[k].kind == PEAK and state.searches[k].cost == math.inf
        if not stale and rows + state.searches[k].population > room:
            if rows > 0:
                break
            k = SCOUT_SLOT
            state.searches[k].population = int(room)
        search = state.searches[k]
        search.rows = 1 if stale else search.population
        if stale:
            copy(state.mean[k], state.asked[rows])
        elif search.kind == SCOUT:
            for row in range(rows, rows + search.rows):
                fill_unit_cube(state.stream, state.asked[row])
        else:
            sample(state, k, rows)
        state.queue[status.queued] = k
        status.queued += 1
        rows += search.rows
    for row in range(rows):
        from_unit_cube(state.asked[row], state.low, state.high, state.batch[row])
    return rows


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    copy(costs, handle.state.costs)
    return all_finite(costs)
