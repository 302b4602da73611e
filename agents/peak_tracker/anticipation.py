"""Learns the length of a period, so that no batch runs on past a change.

Rows after a change would be spent on the old landscape's plans while the error is at its highest.
`on_change` or an alarm says only that the change fell between two evaluations, which bounds the
length. Changes that fit the bounds earn trust, and the others lose it.
"""

import math

from agents.peak_tracker.local_search import pairs_for
from agents.peak_tracker.state import NONE, TrackerState
from dynopt_env._compiled.jit import inlined, outlined

_TRUSTED, _MOST_TRUST = 3, 5


@inlined
def _bounds(earliest: int, latest: int, period: float) -> tuple[int, int]:
    """Bounds on the length, if this change ends a whole number of periods of about that length."""
    periods = max(1, int(0.5 * (earliest + latest) / period + 0.5))
    return (earliest + periods - 1) // periods, latest // periods


@outlined
def note_change(state: TrackerState, earliest: int, latest: int) -> None:
    """A change came after at least `earliest` evaluations, and at most `latest`."""
    clock = state.clock[0]
    shortest, longest = _bounds(earliest, latest, 0.5 * (clock.shortest + clock.longest))
    shortest, longest = max(shortest, clock.shortest), min(longest, clock.longest)
    if shortest <= longest:
        clock.shortest, clock.longest = shortest, longest
        clock.trust = min(clock.trust + 1, _MOST_TRUST)
    elif clock.trust > 1:  # One false or late alarm does not undo a good schedule.
        clock.trust -= 1
    else:
        since = max(1.0, 0.5 * (earliest + latest) - clock.last_change)
        clock.shortest, clock.longest = _bounds(earliest, latest, since)
        clock.trust = 1 if clock.last_change == 0 else 0
    clock.last_change = 0.5 * (earliest + latest)


@inlined
def is_trusted(state: TrackerState) -> bool:
    return state.parts.anticipation and state.clock[0].trust >= _TRUSTED


@inlined
def _changes_so_far(state: TrackerState) -> int:
    return int(state.clock[0].last_change / state.clock[0].longest + 0.5)


@inlined
def rows_before_change(state: TrackerState) -> float:
    """How many more rows the present landscape is sure to score; infinite if that is not known."""
    clock, status = state.clock[0], state.status[0]
    if clock.trust == 0 or not state.parts.anticipation or status.leader == NONE:
        return math.inf
    if clock.longest <= 2 * pairs_for(state, 1.0) + 1:  # No generation would ever fit.
        return math.inf
    # If it is not announced, a change shows only in the evaluation after it.
    shown = status.evaluations - (0 if status.announced else 1)
    missed = max(0, shown // clock.longest - _changes_so_far(state))
    if missed >= clock.trust:
        return math.inf
    return clock.shortest * (_changes_so_far(state) + missed + 1) - status.evaluations


@inlined
def assume_change(state: TrackerState) -> bool:
    """Whether a trusted change has fallen due, which noise may hide. Each guess costs trust."""
    clock, shown = state.clock[0], state.status[0].evaluations - 1
    if not is_trusted(state) or shown < clock.longest * (_changes_so_far(state) + 1):
        return False
    clock.trust, clock.last_change = clock.trust - 1, shown
    return True
