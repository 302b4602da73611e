"""The running account of an episode's errors, in memory that grows with periods alone."""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import VECTOR, Handle, kernel, records

CURVE_SAMPLES = 500


class ErrorCurve(NamedTuple):
    """Up to 500 evenly spaced samples of an episode."""

    evaluations: NDArray[np.int64]
    current_error: Floats
    mean_error: Floats  # Over all evaluations up to the sample.


class _Tally(NamedTuple):
    period: Any


@kernel(VECTOR)
def _record(handle: Handle, costs: Floats) -> None:
    period = handle.state.period[0]
    best, total, optimum = period.best_cost, period.error_sum, period.optimal_cost
    for row in range(len(costs)):
        if costs[row] < best:
            best = costs[row]
        total += best - optimum
    period.best_cost, period.error_sum = best, total


class Ledger:
    """The env records every cost here, and calls `mark` on reaching `next_mark` evaluations."""

    def __init__(self, period_length: int, periods: int) -> None:
        self._period_length = period_length
        self._budget = period_length * periods
        self._samples = min(CURVE_SAMPLES, self._budget)
        self._period = records(1, best_cost=float, error_sum=float, optimal_cost=float)
        self.record = _record.bind(_Tally(self._period))
        self.clear()

    def clear(self) -> None:
        self.optimum_known = True
        self._mean_errors = array("d")
        self._final_errors = array("d")
        self._closed_sum = 0.0
        self._curve: list[tuple[int, float, float]] = []

    def open_period(self, optimal_cost: float | None) -> None:
        self.optimum_known &= optimal_cost is not None
        self._period[0] = (math.inf, 0.0, math.nan if optimal_cost is None else optimal_cost)

    def _next_sample(self) -> int:
        return (len(self._curve) + 1) * self._budget // self._samples

    def next_mark(self) -> int:
        return min(self._next_sample(), (len(self._final_errors) + 1) * self._period_length)

    def mark(self, evaluations: int) -> None:
        """Sample the curve and close the period, as far as they are due."""
        best, error_sum, optimum = self._period[0].item()
        if evaluations == self._next_sample():
            mean = (self._closed_sum + error_sum) / evaluations
            self._curve.append((evaluations, best - optimum, mean))
        if evaluations % self._period_length == 0:
            self._mean_errors.append(error_sum / self._period_length)
            self._final_errors.append(best - optimum)
            self._closed_sum += error_sum

    def mean_errors(self, evaluations: int) -> Floats:
        """One for each period begun."""
        begun = evaluations % self._period_length
        partial = [self._period["error_sum"][0] / begun] if begun else []
        return np.concatenate([self._mean_errors, partial])

    def final_errors(self) -> Floats:
        """One for each period finished."""
        return np.array(self._final_errors)

    def current_error(self, evaluations: int) -> float:
        if evaluations % self._period_length == 0:
            return self._final_errors[-1] if evaluations else math.nan
        best, _, optimum = self._period[0].item()
        return best - optimum

    def curve(self) -> ErrorCurve:
        evaluations = np.array([sample[0] for sample in self._curve], np.int64)
        current, mean = np.array([sample[1:] for sample in self._curve]).reshape(-1, 2).T.copy()
        return ErrorCurve(evaluations, current, mean)
