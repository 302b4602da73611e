"""Where the knobs really are, and the setting that takes them to a target. In the unit cube."""

import numpy as np

from agents.tuner.tracker.lag.dynamics import memory
from dynopt_env._support.checks import Floats

_LONGEST_LEAD = 0.15  # It bounds the harm of a lag that is wrongly assumed.


class Drive:
    """A setting first takes up the backlash, and then the knob follows with its lag."""

    def __init__(self, start: Floats, backlash: Floats, longest_move: Floats) -> None:
        self.slack, self.has_slack = backlash / 2, bool(backlash.any())
        self._longest_move = np.where(longest_move < 1, longest_move, 1e9)
        self.taken_up, self.place = start.copy(), start.copy()
        self.assume((0.0,) * len(start))

    def assume(self, lags: tuple[float, ...]) -> None:
        self.memories, self._lags = np.array([*map(memory, lags)]), any(lags)

    def apply(self, setting: Floats) -> None:
        taken_up = self._taken_up_after(setting)
        self.place = self.place_after(setting, self.memories) if self._lags else taken_up
        self.taken_up = taken_up

    def place_after(self, setting: Floats, memories: Floats) -> Floats:
        taken_up = self._taken_up_after(setting)
        return taken_up + memories * (self.place - taken_up)

    def overdriven(self, target: Floats, memories: Floats) -> Floats:
        """Beyond the target, so that the knobs reach it in one reading.

        Under `max_step` a setting cannot come back at once, so it goes only so far that the knob
        does not overshoot meanwhile.
        """
        gap = target - self.place
        way = np.abs(gap) / (1 - memories)
        lead = np.minimum(way * memories, np.sqrt(way * self._longest_move))
        return target + np.copysign(np.minimum(lead, _LONGEST_LEAD), gap)

    def past_the_slack(self, setting: Floats) -> Floats:
        if not self.has_slack:
            return setting
        return setting + np.sign(setting - self.taken_up) * self.slack

    def _taken_up_after(self, setting: Floats) -> Floats:
        if not self.has_slack:
            return setting
        return np.minimum(np.maximum(self.taken_up, setting - self.slack), setting + self.slack)
