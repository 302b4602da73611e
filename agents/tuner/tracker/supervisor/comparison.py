"""Reads at home and at the centre by turns, to see who is to blame for worse readings."""

import math
from enum import Enum, auto

import numpy as np

from agents.tuner.tracker.supervisor.home import BLOCK, CLEARLY, HARM, Home
from dynopt_env._support.checks import Floats


class ComparisonResult(Enum):
    BETTER = auto()  # The centre is, so home has moved there.
    ALIKE = auto()
    DOUBTFUL = auto()  # The centre is worse, or the readings at home do not agree.
    HARM = auto()  # Home is far better than the readings before the comparison were.


class HomeComparison:
    """Works in the unit cube. `first` is the number of its first target, or 0 between two."""

    def __init__(self, home: Home) -> None:
        self._home, self.first, self.length = home, 0, BLOCK
        self.costs, self.places = np.zeros(BLOCK), np.zeros((BLOCK, len(home.place)))

    def begin(self, target: int, length: int) -> None:
        self.first, self.length, self.costs[:] = target, length, math.inf

    def is_at_home(self, target: int) -> bool:
        return bool(self.first) and target - self.first in range(0, self.length, 2)

    def add(
        self, place: Floats, cost: float, target: int, has_jumped: bool
    ) -> ComparisonResult | None:
        """After a jump of the level, the signal may be dead, so it asks for more evidence."""
        if 0 <= (turn := target - self.first) < self.length:
            self.costs[turn], self.places[turn] = cost, place
        if turn < self.length - 1:
            return None
        home, costs, turns, self.first = self._home, self.costs, np.arange(BLOCK), 0
        at_home, away = (turns[np.isfinite(costs) & (turns % 2 == k)] for k in (0, 1))
        if not len(away) or len(at_home) < 2:
            return ComparisonResult.DOUBTFUL
        harms = costs[away] - np.interp(away, at_home, costs[at_home])  # A trend cancels.
        steps = 2 * np.diff(costs[at_home]) / np.diff(at_home)
        scatter = np.abs(steps - np.median(steps)).mean()
        trend = max(abs(steps.mean()) - 3 * home.rise, 0)  # A new one may be a slow response.
        least = max(scatter, home.noise, trend / 4) * (HARM if has_jumped else CLEARLY)
        if np.median(harms) < -least:
            middle = away[harms.argsort()[(len(harms) - 1) // 2]]
            home.place[:], home.level = self.places[middle], costs[middle].item()
            home.least_level = home.level if has_jumped else home.least_level
            return ComparisonResult.BETTER
        if home.shows_harm(np.median(costs[at_home]).item()):
            return ComparisonResult.HARM
        is_alike = scatter <= HARM * home.noise and np.median(harms) <= least
        return ComparisonResult.ALIKE if is_alike else ComparisonResult.DOUBTFUL
