"""The user's units, the box, `max_step` and `resolution`."""

import numpy as np
from numpy.typing import ArrayLike

from agents.tuner.tracker.bounds import Bounds
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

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


class Units:
    def __init__(self, box: tuple[Floats, Floats], max_step: Floats, resolution: Floats) -> None:
        self.low, self.high = box
        self._origin, self.width, self.max_step = self.low, self.high - self.low, max_step
        self.bounds = Bounds(np.zeros(len(max_step)), np.ones(len(max_step)))
        self._resolution, self.steps = resolution, resolution / self.width
        self.has_steps = bool(resolution.any())
        self._is_limited = bool(np.isfinite(max_step).any())
        self.longest_move = np.minimum(max_step, self.width) / self.width
        # How readily each knob makes a small move.
        self.ease = (np.minimum(self.longest_move / 0.02, 1) / np.maximum(10 * self.steps, 1)) ** 3
        if self.longest_move.min() < _LEAST_STEP:
            raise InputError(f"max_step must be at least {_LEAST_STEP:g} of each axis's range")

    def move_bounds(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.bounds.low[:], self.bounds.high[:] = self.in_cube(low), self.in_cube(high)

    def in_cube(self, point: Floats) -> Floats:
        return (point - self._origin) / self.width

    def in_box(self, unit: Floats) -> Floats:
        return self.nearest(self._origin + self.width * unit)

    def nearest(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.low), self.high)

    def on_grid(self, point: Floats, last: Floats | None = None) -> Floats:
        """The nearest setting of whole steps, in the box and within `max_step` of `last`."""
        if not self.has_steps:
            return point
        size = np.where(self.steps > 0, self._resolution, 1.0)
        counts = np.round((point - self._origin) / size)
        near = [] if last is None else [(last - self.max_step, last + self.max_step)]
        for low, high in [*near, (self.low, self.high)]:
            least, most = (low - self._origin) / size, (high - self._origin) / size
            counts = np.minimum(np.maximum(counts, np.ceil(least - 1e-9)), np.floor(most + 1e-9))
        # Three steps of 0.1 are 0.3, and not 0.30000000000000004.
        digits = 14 - np.ceil(np.log10(np.abs(self._origin) + self.width)).astype(int)
        whole = list(map(round, (self._origin + counts * size).tolist(), digits.tolist()))
        return self.nearest(np.where(self.steps > 0, whole, point))

    def whole_steps(self, move: Floats) -> Floats:
        """The move in whole steps. If most of it would be lost, one knob takes one step."""
        if not self.has_steps:
            return move
        counts = move / np.where(self.steps > 0, self.steps, np.inf)
        whole = np.where(self.steps > 0, np.round(counts) * self.steps, move)
        if whole @ whole < move @ move / 4:
            axis = np.abs(counts * (whole == 0)).argmax()
            whole[axis] = np.copysign(self.steps[axis], move[axis])
        return whole

    def dithered(self, centre: Floats, target: Floats, rng: np.random.Generator) -> Floats:
        """A dither of less than a step becomes a whole one now and then, at the same mean cost."""
        if not self.has_steps:
            return target
        dither = target - centre
        is_taken = dither**2 > rng.random(len(dither)) * self.steps**2
        whole = self.in_cube(self.on_grid(self.in_box(centre))) + is_taken * np.copysign(
            self.steps, dither
        )
        return np.where(np.abs(dither) < self.steps, whole, target)

    def towards(self, last: Floats, wanted: Floats) -> Floats:
        """As far along the straight line as `max_step` allows. In a conflict, the box wins."""
        if not self._is_limited:
            return wanted
        if (steps := max((np.abs(wanted - last) / self.max_step).tolist())) < 1:
            return wanted
        point = last + (wanted - last) / steps
        while (over := np.abs(point - last) > self.max_step).any():  # By rounding.
            # Use the larger of the two, since the spacing of floats near zero is too small.
            least = np.spacing(np.maximum(np.abs(point), np.abs(last)))
            point[over] -= np.copysign(least, point - last)[over]
        return self.nearest(point)
