"""Turns the times of readings into intervals that have no unit."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from dynopt_env._support.checks import InputError
from dynopt_env.problems.protocol import as_number

_MEMORY = 1000
_PAUSE = 10.0  # A longer interval, against the usual one, does not lengthen that any further.


@dataclass
class Timing:
    last: float = 0.0
    readings_since: int = 0  # With the one at `last`. It is 0 until a time has been given.
    usual: float = 0.0
    intervals: int = 0

    def elapsed(self, time: Any) -> float:
        """In usual intervals, since the reading before. If this raises, nothing has changed."""
        if time is None:
            self.readings_since += self.readings_since > 0
            return 1.0
        now = _seconds_or_number(time)
        if self.readings_since and now < self.last:
            raise InputError(
                f"time runs backwards: {now} is before {self.last}. Use a clock that does not "
                "restart, or leave time out."
            )
        count, gap = self.readings_since, now - self.last
        self.last, self.readings_since = now, 1
        if not count:
            return 1.0
        interval = gap / count
        if self.intervals == 1 and 0 < _PAUSE * interval < self.usual:  # The first was a pause.
            self.usual, self.intervals = 0.0, 0
        if interval > 0 or self.usual > 0:
            self.intervals = min(self.intervals + 1, _MEMORY)
            counted = min(interval, _PAUSE * self.usual) if self.usual > 0 else interval
            self.usual += (counted - self.usual) / self.intervals
        return interval / self.usual if self.usual > 0 else 1.0


def _seconds_or_number(time: Any) -> float:
    if isinstance(time, datetime | np.datetime64) and time != time:
        raise InputError(f"time must be a number or a datetime, got {time!r}")
    if isinstance(time, np.datetime64):
        return float((time - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    return time.timestamp() if isinstance(time, datetime) else as_number("time", time)
