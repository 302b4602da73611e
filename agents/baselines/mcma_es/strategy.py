"""One CMA-ES in the unit cube, without negative weights.

Equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial", arXiv:1604.00772.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.algebra import jacobi_sweep, turn_back, turn_to
from agents._parts.random import Stream, normal
from agents._parts.vectors import clamp, diameter, dot
from agents.algorithm import Steps
from dynopt_env._compiled.jit import VECTOR, Binder, Handle, kernel, records
from dynopt_env._support.checks import Floats

# These keep the arithmetic finite once a peak has been found as exactly as floats allow.
_LEAST_SIGMA, _MOST_SIGMA, _LEAST_VARIANCE, _MOST_CONDITION = 1e-20, 1e20, 1e-100, 1e14
_MOST_FOR_JACOBI = 10  # Dimensions. Above this, a call of LAPACK is faster.


class Rates(NamedTuple):
    weights: Floats
    mass: float  # μ_eff.
    c_c: float
    c_sigma: float
    c_1: float
    c_mu: float
    d_sigma: float
    expected_length: float  # E‖N(0, I)‖.


@functools.cache
def rates_for(size: int, n: int) -> Rates:
    weights = math.log(size // 2 + 0.5) - np.log(np.arange(1, size // 2 + 1))
    weights /= weights.sum()
    mass = 1 / float(weights @ weights)
    c_sigma, c_1 = (mass + 2) / (n + mass + 5), 2 / ((n + 1.3) ** 2 + mass)
    return Rates(
        weights,
        mass,
        (4 + mass / n) / (n + 4 + 2 * mass / n),
        c_sigma,
        c_1,
        min(1 - c_1, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass)),
        1 + c_sigma + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1),
        math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)),
    )


class StrategyState(NamedTuple):
    stream: Stream
    rates: Rates
    status: Any
    mean: Floats  # One row.
    covariance: Floats
    axes: Floats  # Its eigenvectors, a row each,
    variances: Floats  # and its eigenvalues, when it was last decomposed.
    paths: Floats  # p_σ and p_c.
    samples: Floats
    # The rest are scratch.
    steps: Floats
    vectors: Floats
    squares: Floats


@kernel()
def _sample(handle: Handle) -> None:
    """Eq. 38 to 40. A sample is mirrored once at a wall, and then clipped."""
    s = handle.state
    along, y = s.vectors[0], s.vectors[1]
    for x in s.samples:
        for axis in range(len(x)):
            along[axis] = math.sqrt(s.variances[axis]) * normal(s.stream)
        turn_back(s.axes, along, y)
        for axis in range(len(x)):
            value = s.mean[0, axis] + s.status[0].sigma * y[axis]
            x[axis] = clamp(2 - value if value > 1 else abs(value), 0.0, 1.0)


@kernel(VECTOR)
def _adapt(handle: Handle, costs: Floats) -> bool:
    """Returns whether the covariance is due to be decomposed."""
    s = handle.state
    r, status, mean, n = s.rates, s.status[0], s.mean[0], s.mean.shape[1]
    p_sigma = s.paths[0]
    p_c = s.paths[1]
    move = s.vectors[0]
    along = s.vectors[1]
    whitened = s.vectors[2]
    status.generation += 1
    for i in range(len(s.samples)):
        rank = 0
        for j in range(len(s.samples)):
            rank += costs[j] < costs[i] or (costs[j] == costs[i] and j < i)
        for axis in range(n if rank < len(s.steps) else 0):
            s.steps[rank, axis] = (s.samples[i, axis] - mean[axis]) / status.sigma
    for axis in range(n):
        move[axis] = dot(r.weights, s.steps[:, axis])  # eq. 41
        mean[axis] = clamp(mean[axis] + status.sigma * move[axis], 0.0, 1.0)  # eq. 42
    for k in range(n):
        along[k] = dot(s.axes[k], move) / math.sqrt(s.variances[k])
    turn_back(s.axes, along, whitened)
    gain = math.sqrt(r.c_sigma * (2 - r.c_sigma) * r.mass)
    for axis in range(n):
        p_sigma[axis] = (1 - r.c_sigma) * p_sigma[axis] + gain * whitened[axis]  # eq. 43
    squared = dot(p_sigma, p_sigma)
    growth = math.exp(r.c_sigma / r.d_sigma * (math.sqrt(squared) / r.expected_length - 1))
    status.sigma = clamp(status.sigma * growth, _LEAST_SIGMA, _MOST_SIGMA)  # eq. 44
    h_sigma = squared / (n * (1 - (1 - r.c_sigma) ** (2.0 * status.generation))) < 2 + 4 / (n + 1)
    gain = h_sigma * math.sqrt(r.c_c * (2 - r.c_c) * r.mass)
    for axis in range(n):
        p_c[axis] = (1 - r.c_c) * p_c[axis] + gain * move[axis]  # eq. 45
    kept = 1 + r.c_1 * (1 - h_sigma) * r.c_c * (2 - r.c_c) - r.c_1 - r.c_mu
    for a in range(n):
        for b in range(n):
            entry = kept * s.covariance[a, b] + r.c_1 * (p_c[a] * p_c[b])  # eq. 47
            for rank in range(len(s.steps)):
                entry += r.c_mu * r.weights[rank] * (s.steps[rank, a] * s.steps[rank, b])
            s.covariance[a, b] = entry
    return status.generation - status.decomposed > 1 / (10 * n * (r.c_1 + r.c_mu))


@kernel()
def _decompose(handle: Handle) -> None:
    """By Jacobi's method, from the last axes."""
    s = handle.state
    turned = s.squares[0]
    for a in range(len(turned)):
        for b in range(len(turned)):
            turned[a, b] = s.covariance[a, b]
    turn_to(s.axes, turned, s.squares[1])
    for _ in range(30):
        if not jacobi_sweep(s.axes, turned, 1e-10):
            break
    for axis in range(len(turned)):
        s.variances[axis] = turned[axis, axis]


@kernel()
def _note_decomposed(handle: Handle) -> None:
    s = handle.state
    least = _LEAST_VARIANCE
    for variance in s.variances:
        least = max(least, variance / _MOST_CONDITION)
    for axis in range(len(s.variances)):
        s.variances[axis] = max(s.variances[axis], least)
    s.status[0].decomposed = s.status[0].generation


@kernel()
def _width(handle: Handle) -> float:
    return diameter(handle.state.samples, False)


class Strategy:
    """One CMA-ES. Its mean counts as its best point, even if the mean has become worse.

    Args:
        stream: The `stream` of the algorithm that owns it.
        rng: The `rng` of that algorithm.
        size: The number of samples in each generation, λ.
        n: The number of dimensions.
        first_sigma: The step size σ after `create`.

    Attributes:
        cost: The latest cost of the mean.
    """

    def __init__(
        self, stream: Stream, rng: np.random.Generator, size: int, n: int, first_sigma: float
    ) -> None:
        self._rng, self._first_sigma = rng, first_sigma
        self.state = StrategyState(
            stream,
            rates_for(size, n),
            records(1, sigma=float, generation=int, decomposed=int),
            mean=np.zeros((1, n)),
            covariance=np.eye(n),
            axes=np.eye(n),
            variances=np.ones(n),
            paths=np.zeros((2, n)),
            samples=np.zeros((size, n)),
            steps=np.zeros((size // 2, n)),
            vectors=np.zeros((3, n)),
            squares=np.zeros((2, n, n) if n <= _MOST_FOR_JACOBI else (0, 0, 0)),
        )
        bind = Binder(self.state)
        self._sample, self._adapt, self._width = bind(_sample), bind(_adapt), bind(_width)
        self._decompose, self._note_decomposed = bind(_decompose), bind(_note_decomposed)

    @property
    def g(self) -> Floats:
        """The mean of the samples' distribution."""
        return self.state.mean[0]

    def create(self) -> Steps:
        """Start again from a random mean, and evaluate it.

        The old samples stay, so `width` does not change until the next generation.
        """
        self.reset(self._first_sigma)
        self.state.mean[:], self.cost = self._rng.random(len(self.g)), math.inf
        self.cost = (yield self.state.mean).item()

    def reset(self, sigma: float) -> None:
        """Keep the mean, and forget the covariance and the evolution paths.

        Args:
            sigma: The new step size, in widths of the box.
        """
        s = self.state
        s.status[0] = max(sigma, _LEAST_SIGMA), 0, 0
        s.covariance[:] = s.axes[:] = np.eye(len(s.axes))
        s.variances[:], s.paths[:] = 1.0, 0.0

    def generation(self) -> Steps:
        """Evaluate new samples, adapt the distribution, and evaluate its new mean."""
        s = self.state
        self._sample()
        if self._adapt((yield s.samples)):
            if len(s.axes) <= _MOST_FOR_JACOBI:
                self._decompose()
            else:
                s.variances[:], s.axes.T[:] = np.linalg.eigh(s.covariance)
            self._note_decomposed()
        self.cost = (yield s.mean).item()

    def width(self) -> float:
        """Return the greatest distance between two of the latest samples."""
        return self._width()
