"""Watches the reading and the outputs, and counts their faults. `alarms` reports them."""

import math

import numpy as np

from agents.tuner.frozen_sensor import FrozenSensorTest
from agents.tuner.tracker.tracker import Tracker
from dynopt_env._support.checks import Floats

_FAILURES, _OUTSIDE = 12, 30  # Readings.
_RECENT = 32
_TEST_STEP = 0.05  # On each axis, in widths of the box.


class AlarmCounter:
    """Counts up for a bad reading, and twice as fast down for a good one."""

    def __init__(self) -> None:
        self.count, self.is_raised = 0, False

    def add(self, is_bad: bool, most: int) -> None:
        """The alarm begins at `most`, and ends at zero."""
        self.count = min(self.count + 1, most) if is_bad else max(self.count - 2, 0)
        self.is_raised = self.count >= most or (self.is_raised and self.count > 0)


class Sensors:
    """`each` has the cost's test first, and then one for each output."""

    def __init__(self, tracker: Tracker, ranges: Floats) -> None:
        self._tracker, self._ranges, n = tracker, ranges.tolist(), len(tracker.next)
        self.each = [FrozenSensorTest(n, is_cost=not k) for k in range(1 + len(ranges))]
        self.failing, self.outside = AlarmCounter(), [AlarmCounter() for _ in ranges]
        # Rings of the latest readings:
        self.places, self.values = np.zeros((_RECENT, n)), np.zeros((_RECENT, len(self.each)))
        self.count = 0

    @property
    def must_wait(self) -> bool:
        return any(
            sensor.doubted and self._stops_the_tuning(k) for k, sensor in enumerate(self.each)
        )

    def _stops_the_tuning(self, column: int) -> bool:
        """Tuning goes on if an output freezes inside its limit, since its model still holds."""
        if not (column and (sensor := self.each[column]).is_frozen):
            return True
        low, high = self._ranges[column - 1]
        return not low <= sensor.value <= high

    def observe(self, values: list[float]) -> None:
        """Take the cost and the outputs, before the tracker does."""
        tracker, pacer = self._tracker, self._tracker.pacer
        asked, reach = tracker.units.in_cube(tracker.next), tracker.local.reach
        for k, sensor in enumerate(self.each):
            sensor.observe(values[k], asked, reach, self.values[: self.count, k])
        self.failing.add(not math.isfinite(values[0]), _FAILURES + 2 * pacer.delay)
        for counter, (low, high), value in zip(self.outside, self._ranges, values[1:], strict=True):
            if math.isfinite(value):
                counter.add(
                    not low <= value <= high, _OUTSIDE + 2 * (pacer.delay + pacer.settle - 1)
                )

    def remember(self, values: list[float]) -> None:
        """Call this after the tracker has paired the values with a place."""
        if math.isfinite(values[0]):
            row, self.count = self.count % _RECENT, self.count + 1
            self.places[row], self.values[row] = self._place(0), values

    def place_to_read(self) -> Floats:
        """While a sensor is in doubt: where it must change if it works, and then the centre."""
        centre = self._tracker.units.in_cube(self._tracker.best)
        columns = [k for k, s in enumerate(self.each) if s.doubted and self._stops_the_tuning(k)]
        if any(self.each[k].is_frozen for k in columns):
            return centre
        column = columns[0]
        sensor, places = self.each[column], self.places[: self.count]
        first = self._place(sensor.repeats)
        changes = np.abs(self.values[: self.count, column] - sensor.value)
        distances = np.abs(places - first).max(axis=1)
        if not (others := (changes > 0) & (distances > 0)).any():
            return first + _TEST_STEP * (-1) ** sensor.stage
        # Drift may have brought a flat top over the places that were only just outside it.
        is_near = distances <= max(distances[others].min(), _TEST_STEP)
        row = np.where(others & is_near, changes, 0).argmax()
        way = (places[row] - first) / distances[row]
        length = (distances[row], max(distances[row], _TEST_STEP), -_TEST_STEP)[sensor.stage]
        return first + length * way

    def _place(self, ago: int) -> Floats:
        """Where the knobs were when a reading was made."""
        history = self._tracker.pacer.history
        return history.places[history.row(self._tracker.pacer.delay + min(ago, _RECENT))]
