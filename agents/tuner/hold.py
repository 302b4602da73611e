"""Decides when the tracker steers: not while the user holds, nor while a sensor is in doubt."""

import math

import numpy as np

from agents.tuner.sensors import Sensors
from agents.tuner.tracker.tracker import Tracker, bounded
from dynopt_env._support.checks import Floats

_LONG_PAUSE = 8  # Readings. After it, what was usual before may be so no longer.
_ELSEWHERE = 0.03  # In widths of the box.
_FEWEST_STEPS, _NOISE_MEMORY, _OUTLIER = 10, 200, 5.0


class HoldControl:
    """Its points are those of the free knobs, in the user's units."""

    def __init__(self, tracker: Tracker, ranges: Floats) -> None:
        self.tracker, self.sensors = tracker, Sensors(tracker, ranges)
        self.is_held, self.held = False, tracker.next.copy()
        self.has_room = True  # Some range is more than one value.
        self.paused_for = 0
        # From one reading to the next, at the held setting: their number, and their mean size.
        self.steps, self.step = 0, 0.0

    @property
    def is_still(self) -> bool:
        return self.is_held or not self.has_room

    @property
    def noise(self) -> float | None:
        """The standard deviation of a reading, if that is known."""
        if self.is_still and self.steps >= _FEWEST_STEPS:
            return self.step * math.sqrt(math.pi) / 2
        return self.tracker.local.noise or None

    @property
    def unmoved(self) -> list[int]:
        """The knobs that do not follow. One that is kept still counts only if it is elsewhere."""
        tracker, units = self.tracker, self.tracker.units
        return [
            axis
            for axis in tracker.read_back.unmoved
            if not (self.is_still or units.low[axis] == units.high[axis])
            or abs(tracker.last[axis] - tracker.next[axis]) > _ELSEWHERE * units.width[axis]
        ]

    def tell(self, point: Floats, cost: float, elapsed: float, outputs: Floats) -> None:
        tracker, sensors = self.tracker, self.sensors
        values = [bounded(value) for value in (cost, *outputs.tolist())]
        last_cost = sensors.each[0].value
        sensors.observe(values)
        if any(doubted := [sensor.doubted for sensor in sensors.each[1:]]):
            outputs = np.where(doubted, math.nan, outputs)
        has_failed = values[0] == math.inf
        if self.is_still:
            self._hear_noise(abs(values[0] - last_cost) if not sensors.must_wait else math.nan)
            tracker.listen(point, math.nan if sensors.must_wait else cost, elapsed, outputs)
        elif sensors.must_wait and not has_failed:  # A failure may be a trip, which must be left.
            tracker.listen(point, math.nan, elapsed, outputs, has_not_tripped=True)
            if not self.paused_for:  # So that the value is no surprise if it proves true.
                sensors.remember(values)
        else:
            self._end_pause()
            tracker.tell(point, cost, elapsed, outputs)
            return sensors.remember(values)
        self.paused_for += 1
        self._send()

    def hold(self) -> None:
        if not self.is_held:
            self.is_held, self.held, self.steps = True, self.tracker.best, 0
            self._send()

    def resume(self) -> None:
        """With no hold, this ends a stop, and says that a sensor that seems frozen is right."""
        was_paused = self.is_held or self.sensors.must_wait or self.tracker.supervisor.has_stopped
        if not self.is_held:
            self.tracker.supervisor.resume()
            for sensor in self.sensors.each:
                if sensor.is_frozen:
                    sensor.believe()
        self.is_held = False
        if was_paused:
            self._send()

    def start_at(self, point: Floats) -> None:
        self.tracker.start_at(point)
        self.held = self.tracker.next.copy()

    def move_bounds(self, low: Floats, high: Floats) -> None:
        self.tracker.move_bounds(low, high)
        self.held, self.has_room = self.tracker.units.nearest(self.held), bool((low < high).any())

    def _send(self) -> None:
        tracker = self.tracker
        if self.is_still:
            tracker.send_to(self.held)
        elif self.sensors.must_wait:
            if tracker.region.is_active:
                tracker.local.return_inside()
            tracker.send_to(tracker.units.in_box(tracker.region.safe(self.sensors.place_to_read())))
        else:
            self._end_pause()
            tracker.steer()

    def _end_pause(self) -> None:
        if self.paused_for >= _LONG_PAUSE:
            self.tracker.interrupt()
        self.paused_for = 0

    def _hear_noise(self, step: float) -> None:
        if step < math.inf and self.paused_for > self.tracker.pacer.delay:
            if self.steps >= _FEWEST_STEPS and self.step:
                step = min(step, _OUTLIER * self.step)
            self.steps = min(self.steps + 1, _NOISE_MEMORY)
            self.step += (step - self.step) / self.steps
