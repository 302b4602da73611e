"""One reading after another, in the user's units and within the user's limits."""

import math

import numpy as np
from numpy.typing import ArrayLike

from agents._parts.arguments import checked_seed
from agents.drift_tracker.follower import Follower
from agents.drift_tracker.scout import Scout
from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError

MAX_AXES = 200
_LEAST_STEP = 1e-9  # In widths of the box.


def step_limits(max_step: ArrayLike | None, dimension: int) -> Floats:
    """A positive limit for each axis; infinity for none."""
    if max_step is None:
        return np.full(dimension, np.inf)
    limits = checks.real_array("max_step", max_step).astype(np.float64)
    if limits.shape not in ((), (dimension,)) or not (limits > 0).all():
        raise InputError(
            f"max_step must be one positive number, or {dimension} of them; got {max_step!r:.200}"
        )
    return np.full(dimension, limits)


class Pilot:
    """`next` is the point to read, and only `tell` changes it."""

    def __init__(
        self,
        box: tuple[Floats, Floats],
        start: Floats,
        max_step: Floats,
        explore: float,
        seed: int | None,
    ) -> None:
        checks.integer("The number of axes to tune", len(start), 1, MAX_AXES)
        self._low, self._high = box
        self._width = self._high - self._low
        self._max_step, self._is_limited = max_step, bool(np.isfinite(max_step).any())
        longest_move = np.minimum(max_step, self._width) / self._width
        if longest_move.min() < _LEAST_STEP:
            raise InputError(f"max_step must be at least {_LEAST_STEP:g} of each axis's range")
        self.rng = np.random.default_rng(checked_seed(seed))
        self.follower = Follower((start - self._low) / self._width, longest_move, self.rng)
        explore = checks.number("explore", explore, 0, 1)
        self.scout = Scout(self.follower, explore, longest_move, self.rng)
        self._start, self._first_centre = start.copy(), self.follower.centre.copy()
        self.next = start.copy()
        self.arrives = True  # `next` is where we want to be, and not just a step towards it.

    @property
    def best(self) -> Floats:
        centre = self.follower.centre
        return np.where(centre == self._first_centre, self._start, self._in_box(centre))

    def tell(self, point: Floats, cost: float, elapsed: float = 1.0) -> None:
        """A cost that is not finite is a failed reading. `elapsed` is in usual intervals."""
        follower, scout, unit = self.follower, self.scout, (point - self._low) / self._width
        failed = not math.isfinite(cost)
        cost = math.inf if failed else max(-MAX_FITNESS, min(cost, MAX_FITNESS))
        # A machine that does not go where it is sent might never arrive.
        arrived = self.arrives or bool((np.abs(point - self.next) > self._max_step / 2).any())
        if scout.is_away(arrived):
            follower.wait(elapsed)
            scout.observe(unit, cost, arrived)
        else:
            if follower.lost:
                scout.note(unit, cost)
            if failed:
                follower.fail(elapsed, arrived)
            else:
                follower.observe(unit, cost, elapsed, arrived)
            scout.consider_leaving(arrived and not failed)
        wanted = self._in_box(scout.goal if scout.is_out else follower.target)
        self.next = self._towards(point, wanted) if self._is_limited else wanted
        self.arrives = self.next is wanted

    def _in_box(self, unit: Floats) -> Floats:
        return np.minimum(np.maximum(self._low + self._width * unit, self._low), self._high)

    def _towards(self, last: Floats, wanted: Floats) -> Floats:
        """As far along the straight line as `max_step` allows. In a conflict, the box wins."""
        steps = (np.abs(wanted - last) / self._max_step).max()
        if steps < 1:
            return wanted
        point = last + (wanted - last) / steps
        while (over := np.abs(point - last) > self._max_step).any():  # By rounding.
            point[over] = np.nextafter(point, last)[over]
        return np.minimum(np.maximum(point, self._low), self._high)
