"""The first four readings, which give costs a scale: at the centre, on both sides, and one more."""

import math
from enum import Enum, auto

import numpy as np

from agents.tuner.tracker.model.centre import NARROWEST, WIDEST
from dynopt_env._support.checks import Floats

PRECISION = 1e-13  # Of a reading, against its size.
_READINGS = 4
_LONE_GAP = 15.0  # Against the range of the other readings.
_DISTANCE = 4.0  # The optimum is taken to be this many reaches away.


class FirstResult(Enum):
    USABLE = auto()
    UNUSABLE = auto()
    FLAT_EVERYWHERE = auto()


class FirstReadings:
    def __init__(self, dimension: int) -> None:
        self.points, self.costs = np.zeros((_READINGS, dimension)), np.zeros(_READINGS)
        self.begin(WIDEST)

    def begin(self, radius: float) -> None:
        self.count, self.retries, self.radius = 0, 0, max(radius, NARROWEST)

    @property
    def is_complete(self) -> bool:
        return self.count == _READINGS

    @property
    def reach(self) -> float:
        return math.sqrt(((self.points[1:] - self.points[0]) ** 2).sum(axis=1).mean())

    @property
    def spread(self) -> float:
        return math.hypot(*(self.costs[1:] - self.costs[0])) / math.sqrt(_READINGS - 1)

    @property
    def curvature(self) -> float:
        """A first guess, in units of the spread."""
        bend = (self.costs[1:3] - self.costs[0]).sum().item() / self.spread
        return max(math.sqrt(self.points.shape[1]) / _DISTANCE, bend) / self.reach**2

    def add(self, point: Floats, cost: float) -> None:
        self.points[self.count], self.costs[self.count] = point, cost
        self.count += 1

    def judge(self) -> FirstResult:
        """Unless the readings are usable, start again, at a better radius."""
        costs, gaps = self.costs, np.sort(np.diff(np.sort(self.costs)))
        least_spread = max(PRECISION * np.abs(costs).max(), 1e-300)
        result = FirstResult.UNUSABLE
        if self.reach < NARROWEST / 10 or self.spread <= least_spread:
            result = FirstResult.FLAT_EVERYWHERE if self.radius >= WIDEST else result
            self.radius = min(3 * self.radius, WIDEST)
        elif costs[1:].min() - costs[0] > _LONE_GAP / 3 * np.ptp(costs[1:]) and self.retries < 4:
            self.retries += 1
            self.radius = max(self.radius / 4, NARROWEST)  # The peak may be narrower than this.
        elif gaps[-1] > _LONE_GAP * gaps[:-1].sum() and self.retries < 2:  # An outlier, or a jump.
            self.retries += 1
        else:
            return FirstResult.USABLE
        self.count = 0
        return result
