"""The compiled steps of a reading: predict it, learn from it, steer, and keep inside."""

import math
from typing import NamedTuple

from numba import types

from agents._parts.algebra import clear, quadratic_form
from agents._parts.vectors import clamp, dot
from agents.tuner.tracker.model import centre, dither, filter_weights, linear_constraints
from agents.tuner.tracker.model import filter_bank as banks
from agents.tuner.tracker.model.centre import NARROWEST, Motion
from agents.tuner.tracker.model.filter_bank import FilterBank, leader
from agents.tuner.tracker.model.quadratic import LEVEL
from dynopt_env._compiled.jit import OUTPUT, VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats

KEEP, CHOOSE, CHECK = range(3)  # What `steer` does with the dither.


class Kernels(NamedTuple):
    bank: FilterBank
    motion: Motion


@kernel(VECTOR, *[types.float64] * 5)
def foretell(
    handle: Handle,
    point: Floats,
    cost: float,
    precision: float,
    elapsed: float,
    least_noise: float,
    least_reach: float,
) -> tuple[float, float]:
    """Return the leader's miss, and the least surprise of any likely filter, in deviations."""
    bank, motion = handle.state.bank, handle.state.motion
    status, offset = motion.status[0], motion.vectors[0]
    banks.let_pass(bank, motion.move, elapsed, status.curvature_known)
    clear(motion.move)
    for axis in range(len(offset)):
        offset[axis] = point[axis] - motion.centre[axis]
    distance = math.sqrt(dot(offset, offset))
    rise = quadratic_form(bank.curvature.matrix, offset) / 2
    # Far from the other readings, the cost need not be quadratic.
    planned = max(status.reach, math.sqrt(dot(motion.dither, motion.dither)))
    misfit = rise / 2 * clamp(distance / (3 * planned) - 1, 0.0, 1.0)
    status.reach = max(min(distance, 3 * planned), 0.8 * status.reach, least_reach, NARROWEST)
    banks.foretell(bank, offset, cost, precision**2 + misfit**2, least_noise**2)
    first = bank.models.filters[leader(bank.models, len(motion.weights))]
    least = math.inf
    for own in bank.models.filters:
        deviations = own.miss**2 / own.variance / (1 + 2 / own.evidence) ** 2
        least = min(least, deviations + 2 * (first.score - own.score))
    return first.miss, math.sqrt(least)


@kernel(types.boolean, types.boolean, types.float64)
def learn(handle: Handle, is_jump: bool, is_return: bool, miss: float) -> None:
    if is_jump:
        filter_weights.take_jump(handle.state.bank, miss, is_return)
    else:
        filter_weights.absorb(handle.state.bank)


@kernel(types.boolean, types.int64)
def steer(handle: Handle, may_move: bool, order: int) -> tuple[float, float, float, bool, bool]:
    """Return the level, the noise and the curvature's size; whether the model is sure of any slope
    or curvature; and whether it is sound."""
    bank, motion = handle.state.bank, handle.state.motion
    status = motion.status[0]
    centre.pool(bank, motion)
    linear_constraints.measure_by(motion.constraints, bank.curvature.inverse)
    if may_move and motion.constraints.status[0].count:
        centre.move_within_constraints(bank, motion)
    elif may_move:
        centre.move_centre(bank, motion)
    if order != KEEP:
        dither.choose(bank, motion)
    if order == CHECK:
        dither.stretch_to_check(bank, motion)
    noise = math.sqrt(bank.models.filters[leader(bank.models, len(motion.weights))].noise)
    sizes = (
        dot(motion.mean, motion.mean) + dot(motion.dither, motion.dither) + 1 / status.size + noise
    )
    is_sound = sizes < math.inf and not filter_weights.is_biased(bank)
    return motion.mean[LEVEL], noise, status.size, status.is_sure, is_sound


@kernel()
def return_inside(handle: Handle) -> None:
    """Move the centre to the nearest point inside the constraints."""
    motion = handle.state.motion
    linear_constraints.measure_by(motion.constraints, handle.state.bank.curvature.inverse)
    clear(motion.vectors[2])
    centre.return_inside(motion, motion.vectors[2])


@kernel(VECTOR, OUTPUT)
def keep_inside(handle: Handle, origin: Floats, step: Floats) -> None:
    motion = handle.state.motion
    linear_constraints.measure_by(motion.constraints, handle.state.bank.curvature.inverse)
    linear_constraints.keep_inside(motion.constraints, origin, step)
