"""The running account of an episode, in memory that grows with periods alone.

It is kept in costs, where lower is better. An error is NaN where the optimum is not known.
"""

import math
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt_env._compiled.jit import (
    NUMBER,
    OUTPUT,
    VECTOR,
    Binder,
    Handle,
    inlined,
    kernel,
    records,
)
from dynopt_env._support.checks import Floats

CURVE_SAMPLES, RECOVERY_SAMPLES = 500, 40
_NEVER = 2**62

# The rows of `sums`, and its columns: the error and the cost, of the best so far and of each point.
# The samples of the recovery curve follow.
_OPEN, _CLOSED = range(2)
_BEST_ERROR, _ERROR, _BEST_COST, _COST, _RECOVERY = range(5)


class ErrorCurve(NamedTuple):
    """Up to 500 evenly spaced samples of an episode."""

    evaluations: NDArray[np.int64]
    current_error: Floats
    mean_error: Floats  # Over all evaluations up to the sample.

    @property
    def interval_error(self) -> Floats:
        """The mean error since the sample before. Unlike the samples, it misses no spike."""
        sums = np.diff(self.mean_error * self.evaluations, prepend=0.0)
        return np.maximum(sums, 0.0) / np.diff(self.evaluations, prepend=0)


class RecoveryCurve(NamedTuple):
    """The current error so many evaluations after a change, averaged over the changes.

    It has up to 40 samples, evenly spaced on a log axis, or none before the second period ends.
    """

    evaluations: NDArray[np.int64]
    error: Floats


NO_RECOVERY = RecoveryCurve(np.zeros(0, np.int64), np.zeros(0))


class _LedgerState(NamedTuple):
    tally: Any
    sums: Floats  # Over the period under way, and over the finished ones.
    optimal_cost: Floats  # One number. Python writes an array faster than a record.
    delays: NDArray[np.int64]  # The recovery curve's. The last entry never comes.
    due: NDArray[np.int64]  # Likewise, when each sample of the error curve is taken.
    current_error: Floats
    mean_error: Floats


@inlined
def _add(state: _LedgerState, costs: Floats, first: int, last: int) -> None:
    tally, sums = state.tally[0], state.sums[_OPEN]
    best, optimum = tally.best_cost, state.optimal_cost[0]
    best_errors, errors = sums[_BEST_ERROR], sums[_ERROR]
    best_costs, all_costs = sums[_BEST_COST], sums[_COST]
    best_error = tally.current_error
    notable = optimum if best < optimum else best
    for row in range(first, last):
        cost = costs[row]
        error = cost - optimum
        if cost < notable:  # Seldom.
            error = 0.0 if error < 0.0 else error  # Rounding may take a point past the optimum.
            if cost < best:
                best, best_error = cost, error
                notable = optimum if best < optimum else best
        best_errors += best_error
        errors += error
        best_costs += best
        all_costs += cost
    tally.best_cost, tally.current_error = best, best_error
    tally.evaluations += last - first
    sums[_BEST_ERROR], sums[_ERROR] = best_errors, errors
    sums[_BEST_COST], sums[_COST] = best_costs, all_costs


@kernel(VECTOR)
def _record(handle: Handle, costs: Floats) -> bool:
    """Returns whether any cost of this period is below the optimum's."""
    state = handle.state
    tally, first = state.tally[0], 0
    while first < len(costs):
        due = state.due[tally.sampled]
        recovery_due = tally.period_start + state.delays[tally.recovered]
        last = min(len(costs), first + min(due, recovery_due) - tally.evaluations)
        _add(state, costs, first, last)
        first = last
        if tally.evaluations == recovery_due:
            if tally.period_start > 0:  # The first period follows no change.
                state.sums[_OPEN, _RECOVERY + tally.recovered] = tally.current_error
            tally.recovered += 1
        if tally.evaluations == due:
            total = state.sums[_CLOSED, _BEST_ERROR] + state.sums[_OPEN, _BEST_ERROR]
            state.current_error[tally.sampled] = tally.current_error
            state.mean_error[tally.sampled] = total / due
            tally.sampled += 1
    return tally.best_cost < state.optimal_cost[0]


@inlined
def _end_period(state: _LedgerState) -> tuple[float, float]:
    """Returns the sum of the period's errors, and the last of them."""
    tally, sums = state.tally[0], state.sums
    error_sum = sums[_OPEN, _BEST_ERROR]
    for column in range(sums.shape[1]):
        sums[_CLOSED, column] += sums[_OPEN, column]
        sums[_OPEN, column] = 0.0
    tally.best_cost, tally.period_start, tally.recovered = math.inf, tally.evaluations, 0
    return error_sum, tally.current_error


@kernel()
def _close(handle: Handle) -> tuple[float, float]:
    return _end_period(handle.state)


@kernel(NUMBER, OUTPUT)
def _close_and_open(handle: Handle, optimal_cost: float, errors: Floats) -> int:
    """Returns the evaluations so far."""
    errors[0], errors[1] = _end_period(handle.state)
    handle.state.optimal_cost[0] = optimal_cost
    return handle.state.tally[0].evaluations


class Ledger:
    """The clock opens a period, records each of its true costs, and closes it."""

    def __init__(self, period_length: int, periods: int, maximize: bool) -> None:
        self._period_length = period_length
        self._sign = -1.0 if maximize else 1.0
        budget = period_length * periods
        samples = min(CURVE_SAMPLES, budget)
        counts = dict.fromkeys(("evaluations", "sampled", "period_start", "recovered"), int)
        self._tally = records(1, **counts, best_cost=float, current_error=float)
        self._optimum = np.zeros(1)
        delays = {
            round(period_length ** (k / (RECOVERY_SAMPLES - 1))) for k in range(RECOVERY_SAMPLES)
        }
        self._delays = np.array([*sorted(delays), _NEVER], np.int64)
        self._sums = np.zeros((2, _RECOVERY + len(delays)))
        due = np.array([*(k * budget // samples for k in range(1, samples + 1)), _NEVER], np.int64)
        self._curve = ErrorCurve(due, np.zeros(samples), np.zeros(samples))
        self._state = _LedgerState(
            self._tally, self._sums, self._optimum, self._delays, *self._curve
        )
        self.record, self._close = map(Binder(self._state), (_record, _close))
        self.clear()

    def clear(self) -> None:
        self.optimum_known = True
        self._periods = array("d")  # For each finished one, the sum of its errors and the last.
        self._tally[0] = (0, 0, 0, 0, math.inf, math.nan)
        self._sums[:] = 0.0

    def open_period(self, optimal_cost: float) -> None:
        if math.isnan(optimal_cost):
            self.optimum_known = False
        self._optimum[0] = optimal_cost

    def begin_anew(self, optimal_cost: float) -> None:
        """Note a change in the middle of a period."""
        self._tally["best_cost"] = math.inf
        self.open_period(optimal_cost)

    @property
    def optimal_cost(self) -> float:
        return self._optimum.item()

    def close_period(self) -> None:
        self._periods.extend(self._close())

    def bind_next_period(self) -> Callable[..., int]:
        """A kernel that closes a period and opens the next. Pass its errors to `set_periods`."""
        return _close_and_open.bind(self._state)

    def set_periods(self, first: int, errors: bytes | memoryview) -> None:
        del self._periods[2 * first :]
        self._periods.frombytes(errors)

    def checkpoint(self) -> tuple[Any, ...]:
        numbers = self._tally.item(), self._sums.copy(), self._optimum.item()
        return *numbers, len(self._periods), self.optimum_known

    def roll_back(self, checkpoint: tuple[Any, ...]) -> None:
        self._tally[0], self._sums[:], self._optimum[0], closed, self.optimum_known = checkpoint
        del self._periods[closed:]

    def total_error(self, further: int) -> float:
        """The sum of `current_error`, after so many further evaluations that find nothing better.

        If the optimum is not known, it is the sum of the best cost since each change.
        """
        column, name = (
            (_BEST_ERROR, "current_error") if self.optimum_known else (_BEST_COST, "best_cost")
        )
        total = self._sums.item(_OPEN, column) + self._sums.item(_CLOSED, column)
        return total + further * self._tally[name].item() if further else total

    @property
    def mean_error(self) -> float:
        return self._per_evaluation(_ERROR)

    @property
    def mean_best_fitness(self) -> float:
        return self._sign * self._per_evaluation(_BEST_COST) + 0.0  # Never −0.0.

    @property
    def mean_fitness(self) -> float:
        return self._sign * self._per_evaluation(_COST) + 0.0

    @property
    def current_error(self) -> float:
        return self._tally["current_error"].item()

    @property
    def period_offline_errors(self) -> Floats:
        begun = self._tally["evaluations"].item() % self._period_length
        partial = [self._sums[_OPEN, _BEST_ERROR] / begun] if begun else []
        return np.concatenate([np.divide(self._periods[::2], self._period_length), partial])

    @property
    def period_weights(self) -> Floats:
        """The share of each period that has been evaluated."""
        finished, begun = divmod(self._tally["evaluations"].item(), self._period_length)
        return np.append(np.ones(finished), [begun / self._period_length] if begun else [])

    def mean_over_periods(self, values: Floats) -> float:
        """An unfinished period counts by its evaluations."""
        weights = self.period_weights
        return math.fsum(values * weights) / weights.sum().item() if len(values) else math.nan

    @property
    def period_best_errors(self) -> Floats:
        return np.array(self._periods[1::2])

    @property
    def error_curve(self) -> ErrorCurve:
        sampled = self._tally["sampled"].item()
        return ErrorCurve._make(column[:sampled].copy() for column in self._curve)

    @property
    def recovery_curve(self) -> RecoveryCurve:
        changes = len(self._periods) // 2 - 1
        if changes < 1:
            return NO_RECOVERY
        return RecoveryCurve(self._delays[:-1].copy(), self._sums[_CLOSED, _RECOVERY:] / changes)

    def _per_evaluation(self, column: int) -> float:
        evaluations = self._tally["evaluations"].item()
        return self._sums[:, column].sum().item() / evaluations if evaluations else math.nan
