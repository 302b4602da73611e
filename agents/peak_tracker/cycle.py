"""Ask and tell. A batch is the next generations of one or more searches, end to end.

Costs wait until the next ask. A notice of change comes after them, and then they are dropped,
since they may be of two landscapes.
"""

from agents._parts.contract import hand_out, take_back
from agents._parts.random import fill_unit_cube
from agents._parts.vectors import copy, from_unit_cube
from agents.peak_tracker.anticipation import note_change, rows_before_change
from agents.peak_tracker.exploration import review_explorer, review_scouts
from agents.peak_tracker.learning import leading_cost
from agents.peak_tracker.local_search import sample, update
from agents.peak_tracker.memory import begin_period, forget, is_captured, take_reevaluation
from agents.peak_tracker.probes import review_probe, review_wide_probe
from agents.peak_tracker.scheduling import choose, rows_needed
from agents.peak_tracker.state import (
    BATCH_ROWS,
    EXPLORER,
    FREE,
    NONE,
    PEAK,
    PROBE,
    SCOUT_SLOT,
    WIDE_PROBE,
    State,
)
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel


@inlined
def _absorb(state: State, k: int, first: int) -> None:
    search, status, learned = state.searches[k], state.status[0], state.learned[0]
    beneficiary = search.parent if search.kind == PROBE else k
    if k == SCOUT_SLOT:
        review_scouts(state, first)
    elif search.rows == 1:
        take_reevaluation(state, k, state.costs[first])
    else:
        update(state, k, first)
        if learned.first_scale == 0.0:
            learned.first_scale = 0.2 * search.spread
        if search.kind == EXPLORER:
            review_explorer(state, k)
        elif search.kind == PROBE:
            review_probe(state, k)
        elif search.kind == WIDE_PROBE:
            review_wide_probe(state, k)
        elif search.generations > 1 and k != status.leader and is_captured(state, k):
            forget(state, k)
    gainer = state.searches[beneficiary]
    if gainer.kind == PEAK and gainer.cost < leading_cost(state):
        status.leader = beneficiary


@inlined
def _close_batch(state: State) -> None:
    status, first = state.status[0], 0
    for place in range(status.queued):
        search = state.searches[state.queue[place]]
        if not (status.changed or search.superseded or search.kind == FREE):
            _absorb(state, state.queue[place], first)
        first += search.rows
        search.rows, search.superseded = 0, False
    status.elapsed += first
    status.evaluations += first
    if status.changed:
        note_change(state, first)
        begin_period(state)
    status.changed, status.queued = False, 0


@inlined
def _enqueue(state: State, k: int, rows: int) -> None:
    state.searches[k].rows = rows
    state.queue[state.status[0].queued] = k
    state.status[0].queued += 1


@inlined
def _fill_batch(state: State, room: float) -> int:
    # Just after a change each result decides the next step. Later, longer batches save calls.
    enough = min(room, BATCH_ROWS, state.status[0].elapsed // (40 * len(state.low)))
    filled = 0
    while filled == 0 or filled < enough:
        k = choose(state)
        if k == NONE:
            break
        rows = rows_needed(state, k)
        if filled + rows > room:
            if filled > 0:
                break
            k, rows = SCOUT_SLOT, int(room)
        _enqueue(state, k, rows)
        if k == SCOUT_SLOT:
            for row in range(filled, filled + rows):
                fill_unit_cube(state.stream, state.asked[row])
        elif rows == 1:
            copy(state.mean[k], state.asked[filled])
        else:
            sample(state, k, filled)
        filled += rows
    return filled


@kernel()
def propose(handle: Handle) -> int:
    state = handle.state
    _close_batch(state)
    room, rows = rows_before_change(state), 1
    if room > 0:
        rows = _fill_batch(state, room)
    else:  # The change may come at any point now: wait for it on the best one.
        _enqueue(state, SCOUT_SLOT, 1)
        state.searches[SCOUT_SLOT].superseded = True
        copy(state.best[state.status[0].leader], state.asked[0])
    for row in range(rows):
        from_unit_cube(state.asked[row], state.low, state.high, state.batch[row])
    return hand_out(state, rows)


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    if not take_back(handle.state, costs):
        return False
    copy(costs, handle.state.costs)
    return True
