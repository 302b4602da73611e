"""Where to read next, about the centre."""

import math

from agents._parts import algebra
from agents._parts.algebra import quadratic_form, total
from agents._parts.vectors import clamp, copy, dot
from agents.tuner.tracker.model import linear_constraints, quadratic
from agents.tuner.tracker.model.centre import (
    CANDIDATES,
    CHECK_RISE,
    KNOWN,
    NARROWEST,
    WIDEST,
    Motion,
    is_pressed,
    within_walls,
)
from agents.tuner.tracker.model.filter_bank import FilterBank, leader
from agents.tuner.tracker.model.quadratic import LEVEL, SLOPE
from dynopt_env._compiled.jit import inlined, outlined
from dynopt_env._support.checks import Floats

_DITHER_SHARE = 0.55  # Of the covariance of the optimum's position.
_LENGTH_SPREAD = 0.25  # If lengths did not vary, the curvature could not be told from the level.
_GROWTH = 1.5  # The most in one reading, unless the optimum may have jumped.
_SELDOM, _WALL_STEP = 2.0, 0.02  # A normal variate exceeds the first in one reading of 44.
_STEPS_IN, _RISE_IN = 0.08, 1.5  # Their share for each edge, and their cost in units of the noise.


@outlined
def choose(bank: FilterBank, motion: Motion) -> None:
    """Draw from the optimum's own uncertainty: then dithering costs about half of what lag does.

    Take the most informative of several draws and of the last dither's mirror image.
    """
    models, curvature, n = bank.models, bank.curvature, bank.models.dimension
    scales = motion.vectors[1]
    turned = motion.vectors[2]
    trial = motion.vectors[3]
    calm = motion.vectors[4]
    is_constrained = motion.constraints.status[0].count > 0
    for axis in range(n):  # Against a wall, all that matters is the slope's sign.
        slope = motion.mean[SLOPE + axis]
        certainty = slope**2 / motion.spread[axis, axis] if is_pressed(motion, axis, slope) else 0.0
        calm[axis] = 1.0 if is_constrained else max(1 - certainty / KNOWN**2, 0.0)
    algebra.turn_to(curvature.axes, motion.spread, motion.square)
    for i in range(n):
        deviation = math.sqrt(_DITHER_SHARE * max(motion.spread[i, i], 1e-300))
        scales[i] = math.sqrt(_DITHER_SHARE) * min(
            1 / curvature.values[i], WIDEST / math.sqrt(n) / deviation
        )
    jumped = motion.weights[len(motion.weights) - 1] > 0.05
    widest = WIDEST if jumped else _GROWTH * motion.status[0].reach
    length = math.exp(_LENGTH_SPREAD * (motion.normals[CANDIDATES + 1, 0] - _LENGTH_SPREAD))
    algebra.cholesky(motion.spread)

    first, best = leader(models, len(models.filters)), -1.0
    mirror, mean_rise = motion.vectors[5], 0.0
    for axis in range(n):
        mirror[axis] = motion.dither[axis] * (calm[axis] == 1.0)
    linear_constraints.keep_along(motion.constraints, mirror)
    for candidate in range(CANDIDATES + 1):
        if candidate < CANDIDATES:
            normal = motion.normals[candidate]
            stretch = math.sqrt(n / (dot(normal, normal) + 1e-300))
            for i in range(n):
                turned[i] = stretch * scales[i] * dot(motion.spread[i, : i + 1], normal)
            algebra.turn_back(curvature.axes, turned, trial)
            for axis in range(n):
                trial[axis] *= calm[axis]
            linear_constraints.keep_along(motion.constraints, trial)
            radius = math.sqrt(dot(trial, trial)) + 1e-300
            stretch = length * clamp(radius, NARROWEST, widest) / radius
        else:
            copy(mirror, trial)
            stretch = -math.sqrt(mean_rise / (quadratic_form(curvature.matrix, mirror) + 1e-300))
        for axis in range(n):
            trial[axis] *= stretch
        rise = mean_rise
        if candidate < CANDIDATES:
            rise = quadratic_form(curvature.matrix, trial)
            mean_rise += rise / CANDIDATES
        _keep_inside(motion, trial)
        # Divide by the planned rise. Otherwise a dither that a wall cuts to zero would always win.
        worth = _lag_removed(bank, motion, first, trial) / math.sqrt(rise + 1e-300)
        if worth > best:
            best = worth
            copy(trial, motion.dither)
    if is_constrained:
        _try_constraints(bank, motion)
    else:
        _try_walls(bank, motion)


@inlined
def _try_walls(bank: FilterBank, motion: Motion) -> None:
    """Now and then, see whether a wall still holds the optimum back."""
    noise = math.sqrt(bank.status[0].usual_variance)
    for axis in range(len(motion.dither)):
        slope = motion.mean[SLOPE + axis]
        if is_pressed(motion, axis, slope) and motion.normals[CANDIDATES, axis] > _SELDOM:
            reach = clamp(CHECK_RISE * noise / (abs(slope) + 1e-300), NARROWEST, _WALL_STEP)
            motion.dither[axis] = math.copysign(max(reach, abs(motion.dither[axis])), slope)


@outlined
def _try_constraints(bank: FilterBank, motion: Motion) -> None:
    """Now and then, step inside, or else the slopes across an edge would be forgotten."""
    rows, sides, n = motion.constraints.rows, motion.constraints.sides, len(motion.dither)
    pressed = 0
    for row in range(motion.constraints.status[0].count):
        pressed += sides[row].is_pressed and sides[row].low < sides[row].high
    turn = int(math.erfc(motion.normals[CANDIDATES, 0] / math.sqrt(2)) / 2 / _STEPS_IN)
    if turn >= pressed:
        return
    for row in range(motion.constraints.status[0].count):
        turn -= sides[row].is_pressed and sides[row].low < sides[row].high
        if turn < 0:
            slope = dot(rows[row], motion.mean[SLOPE:])
            length = _RISE_IN * math.sqrt(bank.status[0].usual_variance) / (abs(slope) + 1e-300)
            length = clamp(max(length, sides[row].step_in), NARROWEST, _WALL_STEP)
            is_low_wall = row < n and motion.centre[row] < _middle(motion, row)
            for axis in range(n):
                motion.dither[axis] += rows[row, axis] * (length if is_low_wall else -length)
            return


@inlined
def _middle(motion: Motion, axis: int) -> float:
    return (motion.bounds.low[axis] + motion.bounds.high[axis]) / 2


@inlined
def _keep_inside(motion: Motion, dither: Floats) -> None:
    for axis in range(len(dither)):
        centre = motion.centre[axis]
        if centre == motion.bounds.low[axis] or centre == motion.bounds.high[axis]:
            dither[axis] = math.copysign(dither[axis], _middle(motion, axis) - centre)
        dither[axis] = within_walls(motion, axis, centre + dither[axis]) - centre


@outlined
def _lag_removed(bank: FilterBank, motion: Motion, k: int, dither: Floats) -> float:
    models, offset = bank.models, motion.vectors[0]
    for axis in range(len(offset)):
        offset[axis] = motion.move[axis] + dither[axis]
    quadratic.set_terms(models, offset)
    variance = quadratic.variance_of_terms(models, k) + models.filters[k].noise
    return quadratic_form(bank.curvature.inverse, models.gains[k, SLOPE:]) / variance


@outlined
def stretch_to_check(bank: FilterBank, motion: Motion) -> None:
    """Lengthen the dither until the curvature, if it is there, must show above the noise."""
    models, status, n = bank.models, motion.status[0], bank.models.dimension
    first = leader(models, len(models.filters))
    length = math.sqrt(dot(motion.dither, motion.dither))
    noise = math.sqrt(models.filters[first].noise + max(models.covariances[first, LEVEL, LEVEL], 0))
    rise = quadratic_form(bank.curvature.matrix, motion.dither) / 2
    rise *= status.size * n / total(bank.curvature.values)
    if length > 0.0 and rise > 0.0:
        status.check_length = length * max(math.sqrt(CHECK_RISE * noise / rise), 1.0)
        for axis in range(n):
            motion.dither[axis] *= min(status.check_length, WIDEST) / length
