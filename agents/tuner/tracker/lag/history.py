"""The latest settings and readings, in the unit cube."""

import numpy as np

from dynopt_env._support.checks import Floats

LENGTH = 384
_DISTINCT = 0.75  # The share of costs that differ, unless the meter is coarse.


class History:
    """A ring of rows, one for each reading. Before the first, the knobs are taken to have stood
    where they were at the first."""

    def __init__(self, dimension: int) -> None:
        self.count = 0
        self.settings = np.zeros((LENGTH, dimension))  # Without the backlash.
        self.places = np.zeros((LENGTH, dimension))  # Where the knobs really were.
        self.costs = np.zeros(LENGTH)  # Infinite if the reading failed.
        self.targets = np.zeros(LENGTH)  # The number of the target that they had reached, or 0.

    def add(self, setting: Floats, place: Floats, cost: float, target: int) -> None:
        row = self.count % LENGTH
        self.settings[row], self.places[row] = setting, place
        self.costs[row], self.targets[row] = cost, target
        self.count += 1

    def row(self, ago: int) -> int:
        return max(self.count - 1 - ago, 0) % LENGTH

    def latest(self, column: Floats, count: int = LENGTH) -> Floats:
        """One of the arrays, with the oldest row first."""
        return column[np.arange(max(self.count - count, 0), self.count) % LENGTH]


def meter_step(costs: Floats) -> float:
    """The least difference between two costs if many are equal, and otherwise 0."""
    values = np.unique(costs := costs[np.isfinite(costs)])
    return float(np.diff(values).min()) if 1 < len(values) < _DISTINCT * len(costs) else 0.0
