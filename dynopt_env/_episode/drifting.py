"""Scores and records a batch across the changes of a drifting problem, in one call."""

from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import linking
from dynopt_env._compiled.jit import (
    FLAG,
    MATRIX,
    NUMBER,
    OUTPUT,
    VECTOR,
    WHOLE,
    Handle,
    inlined,
    kernel,
)
from dynopt_env._episode.ledger import Ledger
from dynopt_env._support.checks import Floats
from dynopt_env.problems.base import ChangesAhead
from dynopt_env.problems.costs import Scorer

call_score = linking.callee(WHOLE, MATRIX, OUTPUT)
call_with_costs = linking.callee(FLAG, VECTOR)
call_next_period = linking.callee(WHOLE, NUMBER, OUTPUT)
_MOST_CHANGES = 256
_EVALUATIONS, _CLIPPED, _EARLIER_CHANGES, _CHANGES = range(4)


class _DriftState(NamedTuple):
    score: linking.Link
    record: linking.Link
    next_period: linking.Link
    period_length: int
    parameters: Floats
    changes: Floats
    errors: Floats  # Of the period that each change ends.
    done: Any


@inlined
def make_change(next_period: linking.Link, parameters: Floats, new: Floats, errors: Floats) -> None:
    for column in range(len(parameters)):
        parameters[column] = new[column]
    call_next_period(next_period, parameters[-1], errors)


@kernel(MATRIX, OUTPUT, WHOLE, WHOLE, FLAG, NUMBER, VECTOR)
def _score(
    handle: Handle,
    points: Floats,
    costs: Floats,
    evaluations: int,
    clipped: int,
    may_clip: bool,
    noise: float,
    draws: Floats,
) -> None:
    """It is given the counts so far. If it refuses a point, nothing changes."""
    state, done = handle.state, handle.state.done
    outside = call_score(state.score, points, costs)
    if outside < 0 or (outside > 0 and not may_clip):
        return
    done[_EVALUATIONS], done[_CLIPPED] = evaluations + len(points), clipped + outside
    done[_EARLIER_CHANGES] = done[_CHANGES]
    first, end = 0, state.period_length - evaluations % state.period_length
    while first < len(points):
        if first > 0:
            call_score(state.score, points[first:end], costs[first:end])
        call_with_costs(state.record, costs[first:end])
        if end <= len(points):
            new, errors = state.changes[done[_CHANGES]], state.errors[done[_CHANGES]]
            make_change(state.next_period, state.parameters, new, errors)
            done[_CHANGES] += 1
        first, end = end, end + state.period_length
    for row in range(len(costs) if noise else 0):
        costs[row] += noise * draws[row]


class DriftingScorer:
    """It holds the addresses of other kernels, so it must not be copied."""

    def __init__(
        self, scorer: Scorer, ledger: Ledger, period_length: int, parameters: Floats
    ) -> None:
        self._next_period = ledger.bind_next_period()
        self._changes = np.zeros((_MOST_CHANGES, len(parameters)))
        errors = np.zeros((_MOST_CHANGES, 2))
        self.errors = errors.data.cast("B")  # 16 bytes for each change. Slicing this is quick.
        # The counts after the latest batch. The changes count from `first_period`.
        self.done = np.zeros(4, np.int64)
        self.first_period = 0
        links = (
            linking.link(scorer.kernel, call_score),
            linking.link(ledger.record, call_with_costs),
            linking.link(self._next_period, call_next_period),
        )
        state = _DriftState(*links, period_length, parameters, self._changes, errors, self.done)
        self.score = _score.bind(state)

    def load(self, ahead: ChangesAhead, period: int) -> int:
        """Take the changes that follow this period, and return the last period that they reach."""
        rows = ahead.rows[:_MOST_CHANGES]
        self._changes[: len(rows)], self.done[:], self.first_period = rows, 0, period
        return period + len(rows)
