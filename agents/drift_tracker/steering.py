"""From the bank's beliefs to a move of the centre and a dither about it."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.vectors import clamp, copy, dot
from agents.drift_tracker import algebra, model
from agents.drift_tracker.algebra import add_scaled, apply, clear, quadratic_form
from agents.drift_tracker.bank import Bank, leader, total
from agents.drift_tracker.model import LEVEL, SLOPE
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import inlined, outlined, records

WIDEST, NARROWEST = 0.25, 1e-9  # The dither's length.
_CANDIDATES = 7
_DITHER_SHARE = 0.55  # Of the covariance of the optimum's position.
_TRUST = 3.0  # The longest move, in recent dithers.
_GROWTH = 1.5
_CAUTION = 1.5  # How much of its own variance is added to an eigenvalue's square.
_ROUNDING = 0.25
_KNOWN, _SURE = 2.5, 3.5  # Standard deviations from zero.
_CHECK_RISE = 4.0
_WEIGHT_POWER = 1.0
_THRIFT = 0.5
_SELDOM, _WALL_STEP = 2.0, 0.02


class Helm(NamedTuple):
    centre: Floats
    move: Floats  # Of the centre, since the filters last heard of it.
    dither: Floats
    longest_move: Floats  # On each axis.
    status: Any
    # Scratch:
    normals: Floats  # The caller draws these.
    weights: Floats
    mean: Floats  # Of the filters' means.
    spread: Floats  # The slope's covariance.
    square: Floats
    vectors: Floats


def new_helm(bank: Bank, centre: Floats, longest_move: Floats) -> Helm:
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
    scratch = (_CANDIDATES + 2, n), count, size, (n, n), (n, n), (6, n)
    return Helm(
        centre.copy(), np.zeros(n), np.zeros(n), longest_move, status, *map(np.zeros, scratch)
    )


@outlined
def pool(bank: Bank, helm: Helm) -> None:
    """Mix the filters: the coefficients' mean, and the slope's covariance at the next reading."""
    models, filters, n = bank.models, bank.models.filters, bank.models.dimension
    best = filters[leader(models, len(filters))].score
    for k in range(len(filters)):
        helm.weights[k] = math.exp(_WEIGHT_POWER * (filters[k].score - best))
    whole = total(helm.weights)
    clear(helm.mean)
    for k in range(len(filters)):
        helm.weights[k] /= whole
        add_scaled(helm.mean, helm.weights[k], models.means[k])
    _estimate_curvature(bank, helm)
    gap = helm.vectors[0]
    for i in range(n):
        clear(helm.spread[i])
    for k in range(len(filters)):
        for i in range(n):
            gap[i] = models.means[k, SLOPE + i] - helm.mean[SLOPE + i]
        for i in range(n):
            for j in range(n):
                own = models.covariances[k, SLOPE + i, SLOPE + j] + gap[i] * gap[j]
                own += filters[k].walk ** 2 * bank.curvature.square[i, j]
                helm.spread[i, j] += helm.weights[k] * own
    for i in range(n):
        if helm.mean[SLOPE + i] ** 2 > (_SURE + 0.5) ** 2 * helm.spread[i, i]:
            helm.status[0].is_sure = True


@outlined
def _estimate_curvature(bank: Bank, helm: Helm) -> None:
    models, curvature, status = bank.models, bank.curvature, helm.status[0]
    n, first, matrix = models.dimension, leader(models, len(models.filters)), curvature.matrix
    for i in range(n):
        clear(matrix[i])
    for entry in range(len(models.entries)):
        i, j = models.entries[entry, 0], models.entries[entry, 1]
        matrix[i, j] = matrix[j, i] = helm.mean[models.curvature + entry]
    algebra.turn_to(curvature.axes, matrix, helm.square)
    algebra.jacobi_sweep(curvature.axes, matrix)  # One is enough, since the axes turn slowly.

    clear(models.terms)
    for i in range(n):
        models.terms[models.curvature + i] = 1 / n
    size, variance = dot(helm.mean, models.terms), model.variance_of_terms(models, first)
    status.size = math.sqrt(size**2 + variance)
    status.is_faint = status.size * WIDEST**2 / 2 < _CHECK_RISE * models.filters[first].noise ** 0.5
    status.curvature_known = size**2 > _KNOWN**2 * variance
    status.is_sure = size**2 > _SURE**2 * variance
    for i in range(n):
        model.set_terms(models, curvature.axes[i])
        clear(models.terms[: models.curvature])
        variance = 4 * model.variance_of_terms(models, first)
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
def _is_pressed(helm: Helm, axis: int, slope: float) -> bool:
    """Whether the slope holds the centre against a wall."""
    return helm.centre[axis] == (0.0 if slope > 0 else 1.0)


@outlined
def move_centre(bank: Bank, helm: Helm) -> None:
    """Newton's step, within a trust region and along any wall that is in the way."""
    models, curvature, n = bank.models, bank.curvature, bank.models.dimension
    slope, turned, step = helm.vectors[0], helm.vectors[1], helm.vectors[2]
    for axis in range(n):
        slope[axis] = helm.mean[SLOPE + axis] + helm.mean[models.velocity + axis]
        slope[axis] *= not _is_pressed(helm, axis, slope[axis])
    trust = min(_TRUST * helm.status[0].reach, WIDEST)
    apply(curvature.axes, slope, turned)
    for i in range(n):
        turned[i] = clamp(-turned[i] / curvature.values[i], -trust, trust)
    _turn_back(curvature.axes, turned, step)
    for axis in range(n):
        step[axis] *= not _is_pressed(helm, axis, helm.mean[SLOPE + axis]) or slope[axis] != 0.0
    fall, length = -dot(slope, step), math.sqrt(dot(step, step))
    if not (fall > 0.0 and length > 0.0):
        return
    share = min(1.0, fall / quadratic_form(curvature.matrix, step), trust / length)
    for axis in range(n):
        share = min(share, helm.longest_move[axis] / (abs(step[axis]) + 1e-300))
    for axis in range(n):
        reached = clamp(helm.centre[axis] + share * step[axis], 0.0, 1.0)
        helm.move[axis] += reached - helm.centre[axis]
        helm.centre[axis] = reached


@outlined
def _turn_back(axes: Floats, turned: Floats, result: Floats) -> None:
    clear(result)
    for i in range(len(axes)):
        for axis in range(len(axes)):
            result[axis] += turned[i] * axes[i, axis]


@outlined
def choose_dither(bank: Bank, helm: Helm, greedy: bool, length: float) -> None:
    """Draw from the optimum's own uncertainty: then dithering costs about half of what lag does.

    If `greedy`, take the most telling of several draws and of the last dither's mirror image.
    """
    models, curvature, n = bank.models, bank.curvature, bank.models.dimension
    scales, turned, trial, calm = helm.vectors[1], helm.vectors[2], helm.vectors[3], helm.vectors[4]
    for axis in range(n):  # Against a wall, all that matters is the slope's sign.
        slope = helm.mean[SLOPE + axis]
        certainty = slope**2 / helm.spread[axis, axis] if _is_pressed(helm, axis, slope) else 0.0
        calm[axis] = 1 / (1 + certainty / 2)
    algebra.turn_to(curvature.axes, helm.spread, helm.square)
    for i in range(n):
        deviation = math.sqrt(_DITHER_SHARE * max(helm.spread[i, i], 1e-300))
        scales[i] = math.sqrt(_DITHER_SHARE) * min(
            1 / curvature.values[i], WIDEST / math.sqrt(n) / deviation
        )
    jumped = helm.weights[len(helm.weights) - 1] > 0.05
    widest = WIDEST if jumped else _GROWTH * helm.status[0].reach
    algebra.cholesky(helm.spread)

    first, best = leader(models, len(models.filters)), -1.0
    mirror, rise = helm.vectors[5], 0.0
    copy(helm.dither, mirror)
    for candidate in range(_CANDIDATES + 1 if greedy else 1):
        if candidate < _CANDIDATES:
            normal = helm.normals[candidate]
            stretch = math.sqrt(n / (dot(normal, normal) + 1e-300))
            for i in range(n):
                turned[i] = stretch * scales[i] * dot(helm.spread[i, : i + 1], normal)
            _turn_back(curvature.axes, turned, trial)
            for axis in range(n):
                trial[axis] *= calm[axis]
            radius = math.sqrt(dot(trial, trial)) + 1e-300
            stretch = length * clamp(radius, NARROWEST, widest) / radius
            rise += stretch**2 * quadratic_form(curvature.matrix, trial) / _CANDIDATES
        else:
            copy(mirror, trial)
            stretch = -math.sqrt(rise / (quadratic_form(curvature.matrix, mirror) + 1e-300))
        for axis in range(n):
            trial[axis] *= stretch
        _keep_inside(helm, trial)
        worth = _worth(bank, helm, first, trial)
        if worth > best:
            best = worth
            copy(trial, helm.dither)
    noise = math.sqrt(models.filters[first].noise)
    for axis in range(n):  # Now and then, see whether the wall still holds the optimum back.
        slope = helm.mean[SLOPE + axis]
        if _is_pressed(helm, axis, slope) and helm.normals[_CANDIDATES, axis] > _SELDOM:
            reach = clamp(3 * noise / (abs(slope) + 1e-300), NARROWEST, _WALL_STEP)
            helm.dither[axis] = math.copysign(max(reach, abs(helm.dither[axis])), slope)


@inlined
def _keep_inside(helm: Helm, dither: Floats) -> None:
    for axis in range(len(dither)):
        centre = helm.centre[axis]
        if centre == 0.0 or centre == 1.0:
            dither[axis] = math.copysign(dither[axis], 0.5 - centre)
        dither[axis] = clamp(centre + dither[axis], 0.0, 1.0) - centre


@outlined
def _worth(bank: Bank, helm: Helm, k: int, dither: Floats) -> float:
    """How much lag a reading there would remove, for the dither's own cost."""
    models, offset = bank.models, helm.vectors[0]
    for axis in range(len(offset)):
        offset[axis] = helm.move[axis] + dither[axis]
    model.set_terms(models, offset)
    variance = model.variance_of_terms(models, k) + models.filters[k].noise
    gain = quadratic_form(bank.curvature.inverse, models.gains[k, SLOPE:]) / variance
    return gain / (quadratic_form(bank.curvature.matrix, dither) + 1e-300) ** _THRIFT


@outlined
def stretch_to_check(bank: Bank, helm: Helm) -> None:
    """Lengthen the dither until the curvature, if it is there, must show above the noise."""
    models, status, n = bank.models, helm.status[0], bank.models.dimension
    first, length = leader(models, len(models.filters)), math.sqrt(dot(helm.dither, helm.dither))
    noise = math.sqrt(models.filters[first].noise + max(models.covariances[first, LEVEL, LEVEL], 0))
    rise = quadratic_form(bank.curvature.matrix, helm.dither) / 2
    rise *= status.size * n / total(bank.curvature.values)
    if length > 0.0 and rise > 0.0:
        status.check_length = length * max(math.sqrt(_CHECK_RISE * noise / rise), 1.0)
        for axis in range(n):
            helm.dither[axis] *= min(status.check_length, WIDEST) / length
