"""The fitness of DynPORTAL.

Here the lanes hold eight axes of one point, so each point skips components for itself, and a
single point wastes little. Lanes past the last axis hold 0, which every map leaves as it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._checks import Floats
from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp, log, sin_pi
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel, records
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env.problems.compiled import take_point
from dynopt_env.problems.scoring import REFUSED
from dynopt_env.suites.dynportal.components import (
    BOUND,
    MOST_EXTRAS,
    PERIODIC,
    SCALARS,
    SIDED,
    TENSOR,
    WAVELET,
    Components,
)

_EPSILON = 1e-12
_DROP, _REFERENCE = 50.0, 5.0  # The nominal loss at that distance from a centre.
_GROUP = 16  # Points that pass through each map together, so that the processor overlaps them.

# Places in SIDED and in SCALARS.
_WEIGHT, _EXPONENT_A, _LOG_SIZE, _LOG_FREQUENCY_1, _LOG_FREQUENCY_2 = range(5)
_PERIODIC_SIZE, _ONSET, _PERIODIC_FREQUENCY, _WAVELET_SIZE, _WAVELET_FREQUENCY = range(5, 10)
_TENSOR_SIZE, _TENSOR_FREQUENCY = range(10, 12)
_HEIGHT, _EXPONENT_B, _EXTENT, _RADIAL_SIZE, _GROWTH, _CHIRP, _RADIAL_FREQUENCY = range(7)


class Table(NamedTuple):
    """The components by falling height. Axes are padded to whole rows of lanes."""

    tensor_factor: float
    parts: Any
    scalars: Floats
    sided: Floats  # The weights have the neutralisation folded in.
    centres: Floats
    columns: Floats  # Of each rotation.
    padding: Floats  # 1 past the last axis, and 0 before.
    # The rest are for the points in hand.
    x: Floats
    best: Floats
    contenders: Any  # Those that the present component may still improve.
    a: Floats  # Their coordinates, as each map leaves them.
    waves: Floats
    loss: Floats


def new_table(count: int, dimension: int) -> Table:
    padded = -(-dimension // WIDTH) * WIDTH
    return Table(
        2 ** ((dimension - 1) / 2),
        records(count, has_form_b=bool, extra_count=int, extras=(int, MOST_EXTRAS)),
        scalars=np.zeros((count, len(SCALARS))),
        sided=np.zeros((count, len(SIDED), 2, padded)),
        centres=np.zeros((count, dimension)),
        columns=np.zeros((count, dimension, padded)),
        padding=(np.arange(padded) >= dimension).astype(np.float64),
        x=np.zeros((_GROUP, dimension)),
        best=np.zeros(_GROUP),
        contenders=np.zeros(_GROUP, np.int64),
        a=np.zeros((_GROUP, padded)),
        waves=np.zeros(padded),
        loss=np.zeros(_GROUP),
    )


def fill(table: Table, components: Components, scaled: bool) -> None:
    order = np.argsort(-components.heights, kind="stable")
    dimension = table.centres.shape[1]
    sided = (components.scaled_sided() if scaled else components.sided)[order]
    table.scalars[:], table.centres[:] = components.scalars[order], components.centres[order]
    table.columns[:, :, :dimension] = components.rotations[order].transpose(0, 2, 1)
    form_b = table.parts["has_form_b"] = components.has_form_b[order]
    power = np.where(form_b, 1 / table.scalars[:, _EXPONENT_B], 1.0)[:, None, None]
    weights = sided[:, _WEIGHT]
    means = (weights[:, :1] + weights[:, 1:]) / 2
    sided[:, _WEIGHT] = weights**power / (means**power).sum(axis=2, keepdims=True)
    table.sided[..., :dimension] = sided
    extras = [components.extras[k] for k in order.tolist()]
    table.parts["extra_count"] = [len(each) for each in extras]
    table.parts["extras"] = [each + [0] * (MOST_EXTRAS - len(each)) for each in extras]


@inlined
def _side(sided: Floats, parameter: int, block: int, a: Lanes) -> Lanes:
    """A sided parameter, by the sign of each coordinate."""
    minus, plus = lanes.load(sided[parameter, 0], block), lanes.load(sided[parameter, 1], block)
    return lanes.where_less(a, 0.0, minus, plus)


@inlined
def _sin(x: Lanes) -> Lanes:
    return sin_pi(x * (1 / math.pi))


@inlined
def _rotate(table: Table, k: int, x: Floats, point: Floats) -> None:
    for block in range(len(point) // WIDTH):
        a = lanes.spread(0.0)
        for axis in range(len(x)):
            a += lanes.load(table.columns[k, axis], block) * (x[axis] - table.centres[k, axis])
        lanes.store(point, block, a)


@inlined
def _log_sinusoidal(sided: Floats, point: Floats) -> None:
    for block in range(len(point) // WIDTH):
        a = lanes.load(point, block)
        t = lanes.absolute(a)
        u = log(t + _EPSILON)
        waves = _sin(_side(sided, _LOG_FREQUENCY_1, block, a) * u)
        waves += _sin(_side(sided, _LOG_FREQUENCY_2, block, a) * u)
        gate = 1.0 - exp(t * t * -100.0)
        size = (t + _EPSILON) * exp(gate * _side(sided, _LOG_SIZE, block, a) * waves)
        signed = lanes.where_less(a, 0.0, 0.0 - size, lanes.where_less(0.0, a, size, 0.0))
        lanes.store(point, block, signed)


@inlined
def _additive_periodic(sided: Floats, point: Floats) -> None:
    for block in range(len(point) // WIDTH):
        a = lanes.load(point, block)
        t = lanes.absolute(a)
        onset = 1.0 - exp(0.0 - _side(sided, _ONSET, block, a) * t)
        wave = _sin(_side(sided, _PERIODIC_FREQUENCY, block, a) * t)
        lanes.store(point, block, a * (1.0 + _side(sided, _PERIODIC_SIZE, block, a) * onset * wave))


@inlined
def _wavelet(sided: Floats, extent: float, point: Floats) -> None:
    for block in range(len(point) // WIDTH):
        a = lanes.load(point, block)
        t = lanes.absolute(a)
        phase = _side(sided, _WAVELET_FREQUENCY, block, a) * t
        v = phase * phase * (1 / extent**2)
        packet = v * exp(0.0 - v) * sin_pi(phase * (1 / math.pi) + 0.5)
        moved = a - _side(sided, _WAVELET_SIZE, block, a) * packet * (a / (t + _EPSILON))
        lanes.store(point, block, lanes.where_less(t, _EPSILON, a, moved))


@inlined
def _tensor_interference(table: Table, sided: Floats, point: Floats) -> None:
    product = lanes.spread(1.0)
    for block in range(len(point) // WIDTH):
        a = lanes.load(point, block)
        w = _sin(_side(sided, _TENSOR_FREQUENCY, block, a) * a)
        lanes.store(table.waves, block, w)
        product *= w * w + lanes.load(table.padding, block)
    product = table.tensor_factor * lanes.product_across(product)
    for block in range(len(point) // WIDTH):
        a, w = lanes.load(point, block), lanes.load(table.waves, block)
        # wᵢ times the other axes' squares is the product of all squares over wᵢ.
        push = lanes.where_less(0.0, lanes.absolute(w), product / w, 0.0)
        lanes.store(point, block, a + _side(sided, _TENSOR_SIZE, block, a) * push)


@inlined
def _radial(scalars: Floats, point: Floats) -> None:
    squares = lanes.spread(0.0)
    for block in range(len(point) // WIDTH):
        a = lanes.load(point, block)
        squares += a * a
    r = lanes.sqrt(lanes.sum_across(squares))
    log_r = log(r)
    wave = _sin(scalars[_RADIAL_FREQUENCY] * exp(scalars[_CHIRP] * log_r))
    ripple = scalars[_RADIAL_SIZE] * exp(scalars[_GROWTH] * log_r) * wave
    factor = lanes.where_less(r, _EPSILON, 1.0, 1.0 + ripple / (r + _EPSILON))
    for block in range(len(point) // WIDTH):
        lanes.store(point, block, lanes.load(point, block) * factor)


@inlined
def _weighted_powers(sided: Floats, has_form_b: bool, point: Floats) -> float:
    """The sum in the loss."""
    total = lanes.spread(0.0)
    for block in range(len(point) // WIDTH):
        z = lanes.load(point, block)
        power = z * z * (1 / _REFERENCE**2)
        if not has_form_b:
            power = exp(_side(sided, _EXPONENT_A, block, z) * log(power))
        total += _side(sided, _WEIGHT, block, z) * power
    return lanes.first(lanes.sum_across(total))


@inlined
def _challenge(table: Table, k: int, count: int) -> None:
    """Offer the value of component k to each of the contenders."""
    part, scalars, sided, a = table.parts[k], table.scalars[k], table.sided[k], table.a
    for i in range(count):
        _rotate(table, k, table.x[table.contenders[i]], a[i])
    for i in range(count):
        _log_sinusoidal(sided, a[i])
    for place in range(part.extra_count):
        for i in range(count):
            if part.extras[place] == PERIODIC:
                _additive_periodic(sided, a[i])
            elif part.extras[place] == WAVELET:
                _wavelet(sided, scalars[_EXTENT], a[i])
            elif part.extras[place] == TENSOR:
                _tensor_interference(table, sided, a[i])
            else:
                _radial(scalars, a[i])
    for i in range(count):
        table.loss[i] = _weighted_powers(sided, part.has_form_b, a[i])
    if part.has_form_b:
        for row in range((count + WIDTH - 1) // WIDTH):
            raised = exp(scalars[_EXPONENT_B] * log(lanes.load(table.loss, row)))
            lanes.store(table.loss, row, raised)
    for i in range(count):
        point = table.contenders[i]
        table.best[point] = max(table.best[point], scalars[_HEIGHT] - _DROP * table.loss[i])


@kernel(MATRIX, OUTPUT)
def score(handle: Handle, points: Floats, costs: Floats) -> int:
    table, clipped = handle.state, 0
    for first in range(0, len(points), _GROUP):
        size = min(_GROUP, len(points) - first)
        for point in range(size):
            outside = take_point(points, first + point, -BOUND, BOUND, table.x[point])
            if outside == REFUSED:
                return REFUSED
            clipped += outside
            table.best[point] = -math.inf
        for k in range(len(table.parts)):
            count = 0
            for point in range(size):
                table.contenders[count] = point
                count += table.best[point] < table.scalars[k, _HEIGHT]
            if count == 0:
                break
            _challenge(table, k, count)
        for point in range(size):
            costs[first + point] = -table.best[point]
    return clipped
