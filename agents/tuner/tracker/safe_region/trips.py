"""Learns the edges of regions in which readings fail.

A trip is a limit on an output of which only the sign is seen. Its filter keeps a normal belief, by
matching the mean and the covariance after each reading. An edge counts only once it has
predicted the trips better than chance does.
"""

import math

import numpy as np

from agents.tuner.tracker.safe_region.edge import LEVEL, SLOPE, TREND, Edge, carry, variances_of
from dynopt_env._support.checks import Floats

RARE = 0.003  # It reads again until a run of failures by chance is this unlikely.
_RARE_AT_AN_EDGE = 0.01  # There a trip is a likelier cause of two failures.
_MOST_TRIES = 6
_JUST_AFTER = 12  # Readings. Trips are seldom so close together.
MOST_EDGES = 4
_NEW, _DROPPED, _PROVEN = -6.0, -9.0, 6.0  # Logarithms of the odds that an edge is real.
_CAUTION, _LEAST_CAUTION = 2.4, 1.3  # Standard deviations.
_FIRST_TILT, _TILT_IN_TIME = 1.0, 0.01  # Of the edge's direction.

# An edge's walk is its step in one reading.
_FIRST_WALK = 0.03  # In lengths of the dither.
_LEAST_WALK, _MOST_FIRST_WALK, _MOST_WALK = 2e-5, 7e-4, 0.02
_SWERVE, _FIRST_TREND = 0.08, 0.2  # Against the walk.
_BEYOND, _USUAL_DOUBT = 3.0, 12.0  # In walks.
_UNFORESEEN = 0.3  # The share of its way between two trips that its trend does not explain.
_ADAPTING, _GROWTH = 0.3, 1.2  # The weight of one trip, and the most that it adds.

# The chance of a trip that no edge causes, as when readings fail in bursts:
_RATE, _USELESS = 0.02, 0.15
_FAR_INSIDE = 3e-5  # It is learned only where a trip is less likely than this.

_LONGEST_LEAP = 0.03  # Of an edge, from one trip to the next in a row.
_WAYS_OUT = (0.03, 0.06, 0.12)
# In readings:
_OUTAGE = 4  # After this many trips in a row, more show nothing of where an edge is.
_TRY = 4  # How long each way out is tried.
_LONGEST_WAIT = 100
_SOON = 40  # Trips that come sooner say little of the edge's speed.
_UNPROVEN, _FORGOTTEN = 100, 2000  # Without a trip, before an edge is dropped.


class Retries:
    """Tells a reading that failed by chance from one that fails each time, by reading again."""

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
            fewest = 1 if is_expected and self.since_failure > _JUST_AFTER else 2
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


class Trips:
    """Works in the unit cube. An edge's slope has length 1, so its level is a distance."""

    def __init__(self, dimension: int) -> None:
        self.means = np.zeros((MOST_EDGES, SLOPE + dimension))
        self.covariances = np.zeros((MOST_EDGES, SLOPE + dimension, SLOPE + dimension))
        self.odds = np.full(MOST_EDGES, -math.inf)  # Minus infinity marks a free row.
        self.walks, self.ages = np.zeros(MOST_EDGES), np.zeros(MOST_EDGES)
        self.last_trips = np.zeros((MOST_EDGES, dimension))
        self.place, self.good_place = np.zeros(dimension), np.full(dimension, math.nan)
        self.outward = np.zeros(dimension)  # Across the edge that last tripped.
        self.retries = Retries(dimension)
        # Of a trip that no edge causes: now, and before the suspected edge.
        self.chance = self.earlier_chance = RARE
        self.lately = 0.0  # The share of failures while it keeps to a proven edge.

    @property
    def is_outage(self) -> bool:
        return self.retries.trips > _OUTAGE

    def edges(self, delay: int) -> list[Edge]:
        """The edges to stay inside. In a run of trips, one that is only suspected counts too."""
        least = _DROPPED if 0 < self.retries.trips <= _OUTAGE else 0.0
        return [self._edge(k, delay) for k in self._rows() if self.odds[k] > least]

    def casts_doubt_on(self, point: Floats) -> bool:
        """Whether the point may lie beyond an edge that is not yet proven, or just met."""
        if self.retries.failures and not math.isnan(self.good_place[0]):
            return True
        suspected = (k for k in self._rows() if self.odds[k] <= 0)
        return any(self._edge(k, 0).excess(point) > 0 for k in suspected)

    def observe(self, place: Floats, failed: bool, elapsed: float) -> bool:
        """Return whether this is a trip that a new edge might explain."""
        retries, has_edges = self.retries, any(self.walks.tolist())
        follows_good = not retries.trips
        if failed:
            retries.fail(place, is_expected=has_edges and self.odds.max() > 0)
            if not 0 < retries.trips <= _OUTAGE:
                return False
        else:
            if retries.trips > _OUTAGE:  # An edge may have jumped to anywhere in between.
                gap = max(float((self.place - place) @ self.outward), 0.0)
                self.covariances[self._rows(), LEVEL, LEVEL] += (gap / 2) ** 2
            if retries.succeed(place, self.outward if has_edges else None):
                self._take_in(retries.place, True, True, 0.0)
        is_foretold = self._take_in(place, failed, follows_good, elapsed)
        if not failed:
            self.good_place[:] = place
        return failed and follows_good and not (is_foretold or math.isnan(self.good_place[0]))

    def _take_in(self, place: Floats, failed: bool, follows_good: bool, elapsed: float) -> bool:
        """Return whether an edge made a trip there more likely than chance does."""
        is_foretold, is_near_edge = False, False
        if rows := self._rows():
            self._let_pass(place - self.place, min(elapsed, _LONGEST_WAIT))
            if failed:
                self._meet(rows, follows_good)
            inside = self._learn(rows, failed, follows_good)
            is_foretold = inside.sum() > self.chance
            is_near_edge = inside[self.odds[rows] > 0].sum() > _FAR_INSIDE
        self.place[:] = place
        # Beside an edge, its trips would be taken for chance, and then teach it nothing.
        if follows_good and not is_near_edge:
            self.chance = max(self.chance + _RATE * (failed - self.chance), RARE)
        if follows_good and rows:
            self._see_whether_it_helps(failed)
        return is_foretold

    def suspect(self, downhill: Floats, reach: float) -> None:
        """Start an edge between the last good place and the failure, in place of the weakest."""
        way = self.place - self.good_place
        normal = _of_length_one(_of_length_one(way) + _of_length_one(downhill))
        if not normal.any() or self.odds.min() > 0:
            return
        unproven = np.flatnonzero((self.walks > 0) & (self.odds <= 0))
        if not len(unproven):
            self.earlier_chance = max((self.chance - _RATE) / (1 - _RATE), RARE)
        k = unproven[0] if len(unproven) else self.odds.argmin()
        walk = self.walks[k] = min(max(_FIRST_WALK * reach, _LEAST_WALK), _MOST_FIRST_WALK)
        self.odds[k], self.ages[k], self.covariances[k] = _NEW, 0, 0.0
        self.last_trips[k], self.outward[:] = self.place, normal
        self.means[k] = way @ normal / 2, 0.0, *normal
        variances = variances_of(self.covariances[k])
        variances[LEVEL] = way @ way / 9 + (3 * walk) ** 2
        variances[TREND], variances[SLOPE:] = (_FIRST_TREND * walk) ** 2, _FIRST_TILT**2 / len(way)

    def again(self, target: Floats) -> Floats:
        """A target that failed, moved so that an edge's own wandering cannot uncover it."""
        return target + _BEYOND * self.walks.max() * self.outward

    def way_out(self, target: Floats) -> Floats | None:
        """An edge may have passed over the last good place. So in a long run of failures, try at
        times well inside it: often at first, and then seldom, since this may only be an outage."""
        turn = (self.retries.trips - _OUTAGE - 1) // _TRY
        tries, phase = divmod(turn, 2 if turn < 2 * len(_WAYS_OUT) else 16)
        if turn < 0 or phase != 1:
            return None
        return target - _WAYS_OUT[tries % len(_WAYS_OUT)] * self.outward

    def _rows(self) -> list[int]:
        return [k for k, walk in enumerate(self.walks.tolist()) if walk]

    def _edge(self, k: int, delay: int) -> Edge:
        mean, covariance, wander = self.means[k], self.covariances[k], self.walks[k] ** 2
        deviation = math.sqrt(covariance[LEVEL, LEVEL])
        # A few early trips find a vague edge sooner than a long creep does.
        vagueness = math.log(max(deviation / (_USUAL_DOUBT * self.walks[k]), 1.0))
        caution = max(_CAUTION - vagueness, _LEAST_CAUTION)
        return Edge(self.place, mean, covariance, 1 + delay, wander, caution, 0.0, None, deviation)

    def _meet(self, rows: list[int], follows_good: bool) -> None:
        """Note the nearest edge. If a retreat from it trips too, it has moved, and not turned."""
        depths = self.means[rows, LEVEL] / np.sqrt(self.covariances[rows, LEVEL, LEVEL])
        k = rows[depths.argmax()]
        if follows_good:
            self.outward[:] = self.means[k, SLOPE:]
        elif self.odds[k] > 0 and depths.max() < -_LEAST_CAUTION:
            self.covariances[k, LEVEL, LEVEL] += min(self.means[k, LEVEL] ** 2, _LONGEST_LEAP**2)

    def _let_pass(self, move: Floats, elapsed: float) -> None:
        carry(self.means, self.covariances, move, elapsed)
        variances, used = variances_of(self.covariances), self.walks > 0
        variances[:, LEVEL] += self.walks**2 * elapsed
        variances[:, TREND] += (_SWERVE * self.walks) ** 2 * elapsed
        variances[used, SLOPE:] += _TILT_IN_TIME**2 * elapsed / len(move)

    def _learn(self, rows: list[int], failed: bool, follows_good: bool) -> Floats:
        """Return the chance that each edge gave the place of being beyond it."""
        deviations = np.sqrt(self.covariances[rows, LEVEL, LEVEL] + self.walks[rows] ** 2)
        depths = self.means[rows, LEVEL] / deviations
        inside = np.array([math.erfc(-depth / math.sqrt(2)) / 2 for depth in depths])
        spared = 1 - inside * (self.odds[rows] > 0)
        for i, k in enumerate(rows):
            otherwise = 1 - (1 - self.chance) * math.prod(np.delete(spared, i))
            foretold = otherwise + (1 - otherwise) * inside[i] if failed else 1.0001 - inside[i]
            density = math.exp(-(depths[i] ** 2) / 2) / math.sqrt(2 * math.pi)
            pull = density / foretold * (1 - otherwise if failed else -1)
            shared = self.covariances[k, LEVEL] / deviations[i]
            self.means[k] += pull * shared
            self.covariances[k] -= min(pull * (pull + depths[i]), 0.99) * np.outer(shared, shared)
            length = math.hypot(*self.means[k, SLOPE:]) + 1e-300
            self.means[k] /= length
            self.covariances[k] /= length**2
            if follows_good:
                was_proven = self.odds[k] > 0
                self.odds[k] += math.log(foretold / otherwise if failed else foretold)
                if was_proven:
                    self.odds[k] = _PROVEN
                elif self.odds[k] > 0:
                    self.chance = self.lately = min(self.chance, self.earlier_chance)
            self._age(k, has_tripped=failed and foretold > 1.5 * otherwise)
        return inside

    def _age(self, k: int, has_tripped: bool) -> None:
        """The way from one trip to the next shows how fast the edge moves."""
        self.ages[k] += 1
        if has_tripped:
            shift = (self.place - self.last_trips[k]) @ self.means[k, SLOPE:]
            seen = (_UNFORESEEN * shift) ** 2 / max(self.ages[k], _SOON)
            walk = math.sqrt((1 - _ADAPTING) * self.walks[k] ** 2 + _ADAPTING * seen)
            if self.odds[k] > 0:
                self.walks[k] = min(max(walk, _LEAST_WALK), _GROWTH * self.walks[k], _MOST_WALK)
            self.ages[k], self.last_trips[k] = 0, self.place
        longest = _FORGOTTEN if self.odds[k] > 0 else _UNPROVEN
        if self.odds[k] < _DROPPED or self.ages[k] > longest:
            self._drop(k)

    def _see_whether_it_helps(self, failed: bool) -> None:
        """An edge that does not stop the failures is not their cause."""
        self.lately += _RATE * (failed - self.lately)
        if (self.odds > 0).any() and self.lately > self.chance + _USELESS:
            self._drop(int(np.where(self.odds > 0, self.ages, math.inf).argmin()))
            self.chance = self.earlier_chance = self.lately

    def _drop(self, k: int) -> None:
        self.odds[k], self.walks[k] = -math.inf, 0.0
        self.means[k] = self.covariances[k] = 0.0


def _of_length_one(vector: Floats) -> Floats:
    return vector / (math.hypot(*vector) + 1e-300)
