"""Whether the test moves gain more than they cost.

Near an optimum, the cost of a miss grows with its square. So the moves pay only if the mean setting
travels, from one window of readings to the next, about as far as the settings scatter around it.
"""

import math

import numpy as np

from agents.tuner.tracker.supervisor.home import ReadingBlock
from dynopt_env._support.checks import Floats

_WINDOW, _LONGEST_REST = 96, 768  # Readings. If each setting is kept for long, they grow.


class Payoff:
    """Works in the unit cube. `rest` is the pause after each window, and 0 while tuning pays."""

    def __init__(self, start: Floats) -> None:
        self.mean, self.total, self.level = start.copy(), np.zeros(len(start)), 0.0
        self.begin(start)

    def begin(self, place: Floats) -> None:
        self.mean[:], self.total[:], self.count, self.squares, self.rest = place, 0.0, 0, 0.0, 0

    def add(self, block: ReadingBlock, settle: int) -> bool:
        """Return whether this block completes a window in which tuning did not pay."""
        offsets, self.count = block.places[: block.length] - self.mean, self.count + block.length
        self.total += offsets.sum(axis=0)
        self.squares += np.square(offsets).sum().item()
        self.level = block.level + (self.level - block.level) * (1 - block.length / self.count)
        if self.count * min(settle, 2) < _WINDOW:
            return False
        shift = self.total / self.count
        gain = math.hypot(*shift) ** 2
        rest, scatter = self.rest, self.squares / self.count - gain
        pays = gain > scatter / (1 if rest else 4)
        self.begin(self.mean + shift)
        self.rest = 0 if pays else min(max(2 * rest, _WINDOW), _LONGEST_REST)
        return not pays
