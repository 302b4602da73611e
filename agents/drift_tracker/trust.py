"""The last place that the tracker can trust, and whether it has since made things worse."""

import math
from itertools import accumulate, pairwise
from statistics import median

import numpy as np

from agents.drift_tracker.walls import Walls
from dynopt_env._support.checks import Floats

READINGS = 8  # In one look.
_NEAR = 2.5  # In the usual dithers.
_FAR, _VERY_FAR = 0.02, 0.2  # From the recent place, and from the trusted one.
_WORSE, _WILDER = 6.0, 3.0  # Against the usual spread: the rise of the level, and the spread.
_JUMP = 6.0  # Against the spread of the same look.
_PATIENCE, _MOST_PATIENCE = 4, 12  # Doubts before the alarm. Each new explanation earns more.
# In readings:
_PROBATION = 80  # Before a place is trusted. A late reading may still show that it is bad.
_FIRST_REST, _LONGEST_WAIT, _LONGEST_REST = 100, 400, 3200


class Trust:
    """Works in the unit cube. A level that rises while the knobs stay put is not their fault."""

    def __init__(self, start: Floats, walls: Walls) -> None:
        self._walls = walls
        self.place, self.candidate, self.recent = start.copy(), start.copy(), start.copy()
        # What is usual: the costs' level and their spread, and the length of the dither.
        self.level, self.spread, self.radius = math.inf, 0.0, 0.0
        self.doubts, self.patience = 0, _PATIENCE  # Counts of looks.
        self.calm = 0  # Readings since the candidate was chosen, with no doubt.
        self.has_made_sense, self.is_wild = False, False
        self.resting, self.rest = 0, _FIRST_REST  # Readings left of an alarm, and of the next one.

    @property
    def is_broken(self) -> bool:
        return self.doubts > self.patience

    def look(self, places: Floats, costs: list[float], is_lost: bool) -> None:
        """Doubt begins when the readings are further away, worse and wilder than is usual.

        The first cost is the last of the look before.
        """
        good, mean = [cost for cost in costs if cost < math.inf], places.sum(axis=0) / len(places)
        if len(good) <= len(costs) // 2:
            # If all fail, the sensor is more likely to blame than the place.
            self.doubts += bool(good) and math.dist(mean, self.place) > _VERY_FAR / 2
            return
        level, spread, jump = _level_spread_and_jump(good)
        radius = math.sqrt(np.square(places - mean).sum() / len(places))
        if self.level == math.inf:
            self.level, self.spread, self.radius = level, spread, radius
        elif not self.doubts:
            self.level += jump
        is_worse = level > self.level + _WORSE * self.spread
        is_far = math.hypot(*(mean - self.recent), radius) > max(_NEAR * self.radius, _FAR)
        is_far |= math.dist(mean, self.place) > _VERY_FAR
        self.is_wild = spread > _WILDER * self.spread
        if self.resting:
            return
        if is_worse and ((self.doubts > 1 and not is_lost) or (is_far and self.is_wild)):
            self.doubts, self.calm = self.doubts + 1, 0
            return
        self.doubts, self.patience = 0, _PATIENCE
        if is_lost:
            return
        if level <= self.level or not is_far:
            self.recent = mean if level <= self.level else self.recent
            self.spread += (spread - self.spread) / 8
            self.radius += (radius - self.radius) / 8
            self.level = level
        elif self.has_made_sense:
            self.level += (level - self.level) / 8
        self.calm += len(places) * self.has_made_sense
        if self.calm >= _PROBATION:
            self.place, self.candidate, self.recent = (
                self.candidate,
                self._walls.nearest(mean),
                mean,
            )
            self.calm, self.rest = 0, max(self.rest - READINGS, _FIRST_REST)

    def begin_at(self, place: Floats) -> None:
        """Trust this place, and take the next readings as usual."""
        self.place, self.candidate, self.recent = place.copy(), place.copy(), place.copy()
        self.level, self.doubts, self.patience, self.calm = math.inf, 0, _PATIENCE, 0

    def give_time(self, delay: int) -> None:
        """For a fresh start, whose first four readings each wait for this delay."""
        self.patience = min(self.doubts + _PATIENCE, _MOST_PATIENCE) + 4 * delay // READINGS

    def raise_alarm(self) -> None:
        self.resting, self.rest = self.rest, min(2 * self.rest, _LONGEST_REST)
        self.has_made_sense = False

    def end_rest(self) -> None:
        """Readings that are still wild may be late ones, so those earn a few more rests."""
        if self.is_wild and self.rest <= _LONGEST_WAIT:
            self.raise_alarm()
        else:
            self.begin_at(self.place)


def _level_spread_and_jump(costs: list[float]) -> tuple[float, float, float]:
    """The level is that at the end. A step far larger than most is a jump, or half an outlier."""
    steps = [after - before for before, after in pairwise(costs)]
    spread = median(map(abs, steps))
    jumps = [*accumulate((step * (abs(step) > _JUMP * spread) for step in steps), initial=0.0)]
    level = median(cost - jump for cost, jump in zip(costs, jumps, strict=True)) + jumps[-1]
    return level, spread, jumps[-1]
