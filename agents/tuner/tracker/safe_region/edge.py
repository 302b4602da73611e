"""The edge of the region that the tracker must stay in, and how sure it is of that edge."""

import math
from typing import NamedTuple

import numpy as np

from dynopt_env._support.checks import Floats

LEVEL, TREND, SLOPE = range(3)
_KNOWN = 1.5  # Standard deviations. A retreat does not follow a slope that is smaller.
_TREND_MEMORY = 200.0  # In readings.


class Edge(NamedTuple):
    """A normal belief about a linear function, whose value must stay below zero.

    The coefficients are its level at `place`, that level's trend, and its slope.
    """

    place: Floats
    mean: Floats
    covariance: Floats
    ahead: float  # Readings from the last that it knows of, to the next one asked.
    wander: float  # The variance that the level gains in one reading.
    caution: float  # In standard deviations.
    bend: float  # How far it may be from flat: a standard deviation at a distance of 1.
    refuge: Floats | None  # A place that was inside.
    step_in: float  # How far inside a dither should go now and then, in the function's units.

    def at(self, point: Floats) -> tuple[float, float]:
        """The function's mean there, and its standard deviation."""
        terms = np.concatenate(((1.0, self.ahead), point - self.place))
        variance = float(terms @ self.covariance @ terms) + self.ahead * self.wander
        variance += (self.bend * float(terms[SLOPE:] @ terms[SLOPE:])) ** 2
        return float(terms @ self.mean), math.sqrt(max(variance, 0.0))

    def excess(self, point: Floats, more_caution: float = 0.0) -> float:
        """Above zero, the point is not safe."""
        mean, deviation = self.at(point)
        return mean + (self.caution + more_caution) * deviation

    def constraint_about(self, point: Floats) -> tuple[Floats, float, float] | None:
        """The outward direction, how far along it is safe, and the length of a step inside."""
        slope, excess = self.mean[SLOPE:], self.excess(point)
        if not (steepness := math.hypot(*slope)):
            return None
        normal = slope / steepness
        if self.bend and self.at(point)[0] < -1.5 * self.step_in:
            excess = min(excess, 0.0)  # Doubt alone is no reason to move: it may be curved.
        doubt = normal @ self.covariance[SLOPE:, SLOPE:] @ normal
        if excess <= 0 or steepness**2 > _KNOWN**2 * doubt:
            return normal, -excess / steepness, self.step_in / steepness
        if self.refuge is None or not (distance := math.dist(point, self.refuge)):
            return None
        return (point - self.refuge) / distance, -distance / 4 * (self.at(point)[0] > 0), 0.0


def carry(means: Floats, covariances: Floats, moves: Floats, elapsed: float) -> None:
    """Move the place of some beliefs, and let their trends act. The arrays may be stacked."""
    decay = math.exp(-elapsed / _TREND_MEMORY)
    terms = np.empty(means.shape)
    terms[..., LEVEL], terms[..., TREND] = 1.0, (1 - decay) * _TREND_MEMORY
    terms[..., SLOPE:] = moves
    means[..., LEVEL] = (means * terms).sum(axis=-1)
    shared = (covariances @ terms[..., None])[..., 0]
    shared[..., LEVEL] = (shared * terms).sum(axis=-1)
    covariances[..., LEVEL, :] = covariances[..., LEVEL] = shared
    means[..., TREND] *= decay
    covariances[..., TREND, :] *= decay
    covariances[..., TREND] *= decay


def variances_of(covariances: Floats) -> Floats:
    """The diagonals, as a view that can be written to."""
    return np.einsum("...ii->...i", covariances)
