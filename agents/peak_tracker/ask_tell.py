"""Ask and tell. A batch is the next generations of one or more searches, end to end.

Costs wait until the next ask. If `on_change` or a surprising look comes before that, they are
dropped, since they may be of two landscapes.
"""

import math

from agents._parts.ask_tell import hand_out, take_back
from agents._parts.random import fill_unit_cube
from agents._parts.vectors import copy, from_unit_cube, lowest
from agents.peak_tracker.anticipation import rows_before_change
from agents.peak_tracker.change_detection import (
    follow_leader,
    is_alarmed,
    rows_before_look,
    take_look,
    take_notice,
)
from agents.peak_tracker.exploration import review_explorer, review_scouts, start_first_explorer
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
    TrackerState,
    noise,
)
from dynopt_env._compiled.jit import VECTOR, Handle, inlined, kernel
from dynopt_env._support.checks import Floats

FIRST_SCALE = 0.37  # Of the first spread. More surveys the box sooner; less polishes first.
# A landscape that spoils more batches in a row than this never rests. Mixed costs then beat none,
# and its changes are taken together, in periods of this many evaluations for each dimension.
_MOST_DROPPED, _LEAST_PERIOD = 2, 20


@inlined
def _absorb(state: TrackerState, k: int, first: int) -> None:
    search, status, learned = state.searches[k], state.status[0], state.learned[0]
    beneficiary = search.parent if search.kind == PROBE else k
    if k == SCOUT_SLOT:
        review_scouts(state, first)
    elif search.rows == 1:
        take_reevaluation(state, k, state.costs[first])
    else:
        update(state, k, first)
        if learned.first_scale == 0.0:
            learned.first_scale = FIRST_SCALE * search.spread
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
def _absorb_all(state: TrackerState, is_spoilt: bool) -> None:
    status, first = state.status[0], 0
    if status.queued > 0:
        status.spoilt = status.spoilt + 1 if is_spoilt else 0
    is_dropped = 0 < status.spoilt <= _MOST_DROPPED
    for place in range(status.queued):
        search = state.searches[state.queue[place]]
        if not (is_dropped or search.superseded or search.kind == FREE):
            _absorb(state, state.queue[place], first)
        first += search.rows
        search.rows, search.superseded = 0, False
    status.queued = 0


@inlined
def _close_batch(state: TrackerState) -> None:
    status = state.status[0]
    status.elapsed += status.rows
    status.evaluations += status.rows
    if status.changed:
        take_notice(state)
    elif status.looking:
        status.changed = take_look(state, state.costs[status.rows - 1])
    _absorb_all(state, status.changed or is_alarmed(state))
    if status.changed:
        status.favourite_cost = math.inf
        if status.spoilt <= _MOST_DROPPED or status.elapsed >= _LEAST_PERIOD * len(state.low):
            begin_period(state)
    elif status.looking:
        follow_leader(state)
    if noise(state) > 0.0 and status.leader != NONE:
        from_unit_cube(state.best[status.leader], state.low, state.high, state.favourite)
    status.changed = False


@inlined
def _enqueue(state: TrackerState, k: int, rows: int) -> None:
    state.searches[k].rows = rows
    state.queue[state.status[0].queued] = k
    state.status[0].queued += 1


@inlined
def _fill_batch(state: TrackerState, room: float, until_look: float) -> int:
    # Just after a change each result decides the next step. Later, longer batches save calls.
    enough = min(room, until_look, BATCH_ROWS, state.status[0].elapsed // (40 * len(state.low)))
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


@inlined
def _plan_batch(state: TrackerState) -> int:
    status, room, until_look = state.status[0], rows_before_change(state), rows_before_look(state)
    if not status.announced:  # Looks on both sides of a change show when it came.
        room -= 1
        until_look = until_look if room > 0 else -math.inf
    rows = _fill_batch(state, room, until_look) if room > 0 and until_look > -math.inf else 0
    status.looking = rows >= until_look and (rows == 0 or rows < room)
    if status.looking:
        copy(state.lookout, state.asked[rows])
    elif rows == 0:  # The change may come at any point now: wait for it on the best one.
        copy(state.best[status.leader], state.asked[0])
    return max(1, rows + status.looking)


@kernel()
def propose(handle: Handle) -> int:
    state, status = handle.state, handle.state.status[0]
    _close_batch(state)
    if status.evaluations == 0:
        start_first_explorer(state)
    status.rows = _plan_batch(state)
    for row in range(status.rows):
        from_unit_cube(state.asked[row], state.low, state.high, state.batch[row])
    if status.evaluations == 0:
        copy(state.favourite, state.batch[0])  # Exactly the user's point, with no rounding.
    return hand_out(state, status.rows)


@kernel(VECTOR)
def learn(handle: Handle, costs: Floats) -> bool:
    state, status = handle.state, handle.state.status[0]
    if not take_back(state, costs):
        return False
    copy(costs, state.costs)
    row = lowest(state.costs, 0, len(costs))
    if costs[row] < status.favourite_cost and noise(state) == 0.0:
        status.favourite_cost = costs[row]
        copy(state.batch[row], state.favourite)
    return True
