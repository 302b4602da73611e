"""Tells a sensor that has frozen from one that rightly gives the same value again.

Values also repeat on a flat top with no noise, and with a coarse sensor. But then a setting that
gave another value a moment ago still does.
"""

import math

import numpy as np

from dynopt_env._support.checks import Floats

# In readings:
_ALARM, _TEST = 26, 18  # The repeats that an alarm needs: in all, and while in doubt.
_MOST_USUAL, _FADING = 5.0, 0.998  # A run of repeats is in doubt if it is twice as long as usual.
_SOON, _LONG = 30, 100_000  # How long a flat top is remembered: if suspected, and if proven.
_LIVELY = 8  # This many changes in a row at one setting show that there is noise.
# While there is credit, values may repeat. Each repeat then earns one, and each change costs two.
_FIRST_CREDIT, _PROVEN, _MOST_CREDIT = 6, 20, 1000
_DISTINCT = 0.75  # The share of values that differ, unless the sensor is coarse.
_ROUNDING = 1e-14
_STILL = 1e-5  # Over a shorter way, in widths of the box, a reading with no noise may not change.


class FrozenSensorTest:
    """Watches the cost, or one output. Failed readings are left out."""

    def __init__(self, dimension: int, *, is_cost: bool) -> None:
        self._is_cost = is_cost
        self.value, self.asked = math.nan, np.zeros(dimension)  # `asked` is where it first came.
        self.repeats, self.doubted = 0, 0
        self.usual, self.credit, self.lively = 0.0, _FIRST_CREDIT, 0
        self.flat, self.flat_for = math.nan, 0  # The value of a flat top.

    @property
    def is_frozen(self) -> bool:
        return self.doubted >= _TEST and self.repeats >= _ALARM

    @property
    def stage(self) -> int:
        """Which of the three stages of the test this is, from 0."""
        return min(3 * self.doubted // _TEST, 2)

    def observe(self, value: float, asked: Floats, reach: float, recent: Floats) -> None:
        """`reach` is the length of the tuner's dither, and `recent` has the latest values."""
        if not math.isfinite(value):
            return
        if self.flat_for:
            self.flat_for -= 1
            if value == self.flat:
                self.believe()
        if value == self.value:
            return self._repeat(asked)
        if self.repeats and not self.is_frozen:
            self._end_a_true_run(np.append(recent, value))
        self._change(value, asked, reach)
        self.doubted = int(not self.credit and _looks_like_a_code(value, recent))

    def believe(self) -> None:
        """Take it that the present value is true, however often it comes."""
        self.credit, self.doubted = max(self.credit, _PROVEN), 0

    def _repeat(self, asked: Floats) -> None:
        self.repeats += 1
        if self.credit:
            self.credit = min(self.credit + 1, _MOST_CREDIT)
        elif self.doubted:
            self.doubted += 1
        elif self.repeats > 2 * self.usual:
            self.doubted = int(self.lively >= _LIVELY or math.dist(asked, self.asked) > _STILL)

    def _change(self, value: float, asked: Floats, reach: float) -> None:
        is_plain = abs(value - self.value) > _ROUNDING * abs(value) and not self.repeats
        self.lively = self.lively + 1 if is_plain and asked.tolist() == self.asked.tolist() else 0
        self.credit, self.usual = max(self.credit - 2, 0), self.usual * _FADING
        if reach < _STILL and self._is_cost and value - self.value > _STILL * abs(value):
            self.credit = max(self.credit, 1)  # With no noise, this may be the plain about a peak.
        self.value, self.asked, self.repeats, self.doubted = value, asked, 0, 0

    def _end_a_true_run(self, recent: Floats) -> None:
        """If no value was better, it may be a flat top. An output may be flat at either end."""
        self.usual = min(max(self.usual, self.repeats), _MOST_USUAL)
        others, is_proven = recent[recent != self.value], self.credit and self.repeats >= _ALARM
        is_coarse = len(np.unique(others)) < _DISTINCT * len(others)
        is_end = self.value <= recent.min() or (self.value >= recent.max() and not self._is_cost)
        if is_end and (is_proven or self.doubted or not is_coarse):
            earlier = self.flat_for * (self.value == self.flat)
            self.flat, self.flat_for = self.value, max(_LONG if is_proven else _SOON, earlier)


def _looks_like_a_code(value: float, recent: Floats) -> bool:
    """A broken sensor often gives 0 or -999, and one such reading could start a wide dither."""
    if not value.is_integer() or len(recent) < _LIVELY:
        return False
    return bool(abs(value - recent.mean()) > np.ptp(recent) and (recent % 1).all())
