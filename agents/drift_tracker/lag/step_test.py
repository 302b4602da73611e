"""Steps between two places, to see whether a machine that seems to lag really does.

A few odd readings can look like a delay, and a smooth drift like a lag. Neither happens again in
time with steps that come afterwards.
"""

import math

import numpy as np

from agents.drift_tracker.lag.dynamics import Dynamics
from agents.drift_tracker.lag.evidence import FEWEST, ROUGHNESSES, Stretch
from agents.drift_tracker.lag.history import History
from agents.drift_tracker.walls import Walls
from dynopt_env._support.checks import Floats

_PATTERN = (0, 0, 1, 0, 0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0)
_FIRST_STEP, _LONGEST_STEP = 0.08, 0.25
_FEWEST_BEATS = 5
_LONGEST, _EVERY = 48, 4  # In readings.
_NEARLY_ALL = 0.93  # Of the readings' variance.
_PROVEN, _REFUTED = 4.0, -3.0  # Logarithms of odds.


class StepTest:
    """Works in the unit cube."""

    def __init__(self, history: History, walls: Walls) -> None:
        self._history, self._walls, n = history, walls, history.settings.shape[1]
        self.suspect = Dynamics.prompt(n)  # Prompt while no test runs.
        self.ends, self.began, self.least_step = np.zeros((2, n)), 0, _FIRST_STEP

    @property
    def is_running(self) -> bool:
        return not self.suspect.is_prompt

    @property
    def target(self) -> Floats:
        beats = (self._history.count - self.began) // self._beat
        return self.ends[_PATTERN[beats % len(_PATTERN)]]

    @property
    def _beat(self) -> int:
        """A passing response looks prompt until it has had time to fade."""
        slowest = max(self.suspect.slowness, *self.suspect.lags)
        return min(1 + round(slowest / (1 if self.suspect.overshoots else 3)), 4)

    def begin(self, suspect: Dynamics, trusted: Floats) -> None:
        """Step in the direction from the best of the latest places to a poor one.

        Start from the trusted place, unless an earlier test there showed nothing.
        """
        history, self.suspect, self.began = self._history, suspect, self._history.count
        settings, costs = history.latest(history.settings), history.latest(history.costs, 64)
        ranked = costs.argsort(kind="stable")[: max(np.isfinite(costs).sum(), 1)]
        rows = ranked[[len(ranked) // 16, len(ranked) * 3 // 4]] + len(settings) - len(costs)
        best, poor = self._walls.nearest(suspect.places(settings, rows))
        way = poor - best if (poor != best).any() else np.where(best < 0.5, 1.0, -1.0)
        if len(set(suspect.lags)) > 1:  # The slowest knobs must have their part in it.
            share = np.array(suspect.lags) / max(suspect.lags)
            way = np.copysign(np.maximum(np.abs(way), share * np.abs(way).max()), way)
        length = math.hypot(*way)
        way *= min(max(length / 2, self.least_step), _LONGEST_STEP) / length
        home = trusted if self.least_step == _FIRST_STEP else best
        self._walls.turn_back(way, home)
        self.ends[:] = home, home + way

    def stop(self) -> None:
        self.suspect = Dynamics.prompt(len(self.suspect.lags))

    def verdict(self) -> bool | None:
        """Whether the suspect is nearer the truth than a prompt machine; None until it is clear."""
        history, suspect = self._history, self.suspect
        heard = history.count - self.began - suspect.delay
        if heard < max(FEWEST, _FEWEST_BEATS * self._beat) or heard % _EVERY:
            return None
        settings, costs = history.latest(history.settings), history.latest(history.costs)
        stretch = Stretch(settings, costs, heard, jump=math.inf)  # The steps would pass for jumps.
        prompt = Dynamics.prompt(len(suspect.lags))
        lead = stretch.score(suspect) - max(0, *(stretch.score(prompt, r) for r in ROUGHNESSES))
        is_prompt = stretch.score(prompt) > max(stretch.score(suspect), 0) - _REFUTED
        along = settings[-heard:] @ (self.ends[1] - self.ends[0])
        is_prompt |= stretch.share_explained_by(along) > _NEARLY_ALL
        if not (is_prompt or lead > _PROVEN):
            if heard < _LONGEST:
                return None
            self.least_step = min(2 * self.least_step, _LONGEST_STEP)
        self.stop()
        return lead > _PROVEN and not is_prompt
