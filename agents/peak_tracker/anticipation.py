"""Learns the length of a period from the notices, so that no batch runs on past a change.

Rows after a change would be spent on the old landscape's plans while the error is at its highest.
Each notice says only that the change fell within the last batch, which bounds the length. If the
bounds cross, changes are irregular, and nothing more is predicted.
"""

import math

from agents.peak_tracker.state import NONE, State
from dynopt_env._compiled.jit import inlined


@inlined
def note_change(state: State, batch_rows: int) -> None:
    learned, evaluations = state.learned[0], state.status[0].evaluations
    learned.changes += 1
    earliest = (evaluations - batch_rows + 1) / learned.changes
    learned.shortest_period = max(learned.shortest_period, math.ceil(earliest))
    learned.longest_period = min(learned.longest_period, evaluations // learned.changes)


@inlined
def rows_before_change(state: State) -> float:
    """How many more rows the present landscape is sure to score; infinite if that is not known."""
    learned, status = state.learned[0], state.status[0]
    regular = learned.changes > 0 and learned.shortest_period <= learned.longest_period
    overdue = status.evaluations >= learned.longest_period * (learned.changes + 1)
    if overdue or not (regular and state.parts.anticipation) or status.leader == NONE:
        return math.inf
    return learned.shortest_period * (learned.changes + 1) - status.evaluations
