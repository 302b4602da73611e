"""Kalman filters of a quadratic about the centre, in the unit cube.

At an offset d the cost is level + slope·d + ½ d·curvature·d. A filter's coefficients are the
level, its trend, the slope, the slope's velocity and the entries of the curvature, in that order.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint32
from numpy.typing import NDArray

from agents._parts.algebra import add_scaled, apply, assign_scaled, clear, padded
from agents._parts.vectors import dot
from dynopt_env._compiled.jit import inlined, outlined, records
from dynopt_env._support.checks import Floats

LEVEL, TREND, SLOPE = range(3)
MOST_AXES_COUPLED = 12  # Past this the curvature is diagonal, since a step costs its size squared.

_VELOCITY_MEMORY = 500.0  # In readings.
_JITTER = 1e-12  # Of each variance. It is more than rounding can take away in a step.


class Models(NamedTuple):
    dimension: int
    velocity: int  # Where these coefficients begin.
    curvature: int
    entries: NDArray[np.uint32]  # The row and column of each of the curvature's; diagonal first.
    means: Floats  # A row for each filter.
    covariances: Floats
    filters: Any
    # Scratch:
    terms: Floats  # What each coefficient is multiplied by in one reading.
    gains: Floats  # Each coefficient's covariance with that reading.
    links: Any
    pace: Floats


class Curvature(NamedTuple):
    """The bank's estimate, made positive definite."""

    axes: Floats  # Its eigenvectors, a row each.
    values: Floats
    matrix: Floats
    inverse: Floats
    square: Floats


def new_models(dimension: int, count: int) -> Models:
    entries = [(i, i) for i in range(dimension)]
    if dimension <= MOST_AXES_COUPLED:
        entries += [(i, j) for i in range(dimension) for j in range(i)]
    curvature = SLOPE + 2 * dimension
    size = padded(curvature + len(entries))
    filters = records(
        count,
        walk=float,  # The optimum's step in one reading, as a standard deviation on each axis.
        swerve=float,  # Likewise, the step of its velocity. With 0 it has none.
        speed=float,  # The two together, roughly.
        noise=float,  # A variance.
        evidence=float,  # How many readings that rests on.
        misfit=float,  # The recent squared misses, over those expected.
        score=float,  # The logarithm of the filter's weight.
        earlier_score=float,
        miss=float,  # The error in predicting the present reading.
        variance=float,
    )
    return Models(
        dimension,
        SLOPE + dimension,
        curvature,
        np.array(entries, np.uint32),
        np.zeros((count, size)),
        np.zeros((count, size, size)),
        filters,
        np.zeros(size),
        np.zeros((count, size)),
        records(4 * size, target=np.uint32, source=np.uint32, factor=float),
        np.zeros(dimension),
    )


def new_curvature(dimension: int) -> Curvature:
    axes, matrix, inverse, square = (np.eye(dimension) for _ in range(4))
    return Curvature(axes, np.ones(dimension), matrix, inverse, square)


@outlined
def set_terms(models: Models, offset: Floats) -> None:
    terms = models.terms
    clear(terms)
    terms[LEVEL] = 1.0
    for axis in range(models.dimension):
        terms[SLOPE + axis] = offset[axis]
    for entry in range(len(models.entries)):
        i, j = models.entries[entry, 0], models.entries[entry, 1]
        terms[models.curvature + entry] = offset[i] * offset[j] * (0.5 if i == j else 1.0)


@outlined
def variance_of_terms(models: Models, k: int) -> float:
    """Of the true cost that the terms stand for. This also sets the filter's gains."""
    gains, covariance = models.gains[k], models.covariances[k]
    clear(gains)
    for row in range(len(gains)):
        if models.terms[row] != 0.0:
            add_scaled(gains, models.terms[row], covariance[row])
    return max(dot(gains, models.terms), 0.0)


@outlined
def correct(models: Models, k: int) -> None:
    """Take in the reading whose gains, miss and variance are set."""
    gains, covariance, own = models.gains[k], models.covariances[k], models.filters[k]
    add_scaled(models.means[k], own.miss / own.variance, gains)
    assign_scaled(gains, 1 / math.sqrt(own.variance), gains)
    for row in range(len(gains)):
        covariance[row, row] *= 1 + _JITTER
        if gains[row] != 0.0:
            add_scaled(covariance[row], -gains[row], gains)


@outlined
def relevel(models: Models, k: int) -> None:
    """Forget the level, and take it from the reading in hand, which counts as zero from now on."""
    mean, covariance, gains = models.means[k], models.covariances[k], models.gains[k]
    models.terms[LEVEL] = 0.0
    variance = variance_of_terms(models, k)
    mean[LEVEL] = -dot(mean, models.terms)
    models.terms[LEVEL] = 1.0
    for row in range(len(mean)):
        covariance[LEVEL, row] = covariance[row, LEVEL] = -gains[row]
    covariance[LEVEL, LEVEL] = variance + models.filters[k].noise


@inlined
def _link(models: Models, count: int, target: int, source: int, factor: float) -> int:
    link = models.links[uint32(count)]
    link.target, link.source, link.factor = target, source, factor
    return count + (factor != 0.0)


@inlined
def _follow_links(models: Models, count: int, vector: Floats) -> None:
    for link in models.links[:count]:
        vector[link.target] += link.factor * vector[link.source]


@outlined
def advance(models: Models, k: int, curvature: Curvature, move: Floats, elapsed: float) -> None:
    """Move the centre, and let the trend and the velocity act. Both are linear maps.

    The map is a list of links, each of which adds a multiple of one coefficient to another.
    """
    mean, covariance, terms = models.means[k], models.covariances[k], models.terms
    n, velocity, coasts = models.dimension, models.velocity, models.filters[k].swerve > 0.0
    decay = math.expm1(-elapsed / _VELOCITY_MEMORY)
    span = -decay * _VELOCITY_MEMORY
    set_terms(models, move)
    terms[TREND] = span
    if coasts:  # To the level, a move of the optimum is a move of the centre the other way.
        apply(curvature.inverse, mean[velocity:], models.pace)
        for axis in range(n):
            terms[SLOPE + axis] += span * models.pace[axis]
            terms[velocity + axis] = span * (move[axis] + span * models.pace[axis] / 2)
    count = 0
    for source in range(TREND, len(terms)):
        count = _link(models, count, LEVEL, source, terms[source])
    for entry in range(len(models.entries)):
        i, j = models.entries[entry, 0], models.entries[entry, 1]
        count = _link(models, count, SLOPE + i, models.curvature + entry, move[j])
        count = _link(models, count, SLOPE + j, models.curvature + entry, move[i] * (i != j))
    for axis in range(n * coasts):
        count = _link(models, count, SLOPE + axis, velocity + axis, span)
        count = _link(models, count, velocity + axis, velocity + axis, decay)

    _follow_links(models, count, mean)
    for link in models.links[:count]:
        add_scaled(covariance[link.target], link.factor, covariance[link.source])
    for row in range(velocity + n * coasts):
        _follow_links(models, count, covariance[row])
    for row in range(velocity + n * coasts):
        for column in range(row + 1, len(mean)):
            covariance[uint32(column), row] = covariance[row, uint32(column)]


@outlined
def add_square(models: Models, k: int, curvature: Curvature, first: int, variance: float) -> None:
    """What a random step of the optimum adds to the slope's covariance, or to its velocity's."""
    for i in range(models.dimension):
        row = models.covariances[k, first + i, first:]
        for j in range(models.dimension):
            row[j] += variance * curvature.square[i, j]


@outlined
def shake(models: Models, k: int, curvature: Curvature, variance: float) -> None:
    """Let the optimum take a random step, with this variance on each axis."""
    mean, covariance = models.means[k], models.covariances[k]
    add_square(models, k, curvature, SLOPE, variance)
    for axis in range(models.dimension):
        slope = SLOPE + axis
        mean[LEVEL] += variance * curvature.values[axis] / 2
        # The slope's variance is now half a step too large, which is the step's own square.
        own = variance * curvature.square[axis, axis] / 2
        covariance[LEVEL, LEVEL] += variance * (mean[slope] ** 2 + covariance[slope, slope] - own)


@outlined
def doubt_scale(models: Models, k: int, first: int, variance: float) -> None:
    """Let the coefficients from `first` on be multiplied by one unknown factor."""
    gains = models.gains[k]
    assign_scaled(gains, math.sqrt(variance), models.means[k])
    clear(gains[:first])
    for row in range(first, len(gains)):
        add_scaled(models.covariances[k, row], gains[row], gains)
