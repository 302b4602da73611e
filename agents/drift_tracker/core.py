"""The compiled steps of a reading: predict it, learn from it, steer, and keep inside."""

import math
from typing import NamedTuple

from numba import types

from agents._parts.algebra import clear, quadratic_form
from agents._parts.vectors import clamp, dot
from agents.drift_tracker import bank as banks
from agents.drift_tracker import dither, fences, steering, weighing
from agents.drift_tracker.bank import Bank, leader
from agents.drift_tracker.model import LEVEL
from agents.drift_tracker.steering import NARROWEST, Helm
from dynopt_env._compiled.jit import OUTPUT, VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats

KEEP, CHOOSE, CHECK = range(3)  # What `steer` does with the dither.


class Core(NamedTuple):
    bank: Bank
    helm: Helm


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
    bank, helm = handle.state.bank, handle.state.helm
    status, offset = helm.status[0], helm.vectors[0]
    banks.let_pass(bank, helm.move, elapsed, status.curvature_known)
    clear(helm.move)
    for axis in range(len(offset)):
        offset[axis] = point[axis] - helm.centre[axis]
    distance = math.sqrt(dot(offset, offset))
    rise = quadratic_form(bank.curvature.matrix, offset) / 2
    # Far from the other readings, the cost need not be quadratic.
    planned = max(status.reach, math.sqrt(dot(helm.dither, helm.dither)))
    misfit = rise / 2 * clamp(distance / (3 * planned) - 1, 0.0, 1.0)
    status.reach = max(min(distance, 3 * planned), 0.8 * status.reach, least_reach, NARROWEST)
    banks.foretell(bank, offset, cost, precision**2 + misfit**2, least_noise**2)
    first = bank.models.filters[leader(bank.models, len(helm.weights))]
    least = math.inf
    for own in bank.models.filters:
        deviations = own.miss**2 / own.variance / (1 + 2 / own.evidence) ** 2
        least = min(least, deviations + 2 * (first.score - own.score))
    return first.miss, math.sqrt(least)


@kernel(types.boolean, types.boolean, types.float64)
def learn(handle: Handle, is_jump: bool, is_return: bool, miss: float) -> None:
    if is_jump:
        weighing.take_jump(handle.state.bank, miss, is_return)
    else:
        weighing.absorb(handle.state.bank)


@kernel(types.boolean, types.int64)
def steer(handle: Handle, may_move: bool, order: int) -> tuple[float, float, float, bool, bool]:
    """Return the level, the noise and the curvature's size; whether the model is sure of any slope
    or curvature; and whether it is sound."""
    bank, helm = handle.state.bank, handle.state.helm
    status = helm.status[0]
    steering.pool(bank, helm)
    fences.measure_by(helm.fences, bank.curvature.inverse)
    if may_move and helm.fences.status[0].count:
        steering.move_within_fences(bank, helm)
    elif may_move:
        steering.move_centre(bank, helm)
    if order != KEEP:
        dither.choose(bank, helm)
    if order == CHECK:
        dither.stretch_to_check(bank, helm)
    noise = math.sqrt(bank.models.filters[leader(bank.models, len(helm.weights))].noise)
    sizes = dot(helm.mean, helm.mean) + dot(helm.dither, helm.dither) + 1 / status.size + noise
    is_sound = sizes < math.inf and not weighing.is_biased(bank)
    return helm.mean[LEVEL], noise, status.size, status.is_sure, is_sound


@kernel()
def return_inside(handle: Handle) -> None:
    """Move the centre to the nearest point inside the fences."""
    helm = handle.state.helm
    fences.measure_by(helm.fences, handle.state.bank.curvature.inverse)
    clear(helm.vectors[2])
    steering.return_inside(helm, helm.vectors[2])


@kernel(VECTOR, OUTPUT)
def keep_inside(handle: Handle, origin: Floats, step: Floats) -> None:
    helm = handle.state.helm
    fences.measure_by(helm.fences, handle.state.bank.curvature.inverse)
    fences.keep_inside(helm.fences, origin, step)
