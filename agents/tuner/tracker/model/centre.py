"""From the bank's beliefs to one estimate of the quadratic, and a move of the centre."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts import algebra
from agents._parts.algebra import add_scaled, apply, clear, quadratic_form, total
from agents._parts.vectors import clamp, dot
from agents.tuner.tracker.bounds import Bounds
from agents.tuner.tracker.model import linear_constraints, quadratic
from agents.tuner.tracker.model.filter_bank import FilterBank, leader
from agents.tuner.tracker.model.linear_constraints import LinearConstraints, new_constraints
from agents.tuner.tracker.model.quadratic import SLOPE
from dynopt_env._compiled.jit import inlined, outlined, records
from dynopt_env._support.checks import Floats

WIDEST, NARROWEST = 0.25, 1e-9  # The dither's length.
CANDIDATES = 7
KNOWN, _SURE = 2.5, 3.5  # Standard deviations from zero.
CHECK_RISE = 4.0  # In units of the noise.
_TRUST = 3.0  # The longest move, in recent dithers.
_CAUTION = 1.5  # How much of its own variance is added to an eigenvalue's square.
_ROUNDING = 0.25  # How far a small eigenvalue is raised towards the mean, in its logarithm.
_WEIGHT_POWER = 0.8  # Likelihoods overstate the evidence, since no filter is quite right.


class Motion(NamedTuple):
    centre: Floats
    move: Floats  # Of the centre, since the filters last heard of it.
    dither: Floats
    longest_move: Floats  # On each axis.
    status: Any
    bounds: Bounds
    constraints: LinearConstraints
    # Scratch:
    normals: Floats  # A row for each candidate, for the walls and for the length.
    weights: Floats
    mean: Floats  # Of the filters' means.
    spread: Floats  # The slope's covariance.
    square: Floats
    vectors: Floats


def new_motion(
    bank: FilterBank, centre: Floats, longest_move: Floats, bounds: Bounds, most_constraints: int
) -> Motion:
    n, (count, size) = len(centre), bank.models.means.shape
    status = records(
        1,
        reach=float,  # How far from the centre the recent readings were.
        size=float,  # Of the mean curvature, with its uncertainty.
        curvature_known=bool,
        is_sure=bool,
        is_faint=bool,  # Even the widest dither would hardly show the curvature.
        check_length=float,
    )
    scratch = (CANDIDATES + 2, n), count, size, (n, n), (n, n), (6, n)
    vectors = centre.copy(), np.zeros(n), np.zeros(n), longest_move
    return Motion(
        *vectors, status, bounds, new_constraints(n, most_constraints), *map(np.zeros, scratch)
    )


@outlined
def pool(bank: FilterBank, motion: Motion) -> None:
    """Mix the filters: the coefficients' mean, and the slope's covariance at the next reading."""
    models, filters, n = bank.models, bank.models.filters, bank.models.dimension
    best = filters[leader(models, len(filters))].score
    for k in range(len(filters)):
        motion.weights[k] = math.exp(_WEIGHT_POWER * (filters[k].score - best))
    whole = total(motion.weights)
    clear(motion.mean)
    for k in range(len(filters)):
        motion.weights[k] /= whole
        add_scaled(motion.mean, motion.weights[k], models.means[k])
    _estimate_curvature(bank, motion)
    gap = motion.vectors[0]
    for i in range(n):
        clear(motion.spread[i])
    for k in range(len(filters)):
        for i in range(n):
            gap[i] = models.means[k, SLOPE + i] - motion.mean[SLOPE + i]
        for i in range(n):
            for j in range(n):
                own = models.covariances[k, SLOPE + i, SLOPE + j] + gap[i] * gap[j]
                own += filters[k].walk ** 2 * bank.curvature.square[i, j]
                motion.spread[i, j] += motion.weights[k] * own
    for i in range(n):
        if motion.mean[SLOPE + i] ** 2 > (_SURE + 0.5) ** 2 * motion.spread[i, i]:
            motion.status[0].is_sure = True


@outlined
def _estimate_curvature(bank: FilterBank, motion: Motion) -> None:
    models, curvature, status = bank.models, bank.curvature, motion.status[0]
    n, first, matrix = models.dimension, leader(models, len(models.filters)), curvature.matrix
    for i in range(n):
        clear(matrix[i])
    for entry in range(len(models.entries)):
        i, j = models.entries[entry, 0], models.entries[entry, 1]
        matrix[i, j] = matrix[j, i] = motion.mean[models.curvature + entry]
    algebra.turn_to(curvature.axes, matrix, motion.square)
    # One rough sweep is enough, since the axes turn slowly.
    algebra.jacobi_sweep(curvature.axes, matrix, 1e-3)

    clear(models.terms)
    for i in range(n):
        models.terms[models.curvature + i] = 1 / n
    size, variance = dot(motion.mean, models.terms), quadratic.variance_of_terms(models, first)
    status.size = math.sqrt(size**2 + variance)
    status.is_faint = status.size * WIDEST**2 / 2 < CHECK_RISE * models.filters[first].noise ** 0.5
    status.curvature_known = size**2 > KNOWN**2 * variance
    status.is_sure = size**2 > _SURE**2 * variance
    for i in range(n):
        quadratic.set_terms(models, curvature.axes[i])
        clear(models.terms[: models.curvature])
        variance = 4 * quadratic.variance_of_terms(models, first)
        curvature.values[i] = math.sqrt(matrix[i, i] ** 2 + _CAUTION * variance)
        if matrix[i, i] ** 2 > (_SURE + 0.5) ** 2 * variance:
            status.curvature_known = status.is_sure = True
    average = total(curvature.values) / n
    for i in range(n):
        value = max(curvature.values[i], 1e-8 * average)
        curvature.values[i] = max(value, value * (average / value) ** _ROUNDING)
    algebra.compose(curvature.axes, curvature.values, 1, curvature.matrix)
    algebra.compose(curvature.axes, curvature.values, -1, curvature.inverse)
    algebra.compose(curvature.axes, curvature.values, 2, curvature.square)


@inlined
def is_pressed(motion: Motion, axis: int, slope: float) -> bool:
    """Whether the slope holds the centre against a wall."""
    return motion.centre[axis] == (
        motion.bounds.low[axis] if slope > 0 else motion.bounds.high[axis]
    )


@inlined
def within_walls(motion: Motion, axis: int, place: float) -> float:
    return clamp(place, motion.bounds.low[axis], motion.bounds.high[axis])


@outlined
def move_centre(bank: FilterBank, motion: Motion) -> None:
    """Newton's step, within a trust region and along any wall that is in the way."""
    models, curvature, n = bank.models, bank.curvature, bank.models.dimension
    slope, turned, step = motion.vectors[0], motion.vectors[1], motion.vectors[2]
    for axis in range(n):
        slope[axis] = motion.mean[SLOPE + axis] + motion.mean[models.velocity + axis]
        slope[axis] *= not is_pressed(motion, axis, slope[axis])
    trust = min(_TRUST * motion.status[0].reach, WIDEST)
    apply(curvature.axes, slope, turned)
    for i in range(n):
        turned[i] = clamp(-turned[i] / curvature.values[i], -trust, trust)
    algebra.turn_back(curvature.axes, turned, step)
    for axis in range(n):
        step[axis] *= not is_pressed(motion, axis, motion.mean[SLOPE + axis]) or slope[axis] != 0.0
    fall, length = -dot(slope, step), math.sqrt(dot(step, step))
    if not (fall > 0.0 and length > 0.0):
        return
    share = min(1.0, fall / quadratic_form(curvature.matrix, step), trust / length)
    for axis in range(n):
        share = min(share, motion.longest_move[axis] / (abs(step[axis]) + 1e-300))
    _move(motion, share, step)


@outlined
def move_within_constraints(bank: FilterBank, motion: Motion) -> None:
    """Towards the model's best point inside the constraints, within a trust region."""
    models, n, sides = bank.models, bank.models.dimension, motion.constraints.sides
    slope, step = motion.vectors[0], motion.vectors[2]
    for axis in range(n):
        slope[axis] = -motion.mean[SLOPE + axis] - motion.mean[models.velocity + axis]
    apply(bank.curvature.inverse, slope, step)
    linear_constraints.keep_inside(motion.constraints, motion.centre, step)
    reach = motion.status[0].reach
    for row in range(motion.constraints.status[0].count):
        sides[row].is_pressed = sides[row].force != 0.0 or sides[row].low == sides[row].high
        reach = max(reach, sides[row].step_in)
    share = min(1.0, min(_TRUST * reach, WIDEST) / (math.sqrt(dot(step, step)) + 1e-300))
    for axis in range(n):
        share = min(share, motion.longest_move[axis] / (abs(step[axis]) + 1e-300))
    for axis in range(n):
        step[axis] *= share
    return_inside(motion, step)


@outlined
def return_inside(motion: Motion, step: Floats) -> None:
    """Take this step, and what more it needs to end inside the constraints."""
    linear_constraints.keep_inside(motion.constraints, motion.centre, step)
    share = min(1.0, WIDEST / (math.sqrt(dot(step, step)) + 1e-300))
    for axis in range(len(step)):
        if motion.constraints.sides[axis].low < motion.constraints.sides[axis].high:
            share = min(share, 2 * motion.longest_move[axis] / (abs(step[axis]) + 1e-300))
    _move(motion, share, step)


@outlined
def _move(motion: Motion, share: float, step: Floats) -> None:
    for axis in range(len(step)):
        reached = within_walls(motion, axis, motion.centre[axis] + share * step[axis])
        motion.move[axis] += reached - motion.centre[axis]
        motion.centre[axis] = reached
