"""Tells a sensor that has frozen from one that rightly gives the same value again.

Values also repeat on a flat top with no noise, and with a coarse sensor. But then a setting that
gave another value a moment ago still does.
"""

import math

import numpy as np

from dynopt_env._support.checks import Floats

# In repeats:
_ALARM = 26
_MOST_USUAL, _FADING = 6.0, 0.998  # A run is suspect if it is twice as long as is usual.
# Credit is what lets values repeat. Each repeat earns one, and each change costs two.
_FIRST_CREDIT, _PROVEN, _MOST_CREDIT = 6, 20, 1000
_SOON = 30  # Readings.
_LIVELY = 8  # Changes in a row at one setting show that there is noise.
_ROUNDING = 1e-14
# In widths of the box:
_STILL = 1e-5  # Over a shorter way, a reading with no noise may not change.


class Sensor:
    """Watches the cost, or one output. Failed readings are left out."""

    def __init__(self, dimension: int, *, is_cost: bool) -> None:
        self._is_cost = is_cost
        self.value, self.repeats, self.is_in_doubt = math.nan, 0, False
        self.usual, self.credit, self.lively = 0.0, _FIRST_CREDIT, 0
        self.flat, self.flat_for = math.nan, 0  # A value that proves a flat top if it comes back.
        self.asked = np.zeros(dimension)  # When the value first came.

    @property
    def is_frozen(self) -> bool:
        return self.is_in_doubt and self.repeats >= _ALARM

    def observe(self, value: float, asked: Floats, reach: float) -> None:
        """`reach` is the length of the tuner's dither."""
        if not math.isfinite(value):
            return
        if value == self.flat and self.flat_for:
            self.believe()
        self.flat_for = max(self.flat_for - 1, 0)
        if value == self.value:
            return self._repeat(asked)
        if self.repeats and not self.is_frozen:
            self.usual = min(max(self.usual, self.repeats), _MOST_USUAL)
            if self.is_in_doubt and (value > self.value or not self._is_cost):
                self.flat, self.flat_for = self.value, _SOON
        is_plain = abs(value - self.value) > _ROUNDING * abs(value) and not self.repeats
        self.lively = self.lively + 1 if is_plain and asked.tolist() == self.asked.tolist() else 0
        self.credit, self.usual = max(self.credit - 2, 0), self.usual * _FADING
        if reach < _STILL and self._is_cost and value - self.value > _STILL * abs(value):
            self.credit = max(self.credit, 1)  # With no noise, this may be the plain about a peak.
        self.value, self.repeats, self.is_in_doubt, self.asked = value, 0, False, asked

    def believe(self) -> None:
        """Take it that the present value is true, however often it comes."""
        self.credit, self.is_in_doubt, self.flat_for = max(self.credit, _PROVEN), False, 0

    @property
    def stage(self) -> int:
        """Of the three before the alarm."""
        return 3 * self.repeats // _ALARM

    def _repeat(self, asked: Floats) -> None:
        self.repeats += 1
        if self.credit:
            self.credit = min(self.credit + 1, _MOST_CREDIT)
        elif self.repeats > 2 * self.usual:
            self.is_in_doubt |= self.lively >= _LIVELY or math.dist(asked, self.asked) > _STILL
