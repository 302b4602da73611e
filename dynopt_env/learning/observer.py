"""Describes a search in numbers from −1 to 1, using only what an agent may know."""

import math

from dynopt_env._support.checks import Floats

FEATURES = ("phase", "freshness", "ending", "youth", "gain", "shortfall")
_DECADES = 6
_YOUNG_STEPS = 50


def squashed(value: float) -> float:
    return value / (1 + abs(value))


def log_size(value: float) -> float:
    """0 for a size of a millionth or less, and 1 for one or more."""
    return 1 + math.log10(min(max(abs(value), 10**-_DECADES), 1)) / _DECADES


def of_metric(value: float) -> tuple[float, float]:
    """We do not know whether a metric is a share, a count or a length, so it gets two scales."""
    return (x := squashed(value), 2 * log_size(x) - 1) if math.isfinite(value) else (0.0, 0.0)


class Observer:
    def __init__(self, step_length: int) -> None:
        self._step_length = step_length
        self._costs: list[float] = []  # Of this step.
        self._stale = 0  # How many of them may be from an earlier landscape.
        self._unit = 0.0  # Of cost: the range of the first step's costs.
        self.evaluations = self._period_start = 0
        self._record = math.inf  # The best cost since the change.
        self._last_period = self._usual_record = math.nan  # A period's length, and its last record.

    def add(self, costs: Floats) -> None:
        self.evaluations += len(costs)
        self._costs += costs.tolist()

    def note_change(self) -> None:
        if self._record < math.inf:
            usual = self._record if math.isnan(self._usual_record) else self._usual_record
            self._usual_record = usual + 0.2 * (self._record - usual)
        self._last_period = self.evaluations - self._period_start or math.nan
        self._period_start, self._record, self._stale = self.evaluations, math.inf, len(self._costs)

    def end_step(self) -> list[float]:
        """The values of `FEATURES`."""
        self._unit = self._unit or max(self._costs) - min(self._costs)
        best = min(self._costs[self._stale :], default=math.inf)
        self._costs, self._stale = self._costs[:1], 1  # If all were equal, the unit needs it later.
        unit, gain, self._record = self._unit or 1.0, self._record - best, min(self._record, best)
        age = self.evaluations - self._period_start
        features = [
            2 * min(age / self._last_period, 1) - 1,
            2 / (1 + age / self._step_length) - 1,
            3 - 2 * min(max((self._last_period - age) / self._step_length, 1), 2),
            2 / (1 + self.evaluations / self._step_length / _YOUNG_STEPS) - 1,
            math.copysign(log_size(gain / unit), gain),
            squashed(10 * (self._record - self._usual_record) / unit),
        ]
        return [0.0 if math.isnan(value) else value for value in features]
