"""From a target in the unit cube to the next setting, within the box and `max_step`."""

import math

import numpy as np

from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.read_back import ReadBack
from agents.tuner.tracker.safe_region.region import SafeRegion
from agents.tuner.tracker.units import Units
from dynopt_env._support.checks import Floats

_CLOSE = 0.3  # Against the dither's length.
_LONG_ENOUGH = 2.0  # Time constants. A wall may keep a knob from being overdriven.


class NextSetting:
    def __init__(self, units: Units, pacer: Pacer, read_back: ReadBack, region: SafeRegion) -> None:
        self._units, self._pacer, self._read_back, self._region = units, pacer, read_back, region

    def setting_for(self, target: Floats, last: Floats, reach: float) -> tuple[Floats, bool]:
        """Return the setting, and whether it takes the knobs all the way to the target."""
        units, drive, read_back = self._units, self._pacer.drive, self._read_back
        setting, memories = target, drive.memories
        if not read_back.is_plain:
            setting = target + self._region.nudges(target)
            memories = np.maximum(memories, read_back.memories) * ~read_back.stuck
        if lags := any(memories.tolist()):
            setting = drive.overdriven(setting, memories)
        wanted = units.in_box(drive.past_the_slack(setting))
        point = units.towards(last, wanted)
        arrives, point = point is wanted, units.on_grid(point, last)
        if not lags:
            return point, arrives
        left = drive.place_after(units.in_cube(point), memories) - target
        is_close = math.hypot(*left[~read_back.stuck]) < _CLOSE * reach
        is_late = self._pacer.tries >= _LONG_ENOUGH / (1 - memories.max())
        return point, is_close or (is_late and arrives)
