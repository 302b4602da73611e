"""Reads one point near the best again and again, which shows the noise and silent changes.

A look is the last row of its batch, so a quiet one shows that all earlier rows are valid. After the
first announced change, looks go on only to measure noise, if there is any.
"""

import math

from agents._parts.change_test import CHANGED, forget_level, judge, knows_noise
from agents._parts.vectors import copy
from agents.peak_tracker.anticipation import assume_change, is_trusted, note_change
from agents.peak_tracker.learning import cost_scale, leading_cost
from agents.peak_tracker.state import NONE, TrackerState, noise
from dynopt_env._compiled.jit import inlined, outlined

# Evaluations between looks, on guard and when no surprise is expected. Fewer detect a change
# sooner, and leave less for the search.
_INTERVAL, _IDLE_INTERVAL = 24, 200
# Evaluations for each dimension. Under noise the lookout moves then, and at each doubling.
_FIRST_MOVE = 40
_ROUNDING, _NEGLIGIBLE = 1e-14, 1e-9  # Of a cost, and of the cost scale.


@inlined
def _is_exact(state: TrackerState) -> bool:
    return state.sentinel[0].equals > 0 and noise(state) == 0.0


@inlined
def is_alarmed(state: TrackerState) -> bool:
    """Whether a look was surprising. Until the noise is known, that says nothing."""
    sentinel = state.sentinel[0]
    return sentinel.surprised and knows_noise(sentinel) and not state.status[0].announced


@outlined
def rows_before_look(state: TrackerState) -> float:
    """Infinite if there will be no more looks, and minus infinity if one must come alone."""
    sentinel, status = state.sentinel[0], state.status[0]
    if status.announced and _is_exact(state):
        return math.inf
    if status.evaluations == 0:
        return 0.0
    needs_repeat = not knows_noise(sentinel) or not (sentinel.settled or status.announced)
    if needs_repeat and status.last_look == status.evaluations:
        return -math.inf
    interval = _IDLE_INTERVAL if status.announced or is_trusted(state) else _INTERVAL
    return status.last_look + interval - status.evaluations


@inlined
def take_notice(state: TrackerState) -> None:
    status = state.status[0]
    status.announced = True
    forget_level(state.sentinel[0])
    if status.rows > 0:
        note_change(state, status.evaluations - status.rows + 1, status.evaluations)


@outlined
def take_look(state: TrackerState, cost: float) -> bool:
    """Judge a reading, and say whether the landscape has changed unannounced."""
    sentinel, status = state.sentinel[0], state.status[0]
    rounding = _ROUNDING * abs(cost) + _NEGLIGIBLE * cost_scale(state)
    if sentinel.readings > 0 and abs(cost - sentinel.level) <= rounding:
        cost = sentinel.level  # A point's last bits may depend on its batch.
    if not sentinel.surprised:
        status.last_quiet, status.first_surprise = status.last_look, status.evaluations
    verdict, status.last_look = judge(sentinel, cost), status.evaluations
    if status.announced:
        return False
    if verdict == CHANGED:
        note_change(state, status.last_quiet, status.first_surprise - 1)
        return True
    return noise(state) > 0.0 and not sentinel.surprised and assume_change(state)


@outlined
def follow_leader(state: TrackerState) -> None:
    """After a quiet look, move to the best point. Under noise that costs readings."""
    sentinel, status = state.sentinel[0], state.status[0]
    if status.leader == NONE or not sentinel.settled:
        return
    if _is_exact(state):
        sentinel.level = sentinel.latest = leading_cost(state)
    elif status.elapsed > max(_FIRST_MOVE * len(state.low), 2 * status.lookout_moved):
        status.lookout_moved = status.elapsed
        if leading_cost(state) > sentinel.level - noise(state):
            return
        forget_level(sentinel)
    else:
        return
    copy(state.best[status.leader], state.lookout)
