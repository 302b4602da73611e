"""What each component of DynPORTAL holds, how it is drawn, and how it changes."""

import math
from typing import NamedTuple

import numpy as np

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
    """Each array has a row for each component."""

    def __init__(self, count: int, dimension: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.centres = rng.uniform(-BOUND, BOUND, (count, dimension))
        self.scalars = rng.uniform(_SCALARS.low, _SCALARS.high, (count, len(SCALARS)))
        # By component, parameter, side (minus and then plus) and axis.
        self.sided = rng.uniform(_SIDED.low, _SIDED.high, (count, len(SIDED), 2, dimension))
        self.has_form_b = rng.random(count) < 0.5
        planes = np.column_stack(np.triu_indices(dimension, 1))
        angles = rng.uniform(-math.pi, math.pi, (count, len(planes)))
        self.rotations = rotate(identities(count, dimension), planes, angles)
        lengths = rng.integers(MOST_EXTRAS + 1, size=count)
        self.extras = [rng.integers(len(EXTRAS), size=length).tolist() for length in lengths]

    @property
    def heights(self) -> Floats:
        return self.scalars[:, 0]

    def scaled_sided(self) -> Floats:
        return self.sided * _SIDED.scaling

    def place_anew(self) -> None:
        self.centres = self._rng.uniform(-BOUND, BOUND, self.centres.shape)
        self.heights[:] = self._rng.uniform(*SCALARS["height"][:2], len(self.heights))

    def change(self, shift: float) -> None:
        moves = with_length(self._rng.standard_normal(self.centres.shape), shift)
        self.centres = reflect(self.centres + moves, -BOUND, BOUND)[0]
        self.scalars = self._walked(self.scalars, _SCALARS)
        self.sided = self._walked(self.sided, _SIDED)
        if self.centres.shape[1] > 1:
            self._turn()
        self._edit_extras()

    def _walked(self, values: Floats, walk: Walk) -> Floats:
        steps = walk.step * self._rng.standard_normal(values.shape)
        return reflect(values + steps, walk.low, walk.high)[0]

    def _turn(self) -> None:
        """R becomes G(i, j, θ)·R, which mixes its rows i and j."""
        (count, dimension), rng = self.centres.shape, self._rng
        each, i = np.arange(count), rng.integers(dimension, size=count)
        j = (i + rng.integers(1, dimension, count)) % dimension
        angles = rng.normal(0, _TURN, (count, 1))
        cos, sin, a, b = np.cos(angles), np.sin(angles), *self.rotations[each, [i, j]]
        self.rotations[each, [i, j]] = cos * a - sin * b, sin * a + cos * b

    def _edit_extras(self) -> None:
        rng = self._rng
        trials = (rng.random((len(self.extras), 4)) < _EDIT_CHANCE).tolist()
        for extras, (delete, append, overwrite, permute) in zip(self.extras, trials, strict=True):
            if delete and extras:
                del extras[rng.integers(len(extras))]
            if append and len(extras) < MOST_EXTRAS:
                extras.append(int(rng.integers(len(EXTRAS))))
            if overwrite and extras:
                extras[rng.integers(len(extras))] = int(rng.integers(len(EXTRAS)))
            if permute:
                rng.shuffle(extras)
