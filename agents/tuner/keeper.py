"""Decides when the pilot steers: not while the user holds, nor while a sensor is in doubt."""

import math

import numpy as np

from agents.drift_tracker.pilot import Pilot, bounded
from agents.tuner.watch import Watch
from dynopt_env._support.checks import Floats

_LONG_PAUSE = 8  # Readings. After it, what was usual before may be so no longer.
_ELSEWHERE = 0.03  # In widths of the box.
_FEWEST_STEPS, _NOISE_MEMORY, _OUTLIER = 10, 200, 5.0


class Keeper:
    """Its points are those of the free knobs, in the user's units."""

    def __init__(self, pilot: Pilot, ranges: Floats) -> None:
        self.pilot, self.watch = pilot, Watch(pilot, ranges)
        self.is_held, self.held = False, pilot.next.copy()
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
        return self.pilot.follower.noise or None

    @property
    def unmoved(self) -> list[int]:
        """The knobs that do not follow. One that is kept still counts only if it is elsewhere."""
        pilot, frame = self.pilot, self.pilot.frame
        return [
            axis
            for axis in pilot.read_back.unmoved
            if not (self.is_still or frame.low[axis] == frame.high[axis])
            or abs(pilot.last[axis] - pilot.next[axis]) > _ELSEWHERE * frame.width[axis]
        ]

    def tell(self, point: Floats, cost: float, elapsed: float, outputs: Floats) -> None:
        pilot, watch = self.pilot, self.watch
        values = [bounded(value) for value in (cost, *outputs.tolist())]
        last_cost = watch.sensors[0].value
        watch.observe(values)
        if any(doubted := [sensor.doubted for sensor in watch.sensors[1:]]):
            outputs = np.where(doubted, math.nan, outputs)
        has_failed = values[0] == math.inf
        if self.is_still:
            self._hear_noise(abs(values[0] - last_cost) if not watch.must_wait else math.nan)
            pilot.listen(point, math.nan if watch.must_wait else cost, elapsed, outputs)
        elif watch.must_wait and not has_failed:  # A failure may be a trip, which must be left.
            pilot.listen(point, math.nan, elapsed, outputs, has_not_tripped=True)
            if not self.paused_for:  # So that the value is no surprise if it proves true.
                watch.remember(values)
        else:
            self._end_pause()
            pilot.tell(point, cost, elapsed, outputs)
            return watch.remember(values)
        self.paused_for += 1
        self._send()

    def hold(self) -> None:
        if not self.is_held:
            self.is_held, self.held, self.steps = True, self.pilot.best, 0
            self._send()

    def resume(self) -> None:
        """With no hold, this ends a stop, and says that a sensor that seems frozen is right."""
        was_paused = self.is_held or self.watch.must_wait or self.pilot.supervisor.has_stopped
        if not self.is_held:
            self.pilot.supervisor.resume()
            for sensor in self.watch.sensors:
                if sensor.is_frozen:
                    sensor.believe()
        self.is_held = False
        if was_paused:
            self._send()

    def start_at(self, point: Floats) -> None:
        self.pilot.start_at(point)
        self.held = self.pilot.next.copy()

    def move_walls(self, low: Floats, high: Floats) -> None:
        self.pilot.move_walls(low, high)
        self.held, self.has_room = self.pilot.frame.nearest(self.held), bool((low < high).any())

    def _send(self) -> None:
        pilot = self.pilot
        if self.is_still:
            pilot.send_to(self.held)
        elif self.watch.must_wait:
            if pilot.guard.is_active:
                pilot.follower.return_inside()
            pilot.send_to(pilot.frame.in_box(pilot.guard.safe(self.watch.place_to_read())))
        else:
            self._end_pause()
            pilot.steer()

    def _end_pause(self) -> None:
        if self.paused_for >= _LONG_PAUSE:
            self.pilot.interrupt()
        self.paused_for = 0

    def _hear_noise(self, step: float) -> None:
        if step < math.inf and self.paused_for > self.pilot.pacer.delay:
            if self.steps >= _FEWEST_STEPS and self.step:
                step = min(step, _OUTLIER * self.step)
            self.steps = min(self.steps + 1, _NOISE_MEMORY)
            self.step += (step - self.step) / self.steps
