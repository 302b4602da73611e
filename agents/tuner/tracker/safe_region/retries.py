"""Tells a reading that failed by chance from one that fails each time, by reading again."""

import math

import numpy as np

from dynopt_env._support.checks import Floats

RARE = 0.003  # It reads again until a run of failures by chance is this unlikely.
_RARE_AT_AN_EDGE = 0.01  # There a trip is a likelier cause of two failures.
_RATE, _MOST_TRIES = 0.02, 6
_SOON = 12  # Readings. Trips are seldom so close together.


class Retries:
    def __init__(self, dimension: int) -> None:
        self.failures, self.tries = 0, 1  # In a row, and how many of those make a trip.
        self.place = np.zeros(dimension)  # Where the first failure was.
        self.chance, self.since_failure = 0.0, 0

    @property
    def is_unsure(self) -> bool:
        return 0 < self.failures < self.tries

    @property
    def trips(self) -> int:
        """The number of trips in a row."""
        return max(self.failures - self.tries + 1, 0)

    def fail(self, place: Floats, is_expected: bool) -> None:
        """`is_expected` says that an edge is known. Its trips need not be repeated."""
        if not self.failures:
            tries = math.ceil(math.log(RARE) / math.log(min(max(self.chance, RARE), 0.9)))
            if is_expected and self.chance**2 < _RARE_AT_AN_EDGE:
                tries = min(tries, 2)
            fewest = 1 if is_expected and self.since_failure > _SOON else 2
            self.tries, self.place[:] = min(max(tries, fewest), _MOST_TRIES), place
        self.failures, self.since_failure = self.failures + 1, 0

    def succeed(self, place: Floats, outward: Floats | None) -> bool:
        """Return whether the failure before must count as a trip after all.

        With a delay, this reading was already on its way, and may be from further inside.
        """
        by_chance = is_trip = False
        if self.is_unsure:
            by_chance = outward is None or float((place - self.place) @ outward) >= 0
            is_trip = not by_chance and self.chance <= RARE
        self.chance += _RATE * (by_chance * self.failures - self.chance)
        self.failures, self.since_failure = 0, self.since_failure + 1
        return is_trip
