"""Home is the last setting that is known to be good. The tracker stays near it."""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from dynopt_env._support.checks import Floats

LEASH = 0.12  # The furthest that a target may be from home.
BLOCK, _SHORTEST = 7, 3  # Settled readings that are judged together.
_PROBATION = 24  # Blocks.
CLEARLY, HARM, _GROSS = 2.0, 4.0, 20.0  # Differences of the cost, against its usual spread.


def block_length(settle: int) -> int:
    """Where each setting is kept for long, the optimum would outrun a long block."""
    return BLOCK if settle < 3 else BLOCK - 2 if settle < 5 else _SHORTEST


class ReadingBlock:
    """Collects readings. The other attributes describe the last whole block."""

    def __init__(self, start: Floats) -> None:
        self.places, self.costs, self.count = np.zeros((BLOCK, len(start))), np.zeros(BLOCK), 0
        self.place, self.level, self.spread, self.length = start.copy(), math.inf, 0.0, 0

    def add(self, place: Floats, cost: float, length: int, low: float = -math.inf) -> bool:
        """Return whether this reading completes a block. A few costs below `low` are enough."""
        self.places[self.count], self.costs[self.count] = place, cost
        self.count += 1
        costs = self.costs[: self.count].tolist()
        if self.count >= _SHORTEST and max(costs[-_SHORTEST:]) < low:
            self.places[:_SHORTEST] = self.places[self.count - _SHORTEST : self.count].copy()
            self.count, costs = _SHORTEST, costs[-_SHORTEST:]
        elif self.count < length:
            return False
        self.length, self.count, self.level = self.count, 0, median(costs)
        self.spread = median(abs(after - before) for before, after in pairwise(costs))
        middle = np.sort(self.places[: self.length], axis=0)[self.length // 2]
        self.place[:] = place if self.length < length else middle
        return True


class Home:
    """Works in the unit cube. `level` is the cost at home, and `spread` its usual step."""

    def __init__(self, start: Floats, steps: Floats) -> None:
        self.place, self.latest = start.copy(), ReadingBlock(start)
        self._weights = LEASH / np.maximum(1.25 * steps, LEASH)  # Any knob may take one step.
        self.level, self.noise, self.spread, self.most_spread = math.inf, 0.0, 0.0, math.inf
        self.has_gone_far, self.worse_for = False, 0  # Of the latest blocks.
        # It rises only with what the knobs cannot have caused, such as a trend at home.
        self.least_level, self.rise = math.inf, 0.0
        self.last_cost, self.last_place, self.jump = math.nan, start.copy(), 0.0
        self.earlier, self.age = np.array([[math.inf, *start]] * 2), 0  # Levels and places.

    def begin(self, level: float) -> None:
        """The cost at home has just been measured."""
        if not self.is_on_probation or level < self.earlier[:, 0].min():
            self.earlier[:] = level, *self.place
        self.level = self.latest.level = self.least_level = self.last_cost = level
        self.age = self.worse_for = 0

    @property
    def is_on_probation(self) -> bool:
        """Whether it has tuned for too short a time since the machine was timed."""
        return self.age < _PROBATION

    @property
    def is_worse(self) -> bool:
        return self.latest.level > self.level + CLEARLY * self.spread

    @property
    def is_far_worse(self) -> bool:
        return self.latest.level > self.level + _GROSS * self.spread

    @property
    def is_better(self) -> bool:
        return self.latest.level < self.level - CLEARLY * self.spread

    @property
    def is_quiet(self) -> bool:
        """Whether the latest readings vary little more than the noise explains."""
        return self.latest.spread <= HARM * self.noise

    @property
    def has_sunk(self) -> bool:
        """Whether the readings have slowly become far worse. A slow machine would do that."""
        return self.worse_for > 2 and self.latest.level > self.least_level + _GROSS * self.spread

    def shows_harm(self, level: float) -> bool:
        """Whether this cost at home shows that the tuning made the latest readings worse."""
        return max(level, self.level, self.least_level) < self.latest.level - HARM * self.spread

    def back_below(self, dead_level: float) -> float:
        """The cost that shows that a dead signal is back, if its cost was far worse than home's."""
        is_far_worse = dead_level > self.level + _GROSS * self.spread
        return (dead_level + self.level) / 2 if is_far_worse else -math.inf

    def within(self, point: Floats, share: float = 1.0) -> Floats:
        """The nearest point within this share of the leash."""
        distance, most = math.hypot(*((point - self.place) * self._weights).tolist()), share * LEASH
        return point if distance <= most else self.place + (point - self.place) * (most / distance)

    def add(self, place: Floats, cost: float, length: int) -> bool:
        """Take a reading of the tuning, and return whether it completes a block."""
        latest, before = self.latest, self.latest.level
        jump, is_near = cost - self.last_cost, math.dist(place, self.last_place) < LEASH / 2
        # No small move would cause such a jump, so the tuning is not to blame for it.
        if is_near and self.is_quiet and abs(jump) > CLEARLY * self.most_spread:
            self.least_level += jump
            self.earlier[:, 0] += jump
            self.jump += jump
        self.last_cost, self.last_place[:] = cost, place
        if not latest.add(place, cost, length, self.level - CLEARLY * self.spread):
            return False
        offsets = (latest.places[: latest.length] - self.place) * self._weights
        self.has_gone_far = bool(np.square(offsets).sum() / latest.length > (LEASH / 2) ** 2)
        if not self.has_gone_far and latest.level > before + self.jump:
            self.least_level += latest.level - before - self.jump
        self.jump = 0.0
        self.least_level = min(self.least_level + 2 * length * self.rise, max(latest.level, cost))
        return True

    def follow(self, tolerance: float, share: float) -> None:
        """Go a share of the way to the latest readings, unless they are worse by the tolerance."""
        if self.latest.level - self.level <= tolerance * (self.spread + 1e-300):
            self.place += share * (self.latest.place - self.place)
        if self.latest.level < self.level:
            gap = self.level - self.latest.level if self.level < math.inf else 0.0
            self.level = self.latest.level + gap * (1 - (share if self.is_better else share / 2))
        self.age, self.worse_for = self.age + 1, (self.worse_for + 1) * self.is_worse
        self.learn_the_spread(self.latest.spread, 1.4 if self.is_worse else 4)
        if self.age % _PROBATION == 0:
            self.earlier[:] = self.earlier[1], (self.level, *self.place)

    def allow_for_an_edge(self) -> None:
        """An edge that moves changes the best cost that is possible. Accept a slow rise."""
        most = self.earlier[:, 0].min() + HARM * self.most_spread
        if not self.has_gone_far and self.level < self.latest.level < most:
            self.level = self.latest.level

    def learn_the_spread(self, spread: float, most_growth: float) -> None:
        """The bounds keep a tracker that swings ever more widely from getting used to that."""
        spread = min(spread, most_growth * self.spread or math.inf, self.most_spread)
        self.spread += (spread - self.spread) / 8

    def go_back(self, level: float, spreads: float = _GROSS) -> None:
        """Return to an earlier home whose cost was well below this one. Late readings may have
        hidden the harm of the moves since then."""
        best = self.earlier[self.earlier[:, 0].argmin()]
        if best[0] < level - min(spreads * self.spread, 1.5 * _GROSS * self.noise):
            self.place[:] = best[1:]
            self.level = self.least_level = best[0].item()
