"""Whether the readings clearly respond to the knobs, whatever the model says."""

import math
from dataclasses import dataclass

_RATE = 0.2
_PLAIN, _MOST = 8.0, 30.0  # Against the variance that noise alone would give.


@dataclass
class Response:
    """It compares second differences with the noise, so a level that ramps does not count."""

    last: float = math.nan
    before_last: float = math.nan
    strength: float = 0.0

    @property
    def is_plain(self) -> bool:
        return self.strength > _PLAIN

    def interrupt(self) -> None:
        self.last = self.before_last = math.nan

    def add(self, cost: float, noise: float) -> None:
        bend = abs(cost - 2 * self.last + self.before_last)
        self.last, self.before_last = cost, self.last
        if noise > 0 and not math.isnan(bend):
            evidence = min(bend / noise / math.sqrt(6), math.sqrt(_MOST)) ** 2
            self.strength += _RATE * (evidence - self.strength)
