"""Learns the shape of a search's samples, as a square root of their covariance.

It narrows where a pair found a steep bend (Glasmachers and Krause, "The Hessian Estimation
Evolution Strategy", PPSN 2020). It narrows across a valley, where successive gradients differ
(Shor's space dilation). It stretches along the path of the mean.
"""

import math

from agents._parts.algebra import cholesky
from agents._parts.vectors import dot
from agents.peak_tracker.quadratic_fit import pair_weight
from agents.peak_tracker.state import TrackerState
from dynopt_env._compiled.jit import inlined, outlined
from dynopt_env._support.checks import Floats

# Each rate trades learning a valley soon against taking ripples for one.
BEND_RATE = 0.2
DILATION_RATE = 0.024
STRETCH_RATE = 0.048

BEND_FLOOR = 0.29  # Less believes a flat direction sooner, rightly or not.
SHAPE_RENEWAL = 0.22  # In each period. More follows a turning valley, and keeps more chance shapes.
ROUNDNESS = 0.013  # Added to the usual shape. More is safer if a valley turns, and slower if not.
WIDENING = 0.58  # More covers a shift across a valley, and overshoots along it.
_TINY = 1e-12


@outlined
def _deform(matrix: Floats, direction: Floats, change: float) -> None:
    for axis in range(len(matrix)):
        along = change * dot(matrix[axis], direction)
        for column in range(len(matrix)):
            matrix[axis, column] += along * direction[column]


@inlined
def _even_out_bends(state: TrackerState, k: int, first: int, rate: float) -> None:
    n, pairs, bends = len(state.low), state.searches[k].pairs, state.bends
    mean = size = 0.0
    for pair in range(pairs):
        mean += bends[pair] / pairs
        size += bends[pair] ** 2 / pairs
    floor = BEND_FLOOR * math.sqrt(size + dot(state.gradient, state.gradient) + _TINY)
    mean_log = 0.0
    for pair in range(pairs):
        bends[pair] = math.log(max(bends[pair] - min(0.0, mean), 0.0) + floor)
        mean_log += bends[pair] / pairs
    for pair in range(pairs):
        change, row = math.exp(rate * (mean_log - bends[pair])) - 1, first + 2 * pair
        for axis in range(n):
            along = change * state.steps[row, axis]
            for column in range(n):
                state.matrix[k, axis, column] += along * state.draws[row, column]


@inlined
def _dilate(state: TrackerState, k: int, rate: float) -> None:
    uphill, scale = state.uphill[k], 1 / math.sqrt(dot(state.gradient, state.gradient) + _TINY)
    for axis in range(len(uphill)):
        uphill[axis] -= scale * state.gradient[axis]
    _deform(state.matrix[k], uphill, -rate)
    for axis in range(len(uphill)):
        uphill[axis] = scale * state.gradient[axis]


@outlined
def adapt_shape(state: TrackerState, k: int, first: int, pace: float) -> None:
    search, matrix, path = state.searches[k], state.matrix[k], state.path[k]
    _even_out_bends(state, k, first, pace * BEND_RATE * pair_weight(state, k))
    pace = pace if search.generations > 1 else 0.0  # The other two compare generations.
    _dilate(state, k, pace * DILATION_RATE)
    persistence = dot(path, path) + _TINY  # About 1 if the moves are unrelated.
    stretch = min(pace * STRETCH_RATE * (persistence - 1), 1.0)
    _deform(matrix, path, (math.exp(stretch) - 1) / persistence)
    # The matrix keeps the shape alone, so that sigma can be compared between searches.
    total = 0.0
    for axis in range(len(matrix)):
        total += dot(matrix[axis], matrix[axis])
    size = math.sqrt(total / len(matrix))
    search.sigma *= size
    for axis in range(len(matrix)):
        for column in range(len(matrix)):
            matrix[axis, column] *= 1 / size


@outlined
def note_shape(state: TrackerState, k: int) -> None:
    """Shapes that differ from period to period average out to a round one."""
    peak, matrix, usual = state.searches[k], state.matrix[k], state.usual_shape[k]
    for row in range(len(matrix)):
        for column in range(row + 1):
            old = usual[row, column] if peak.has_shape else 1.0 * (row == column)
            usual[row, column] = old + SHAPE_RENEWAL * (dot(matrix[row], matrix[column]) - old)
    peak.has_shape = True


@outlined
def recall_shape(state: TrackerState, k: int) -> None:
    """Give a restarted peak its usual shape."""
    peak, matrix, n = state.searches[k], state.matrix[k], len(state.low)
    for row in range(n):
        for column in range(row + 1):
            entry = state.usual_shape[k, row, column]
            matrix[row, column] = entry + ROUNDNESS * (1.0 * (row == column) - entry)
    cholesky(matrix)
    log_width = 0.0
    for axis in range(n):
        log_width += math.log(matrix[axis, axis]) / n
    peak.sigma = peak.first_sigma = peak.sigma * math.exp(-WIDENING * log_width)
