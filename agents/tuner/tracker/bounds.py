"""The box as it now is. The box that was first given is the unit cube, and sets all lengths."""

import math
from typing import NamedTuple

import numpy as np

from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.reflection import reflect


class Bounds(NamedTuple):
    """All parts share one of these, so it is changed in place. Two walls may coincide."""

    low: Floats
    high: Floats

    @property
    def diagonal(self) -> float:
        return math.sqrt(np.square(self.high - self.low).sum())

    def nearest(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.low), self.high)

    def is_corner(self, point: Floats) -> bool:
        return bool(((point == self.low) | (point == self.high)).all())

    def reflected(self, point: Floats) -> Floats:
        return self.nearest(reflect(point, self.low, self.low + self._widths())[0])

    def turn_back(self, step: Floats, origin: Floats) -> None:
        """Reverse the step on each axis on which it would leave the box."""
        step[(origin + step < self.low) | (origin + step > self.high)] *= -1

    def at(self, shares: Floats) -> Floats:
        """The point that lies at these shares of the ranges."""
        return self.low + (self.high - self.low) * shares

    def shares_of(self, point: Floats) -> Floats:
        return (point - self.low) / self._widths()

    def _widths(self) -> Floats:
        return np.where(self.low < self.high, self.high - self.low, 1.0)
