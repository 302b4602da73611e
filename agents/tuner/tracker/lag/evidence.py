"""How well some dynamics explain a stretch of readings.

The cost is taken to be a drifting quadratic of where the knobs were, with unknown coefficients and
unknown noise. All of those are integrated out, as in a Gaussian process, so the work does not grow
with the number of coefficients.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy  # Its `linalg` loads when first used, which saves a fifth of a worker's start.
from numpy.typing import NDArray

from agents.tuner.tracker.lag.dynamics import Dynamics, memory, smoothed
from dynopt_env._compiled.jit import ROWS, VECTOR, WHOLE, Handle, kernel
from dynopt_env._support.checks import Floats

FEWEST = 8  # Readings.
ROUGHNESSES = (0.0, 0.3, 3.0, 30.0)
_RESTLESS = 0.8  # What the size of a wandering reading's steps keeps of itself at each reading.
_JUMP = 4.0  # Against the upper quartile of the steps from one reading to the next.
_LEAST_RATIO, _RATIOS = 0.01, 27  # Of the signal's variance to the noise's. Each is twice the last.
# Variances, against that of the slope's part in a reading:
_SHAPE, _DRIFT, _WALK, _OVERSHOOT = 0.5, 0.3, 0.03, 3.0


def compile_kernels() -> None:
    """Compile the kernels now, so that a running machine does not wait for that."""
    for each in (_of_a_drifting_quadratic, _border, _at_the_best_ratio):
        _ = each.alone
    smoothed(np.zeros((1, 1)), 0.0)


class Stretch:
    """The last `length` readings. `settings` may begin earlier, and a failed cost is infinite."""

    def __init__(self, settings: Floats, costs: Floats, length: int, jump: float = _JUMP) -> None:
        self._settings, self._length = settings - settings[-1], min(length, len(costs))
        good, clock = np.isfinite(costs[-self._length :]), np.linspace(0, 1, self._length)
        self._scores: dict[tuple[Dynamics, float], float] = {}
        costs = costs[-self._length :][good]
        self.is_usable = len(costs) >= FEWEST and costs.min() < costs.max()
        if not self.is_usable:
            return
        steps, jumps = _steps_without_jumps(costs, jump)
        # Only what is left after a line and those jumps is explained.
        after = np.arange(len(costs))[:, None] > jumps
        level = np.column_stack([np.ones(len(costs)), clock[good], after])
        self._good, self._free = good.astype(float), len(costs) - level.shape[1]
        self._levels = np.zeros((level.shape[1], self._length))  # Orthonormal rows.
        self._levels[:, good] = np.linalg.qr(level)[0].T
        self._costs = np.zeros(self._length)
        self._costs[good] = steps.cumsum()
        self._costs = self._without_level(self._costs)
        self._squared_steps = np.zeros(self._length)
        self._squared_steps[good] = steps**2

    @cached_property
    def _deaf(self) -> float:
        return max(map(self._likelihood, _wanderings(self._squared_steps)))

    def score(self, dynamics: Dynamics, roughness: float = 0.0) -> float:
        """The logarithm of the odds against a reading that wanders and ignores the knobs.

        With `roughness`, the cost may be further from a quadratic, and its level more restless.
        """
        if not self.is_usable:
            return 0.0
        if (key := (dynamics, roughness)) not in self._scores:
            covariance = self._covariance(*key)[-self._length :, -self._length :]
            self._scores[key] = self._likelihood(covariance) - self._deaf
        return self._scores[key]

    def _without_level(self, values: Floats) -> Floats:
        return values * self._good - self._levels @ values @ self._levels

    def _covariance(self, dynamics: Dynamics, roughness: float) -> Floats:
        span = self._length + min(round(4 * dynamics.slowness), self._length)
        places = dynamics.places(self._settings, np.arange(-span, 0) + len(self._settings))
        places -= places[-self._length :].sum(axis=0) / self._length
        squares = np.square(places).sum(axis=1)
        size = squares[-self._length :].sum() / self._length + 1e-3 * squares.max() + 1e-24
        places /= math.sqrt(size)
        covariance = places @ places.T
        squares /= size
        rough = roughness * _misfit(covariance, squares, self._length) if roughness else 0.0
        _of_a_drifting_quadratic.alone(covariance, squares, self._length)
        covariance += rough
        if dynamics.slowness:
            slow = memory(dynamics.slowness)
            covariance = smoothed(smoothed(covariance, slow).T, slow)
            for power in (1, 2, 4) * dynamics.overshoots:
                passing = places - smoothed(places, slow**power)
                covariance += _OVERSHOOT * passing @ passing.T
        return covariance

    def _likelihood(self, covariance: Floats) -> float:
        """With the costs as its first row and column, the matrix is reduced to three diagonals in
        which they are the first axis. That is several times as fast as finding eigenvectors."""
        bordered, covariance = np.empty((self._length + 1,) * 2), np.ascontiguousarray(covariance)
        shared = self._levels @ covariance
        shared -= shared @ self._levels.T @ self._levels / 2
        _border.alone(covariance, self._levels, shared, self._good, self._costs, bordered)
        _, diagonal, beside, *_ = scipy.linalg.lapack.dsytrd(
            bordered.T, lower=True, overwrite_a=True
        )
        return _at_the_best_ratio.alone(diagonal, beside, self._free, np.empty((4, _RATIOS)))


@kernel(ROWS, ROWS, ROWS, VECTOR, VECTOR, ROWS)
def _border(
    handle: Handle,
    matrix: Floats,
    levels: Floats,
    shared: Floats,
    good: Floats,
    costs: Floats,
    result: Floats,
) -> None:
    """The costs, and then the matrix without the levels and the failed readings."""
    result[0, 0] = 0.0
    for i in range(len(matrix)):
        result[0, i + 1] = result[i + 1, 0] = costs[i]
        row = result[i + 1, 1:]
        for j in range(len(row)):
            row[j] = matrix[i, j]
        for k in range(len(levels)):
            level, share = levels[k, i], shared[k, i]
            for j in range(len(row)):
                row[j] -= level * shared[k, j] + share * levels[k, j]
        for j in range(len(row)):
            row[j] *= good[i] * good[j]


@kernel(ROWS, VECTOR, WHOLE)
def _of_a_drifting_quadratic(handle: Handle, matrix: Floats, squares: Floats, length: int) -> None:
    """Turn the products of places into the covariance of their costs."""
    middle = len(matrix) - length / 2
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            drift = _DRIFT * (i - middle) * (j - middle) / length**2 + _WALK * min(i, j) / length
            bend = _SHAPE * matrix[i, j] ** 2 + squares[i] * squares[j]
            matrix[i, j] = (1 + matrix[i, j]) * (1 + drift) + bend


@kernel(VECTOR, VECTOR, WHOLE, ROWS)
def _at_the_best_ratio(
    handle: Handle, diagonal: Floats, beside: Floats, free: int, scratch: Floats
) -> float:
    """The log-likelihood of `free` values, from the pivots of noise + ratio * signal."""
    ratios, pivots, products, volumes = scratch[0], scratch[1], scratch[2], scratch[3]
    size, best = len(beside), -math.inf
    for k in range(len(ratios)):
        ratios[k], volumes[k] = _LEAST_RATIO * 2.0**k, 0.0
        pivots[k] = products[k] = 1 + ratios[k] * max(diagonal[size], 0.0)
    for row in range(size - 1, 0, -1):
        level, square = diagonal[row], beside[row] ** 2
        for k in range(len(ratios)):
            pivots[k] = max(1 + ratios[k] * (level - ratios[k] * square / pivots[k]), 1.0)
            products[k] *= pivots[k]
        if row % 16 == 1:  # Logarithms are slow, and so many pivots cannot overflow.
            for k in range(len(ratios)):
                volumes[k], products[k] = volumes[k] + math.log(products[k]), 1.0
    for k in range(len(ratios)):
        best = max(best, -(volumes[k] + free * math.log(beside[0] ** 2 / pivots[k] + 1e-24)) / 2)
    return best


def _misfit(products: Floats, squares: Floats, length: int) -> Floats:
    """The covariance of a smooth function of the place, and of a level that wanders."""
    clock = np.arange(len(squares)) / length
    return np.exp(2 * products - squares - squares[:, None]) + np.minimum.outer(clock, clock)


def _wanderings(squared_steps: Floats) -> Iterator[Floats]:
    """Covariances of a random walk, of a smooth path, and of a walk whose steps change in size."""
    clock = np.linspace(0, 1, len(squared_steps))
    walk = np.minimum.outer(clock, clock)
    yield walk
    yield 1e4 * walk @ walk / len(walk)
    squares = np.append(squared_steps[:FEWEST].mean(), squared_steps[:-1])
    sizes = smoothed(squares[:, None], _RESTLESS)[:, 0] + 1e-9
    sizes /= sizes.mean()
    yield np.minimum.outer(sizes.cumsum(), sizes.cumsum()) + np.diag(sizes)


def _steps_without_jumps(costs: Floats, jump: float) -> tuple[Floats, NDArray[np.intp]]:
    """The step to each cost, scaled, with 0 for the few that are jumps or outliers; and those."""
    steps = np.diff(costs)
    sizes = np.abs(steps)
    ranked = sizes.argsort(kind="stable")
    usual, largest = sizes[ranked[len(ranked) * 3 // 4]], ranked[::-1][: max(len(costs) // 8, 2)]
    jumps = largest[(sizes[largest] / jump > usual) & (usual > 0)]
    steps[jumps] = 0.0
    return np.append(0, steps / np.abs(steps).max()), jumps
