"""What each component of DynPORTAL holds, how it is drawn, and how it changes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.motion import with_length
from dynopt_env.landscapes.reflection import reflect
from dynopt_env.landscapes.rotations import identities, rotate

BOUND = 50.0
PERIODIC, WAVELET, TENSOR, RADIAL = EXTRAS = range(4)
MOST_EXTRAS = 3
_EDIT_CHANCE = 0.1
_TURN = math.pi / 8


class Walk(NamedTuple):
    low: float
    high: float
    step: float  # The standard deviation at each change.
    scaling: float = 1.0  # The fitness uses the value times this. The walk does not.


SCALARS = {
    "height": Walk(30, 70, 8),
    "exponent_b": Walk(0.2, 1.2, 0.1),
    "wavelet.extent": Walk(10, 24, 0.7),
    "radial.amplitude": Walk(0.1, 0.5, 0.08),
    "radial.growth": Walk(0.4, 0.7, 0.015),
    "radial.chirp": Walk(0.4, 1.2, 0.04),
    "radial.frequency": Walk(0.1, 10, 0.5),
}
# These have two values on each axis: one where a coordinate is negative, and one where it is not.
SIDED = {
    "weight": Walk(1, 100, 1),
    "exponent_a": Walk(0.2, 1.2, 0.1),
    "log_sinusoidal.amplitude": Walk(0.1, 1, 0.0225),
    "log_sinusoidal.frequency_1": Walk(5, 50, 2.25),
    "log_sinusoidal.frequency_2": Walk(5, 50, 2.25),
    "additive_periodic.amplitude": Walk(0.1, 0.7, 0.03),
    "additive_periodic.onset": Walk(0.002, 0.2, 0.01, 10),
    "additive_periodic.frequency": Walk(0.05, 1, 0.05, 10),
    "wavelet.amplitude": Walk(10, 50, 2, 0.1),
    "wavelet.frequency": Walk(0.3, 1, 0.035, 10),
    "tensor_interference.amplitude": Walk(10, 20, 0.5),
    "tensor_interference.frequency": Walk(0.1, 0.7, 0.03),
}
_SCALARS = Walk(*np.transpose([*SCALARS.values()]))
_SIDED = Walk(*np.transpose([*SIDED.values()])[:, :, None, None])


class Components:
    """Each array has a row for each component.

    The order of the draws is part of the benchmark. The public methods that draw are those that
    the competition's instances override.
    """

    def __init__(self, count: int, dimension: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.centres = rng.uniform(-BOUND, BOUND, (count, dimension))
        self.scalars = np.zeros((count, len(SCALARS)))
        # By component, parameter, side (minus and then plus) and axis.
        self.sided = np.zeros((count, len(SIDED), 2, dimension))
        self.draw_first()

    @property
    def heights(self) -> Floats:
        return self.scalars[:, 0]

    def scaled_sided(self) -> Floats:
        return self.sided * _SIDED.scaling

    def draw_first(self) -> None:
        rng, count = self.rng, len(self.centres)
        self.scalars = rng.uniform(_SCALARS.low, _SCALARS.high, self.scalars.shape)
        self.sided = rng.uniform(_SIDED.low, _SIDED.high, self.sided.shape)
        self.has_form_b = rng.random(count) < 0.5
        self.draw_rotations()
        self.extras = [self.draw_extras(n) for n in rng.integers(MOST_EXTRAS + 1, size=count)]

    def draw_rotations(self) -> None:
        count, dimension = self.centres.shape
        planes = np.column_stack(np.triu_indices(dimension, 1))
        angles = self.rng.uniform(-math.pi, math.pi, (count, len(planes)))
        self.rotations = rotate(identities(count, dimension), planes, angles)

    def draw_extras(self, length: int) -> list[int]:
        return self.rng.integers(len(EXTRAS), size=length).tolist()

    def place_anew(self) -> None:
        self.centres = self.rng.uniform(-BOUND, BOUND, self.centres.shape)
        self.heights[:] = self.rng.uniform(*SCALARS["height"][:2], len(self.heights))

    def change(self, shift: float) -> None:
        moves = with_length(self.rng.standard_normal(self.centres.shape), shift)
        self.centres = reflect(self.centres + moves, -BOUND, BOUND)[0]
        of_scalars, of_sided = self.draw_change()
        self.scalars = _walked(self.scalars, of_scalars, _SCALARS)
        self.sided = _walked(self.sided, of_sided, _SIDED)

    def draw_change(self) -> tuple[Floats, Floats]:
        """Turn the rotations, edit the extras, and return N(0, 1) for `scalars` and `sided`."""
        (count, dimension), rng = self.centres.shape, self.rng
        steps = rng.standard_normal(self.scalars.shape), rng.standard_normal(self.sided.shape)
        if dimension > 1:
            i = rng.integers(dimension, size=count)
            j = (i + rng.integers(1, dimension, count)) % dimension
            self.turn(i, j, rng.standard_normal(count))
        self.edit_extras(iter(rng.random(4 * count).tolist()).__next__)
        return steps

    def turn(self, i: ArrayLike, j: ArrayLike, normals: ArrayLike) -> None:
        """R becomes G(i, j, θ)·R, which mixes its rows i and j."""
        rows: Any = np.arange(len(self.rotations)), np.array([i, j])
        angles = np.asarray(normals)[:, None] * _TURN
        cos, sin = np.cos(angles), np.sin(angles)
        a, b = self.rotations[rows]
        self.rotations[rows] = cos * a - sin * b, sin * a + cos * b

    def edit_extras(self, uniform: Callable[[], float]) -> None:
        """Try to delete, append, overwrite and permute. Each trial takes one `uniform` number."""
        rng = self.rng
        for extras in self.extras:
            if uniform() < _EDIT_CHANCE and extras:
                del extras[rng.integers(len(extras))]
            if uniform() < _EDIT_CHANCE and len(extras) < MOST_EXTRAS:
                extras.append(int(rng.integers(len(EXTRAS))))
            if uniform() < _EDIT_CHANCE and extras:
                kind = int(rng.integers(len(EXTRAS)))
                extras[rng.integers(len(extras))] = kind
            if uniform() < _EDIT_CHANCE:
                rng.shuffle(extras)


def _walked(values: Floats, normals: Floats, walk: Walk) -> Floats:
    return reflect(values + walk.step * normals, walk.low, walk.high)[0]
