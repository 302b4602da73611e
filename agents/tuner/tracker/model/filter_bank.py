"""Filters that each assume another drift. `filter_weights` decides which to believe.

The last is the challenger: a copy of the leader which assumes that the optimum has just jumped.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.vectors import dot
from agents.tuner.tracker.model import quadratic
from agents.tuner.tracker.model.quadratic import LEVEL, SLOPE, TREND, Curvature, Models
from dynopt_env._compiled.jit import outlined, records
from dynopt_env._support.checks import Floats

# The filters' drifts, in widths of the box for each reading.
_WALKS = (0.0, 3e-5, 1e-4, 3e-4, 9e-4, 2.7e-3, 8e-3)
_SWERVES = (7e-7, 2.8e-6, 1.1e-5, 4.5e-5, 1.8e-4, 7e-4)
_WALK_OF_SWERVE = 5.0
FIRST_VELOCITY = 10.0  # Its standard deviation, as a multiple of a filter's `swerve`.
LARGEST_JUMP = 0.25

# A score is a logarithm of odds against the leader.
ENTRY, RETIRED = -6.0, -100.0
HASTE = 2.7  # Far faster filters start lower, or their doubts alone would keep the dither wide.
_USUAL_SPEED = 3e-3

# How fast things may change, against their own size: in a reading, and over a box's width.
_SIZE_IN_TIME, _SIZE_IN_SPACE = 0.01, 3.0  # These are for the curvature.
_SHAPE_IN_TIME, _SHAPE_IN_SPACE = 0.006, 2.5
_STIRRING = 4e-3  # The speed at which the first two hold. A calmer system changes less.
_SLOPE_IN_TIME = 0.01
_TREND_OF_UNREST = 0.015
LEAST_UNREST, MOST_UNREST = 1e-3, 3.0

# Standard deviations at the start: against the first curvature, and against the readings' spread.
_FIRST_SIZE, _FIRST_SHAPE = 1.5, 0.8
_FIRST_TREND, _FIRST_NOISE, _NOISY = 0.07, 0.2, 0.6
_SLOW = 1e-4  # Slower filters take that spread for noise more than for slope.
_LEAST_NOISE = 1e-40


class FilterBank(NamedTuple):
    models: Models
    curvature: Curvature
    status: Any


def new_bank(dimension: int) -> FilterBank:
    models = quadratic.new_models(dimension, len(_WALKS) + len(_SWERVES) + 1)
    models.filters["walk"][:-1] = (*_WALKS, *(_WALK_OF_SWERVE * np.array(_SWERVES)))
    models.filters["swerve"][len(_WALKS) : -1] = _SWERVES
    models.filters["speed"] = 1e-5 + models.filters["walk"] + 25 * models.filters["swerve"]
    status = records(
        1,
        unrest=float,  # The level's own step in one reading, in units of the noise.
        past_misses=float,
        usual_variance=float,  # Of the leader's misses.
        usual_rise=float,  # What the curvature adds to a reading.
        bias=float,  # A fading sum of each miss times how unusual its rise was.
        bias_variance=float,
        jumps=float,  # Of the level, lately.
        moves=float,  # How many of those were jumps of the optimum.
        on_trial=bool,  # The challenger stems from one of them.
    )
    forget_the_drift(bank := FilterBank(models, quadratic.new_curvature(dimension), status))
    return bank


def forget_the_drift(bank: FilterBank) -> None:
    bank.status[["unrest", "jumps", "moves"]] = LEAST_UNREST, 2.0, 1.0
    bank.models.filters["score"] = 0.0


def open_bank(bank: FilterBank, slope: float, curvature: float, earlier_noise: float) -> None:
    """Forget nearly all. The arguments are rough sizes, in units of the readings' spread."""
    models, n = bank.models, bank.models.dimension
    variances = np.zeros(len(models.terms))
    variances[LEVEL], variances[SLOPE : models.velocity] = 100.0, slope**2
    variances[TREND] = _FIRST_TREND**2
    entries = variances[models.curvature :][: len(models.entries)]
    entries[:] = (_FIRST_SHAPE * curvature) ** 2 / n
    entries[:n] *= 2
    diagonal = slice(models.curvature, models.curvature + n)
    models.means[:] = 0.0
    models.means[:, diagonal] = curvature
    for covariance, swerve in zip(models.covariances, models.filters["swerve"], strict=True):
        variances[models.velocity : models.curvature] = (FIRST_VELOCITY * swerve * curvature) ** 2
        covariance[:] = np.diag(variances)
        covariance[diagonal, diagonal] += (_FIRST_SIZE * curvature) ** 2
    noise = min(max(earlier_noise, _FIRST_NOISE), _NOISY) ** 2
    models.filters[["noise", "evidence", "misfit"]] = noise, 1.0, 1.0
    models.filters["noise"][models.filters["speed"] < _SLOW] = _NOISY**2
    bank.status[["usual_variance", "usual_rise", "bias", "bias_variance"]] = noise, 0.0, 0.0, 1.0
    prior = -HASTE * np.log(np.maximum(models.filters["speed"] / _USUAL_SPEED, 1))
    models.filters["score"] = np.maximum(prior + models.filters["score"] / 2, prior + ENTRY / 2)
    models.filters["score"][-1], bank.status["on_trial"] = RETIRED, False
    bank.curvature.values[:] = curvature
    for matrix, power in zip(bank.curvature[2:], (1, -1, 2), strict=True):
        matrix[:] = np.eye(n) * curvature**power


@outlined
def leader(models: Models, count: int) -> int:
    """The best of the first `count` filters."""
    best = 0
    for k in range(count):
        best = k if models.filters[k].score > models.filters[best].score else best
    return best


@outlined
def let_pass(bank: FilterBank, move: Floats, elapsed: float, curvature_known: bool) -> None:
    """Move the centre, and let time pass."""
    models, curvature = bank.models, bank.curvature
    travel, matrix = dot(move, move), curvature.matrix
    for k in range(len(models.filters)):
        own, covariance = models.filters[k], models.covariances[k]
        quadratic.advance(models, k, curvature, move, elapsed)
        quadratic.shake(models, k, curvature, min(own.walk**2 * elapsed, LARGEST_JUMP**2))
        if own.swerve > 0.0:
            quadratic.add_square(models, k, curvature, models.velocity, own.swerve**2 * elapsed)
        unrest = bank.status[0].unrest ** 2 * own.noise * elapsed
        covariance[LEVEL, LEVEL] += unrest
        covariance[TREND, TREND] += _TREND_OF_UNREST**2 * unrest
        for row in range(SLOPE, models.velocity):  # This matters at a wall, where a slope stays.
            covariance[row, row] += (
                min(_SLOPE_IN_TIME**2 * elapsed, 1.0) * models.means[k, row] ** 2
            )
        if curvature_known:  # Otherwise the uncertainty would make itself grow.
            stir = math.sqrt(own.speed / _STIRRING) + min(5 * bank.status[0].unrest, 1.0)
            time = stir**2 * elapsed
            size = _SIZE_IN_TIME**2 * time + _SIZE_IN_SPACE**2 * travel
            shape = (_SHAPE_IN_TIME**2 * time + _SHAPE_IN_SPACE**2 * travel) / models.dimension
            quadratic.doubt_scale(models, k, models.curvature, min(size, 1.0))
            for entry in range(len(models.entries)):
                i, j, row = models.entries[entry, 0], models.entries[entry, 1], models.curvature
                scale = matrix[i, i] * matrix[j, j] + matrix[i, j] ** 2
                covariance[row + entry, row + entry] += min(shape, 1.0) * scale


@outlined
def foretell(
    bank: FilterBank, offset: Floats, cost: float, extra: float, least_noise: float
) -> None:
    """Set each filter's miss and its variance, in which this reading has `extra` noise."""
    models = bank.models
    quadratic.set_terms(models, offset)
    for k in range(len(models.filters)):
        own = models.filters[k]
        own.miss = cost - dot(models.means[k], models.terms)
        own.noise = max(own.noise, least_noise, _LEAST_NOISE)
        own.variance = quadratic.variance_of_terms(models, k) * (1 + 1e-8) + own.noise + extra
