"""How a machine's reading follows its settings in time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt_env._compiled.jit import MATRIX, ROWS, VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats

# How many time constants a setting is held for. A response that overshoots must die away further.
_HOLD, _HOLD_OF_OVERSHOOT = 1.3, 3.3


class Dynamics(NamedTuple):
    """All times are in readings."""

    delay: int
    lags: tuple[float, ...]  # Each knob's time constant.
    slowness: float = 0.0  # The time constant of the reading itself.
    overshoots: bool = False  # A move also starts a passing response, of any size and sign.

    @classmethod
    def prompt(cls, knobs: int) -> "Dynamics":
        """The dynamics of a machine that is always settled."""
        return cls(0, (0.0,) * knobs)

    def places(self, settings: Floats, readings: NDArray[np.intp]) -> Floats:
        """Where the knobs were when some readings were made. These count rows of the settings."""
        places = smoothed(settings, np.array([*map(memory, self.lags)]))
        return places[np.maximum(readings - self.delay, 0)]

    @property
    def settle(self) -> int:
        """How many readings each setting is held."""
        return max(1, round(self.slowness * (_HOLD_OF_OVERSHOOT if self.overshoots else _HOLD)))

    @property
    def duration(self) -> int:
        """The readings that pass before a step has had most of its effect."""
        return self.delay + round(2 * max(self.lags)) + self.settle - 1

    def held_for(self, settle: int) -> "Dynamics":
        """These dynamics, with a slow reading that needs this many readings to settle."""
        slowness = settle / _HOLD_OF_OVERSHOOT if settle > 1 else 0.0
        return self._replace(slowness=slowness, overshoots=settle > 1)

    def with_lag(self, knob: int, lag: float) -> "Dynamics":
        return self._replace(lags=(*self.lags[:knob], lag, *self.lags[knob + 1 :]))

    def differs_from(self, other: "Dynamics") -> bool:
        """Whether what was learned under the one would mislead under the other."""
        ours, theirs = (np.array([*each.lags, each.slowness]) + 0.5 for each in (self, other))
        return self.delay != other.delay or np.abs(np.log(ours / theirs)).max() > math.log(2.2)

    @property
    def is_prompt(self) -> bool:
        return not (self.delay or any(self.lags) or self.slowness)


def memory(time_constant: float) -> float:
    """The share of a step that is still to come after one reading."""
    return math.exp(-1 / time_constant) if time_constant > 0 else 0.0


@kernel(MATRIX, VECTOR, ROWS)
def _smooth(handle: Handle, rows: Floats, memories: Floats, result: Floats) -> None:
    for column in range(rows.shape[1]):
        result[0, column] = rows[0, column]
    for row in range(1, len(rows)):
        for column in range(rows.shape[1]):
            left = result[row - 1, column] - rows[row, column]
            result[row, column] = rows[row, column] + memories[column] * left


def smoothed(rows: Floats, memories: Floats | float) -> Floats:
    """Each column through a first-order lag, which starts at rest."""
    result = np.empty(rows.shape)
    _smooth.alone(rows, np.full(rows.shape[1], memories), result)
    return result
