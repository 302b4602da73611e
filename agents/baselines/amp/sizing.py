"""Learns how many members to have, from the targets that led to each number of populations."""

import math

import numpy as np

_LEAST, _PER_POPULATION, _CERTAIN_AT, _LEAST_GROWTH = 10, 10, 3, 20


class Sizing:
    def __init__(self, rng: np.random.Generator, most: int) -> None:
        self._rng, self._most = rng, most
        self._histories: dict[int, tuple[int, int, int]] = {}  # The count, sum and sum of squares.
        self._last: tuple[int, int] | None = None  # The populations and the target, last time.

    def next_target(self, populations: int, members: int) -> int:
        before, previous = self._last or (populations, members)
        count, total, squares = self._histories.get(populations, (0, 0, 0))
        count, total, squares = count + 1, total + previous, squares + previous**2
        self._histories[populations] = count, total, squares
        target = self._rng.normal(total / count, math.sqrt(count * squares - total**2) / count)
        # More populations than last time suggest more peaks.
        if self._rng.random() < abs(populations - before) / _CERTAIN_AT:
            target += _PER_POPULATION * (populations - before)
        if target <= members:
            target = members + _LEAST_GROWTH
        self._last = populations, math.ceil(min(max(target, _LEAST), self._most))
        return self._last[1]
