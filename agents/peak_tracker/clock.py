import math

from agents.peak_tracker.state import State
from dynopt_env._compiled.jit import inlined


@inlined
def note_change(state: State, batch_rows: int) -> None:
    status = state.status[0]
    status.changes += 1
    earliest = (status.evaluations - batch_rows + 1) / status.changes
    status.shortest_period = max(status.shortest_period, math.ceil(earliest))
    status.longest_period = min(status.longest_period, status.evaluations // status.changes)


@inlined
def rows_before_change(state: State) -> float:
    """How many more evaluations surely precede the next change; infinite if that is not known."""
    status = state.status[0]
    regular = status.changes > 0 and status.shortest_period <= status.longest_period
    if not regular or status.evaluations >= status.longest_period * (status.changes + 1):
        return math.inf
    return status.shortest_period * (status.changes + 1) - status.evaluations
