"""The fitness of DynPORTAL.

Each point skips components for itself. The coordinates of those that are left lie end to end, and
the lanes hold any eight of them, so neither a single point nor a small dimension wastes much.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp, log, sin_pi
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel, records
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env._support.checks import Floats
from dynopt_env.problems.base import take_point
from dynopt_env.problems.costs import REFUSED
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
_GROUP = 32  # Points that pass through each map together.
_GATE_OPEN = 0.65  # From here on, 1 − exp(−100t²) rounds to 1.

# Places in SIDED and in SCALARS.
_WEIGHT, _EXPONENT_A, _LOG_SIZE, _LOG_FREQUENCY_1, _LOG_FREQUENCY_2 = range(5)
_PERIODIC_SIZE, _ONSET, _PERIODIC_FREQUENCY, _WAVELET_SIZE, _WAVELET_FREQUENCY = range(5, 10)
_TENSOR_SIZE, _TENSOR_FREQUENCY = range(10, 12)
_HEIGHT, _EXPONENT_B, _EXTENT, _RADIAL_SIZE, _GROWTH, _CHIRP, _RADIAL_FREQUENCY = range(7)


class PortalTable(NamedTuple):
    """The components by falling height."""

    tensor_factor: float
    parts: Any
    order: Any  # Each one's place among the problem's components.
    scalars: Floats
    # The axes go round again for WIDTH more places. The weights have the neutralisation folded in.
    sided: Floats
    centres: Floats
    columns: Floats  # Of each rotation, padded to whole rows of lanes.
    is_axis: Floats  # 1, and 0 in that padding.
    first_axis: Any  # Of each row of `a`.
    # The rest are for the points in hand.
    x: Floats
    best: Floats
    contenders: Any  # Those that the present component may still improve.
    a: Floats  # Their coordinates, as each map leaves them.
    terms: Floats  # These two have a number for each of those,
    factors: Floats
    totals: Floats  # and this one for each point.


def new_table(count: int, dimension: int) -> PortalTable:
    padded = -(-dimension // WIDTH) * WIDTH
    places = _GROUP * dimension + WIDTH
    return PortalTable(
        2 ** ((dimension - 1) / 2),
        records(count, has_form_b=bool, extra_count=int, extras=(int, MOST_EXTRAS)),
        order=np.zeros(count, np.int64),
        scalars=np.zeros((count, len(SCALARS))),
        sided=np.zeros((count, len(SIDED), 2, dimension + WIDTH)),
        centres=np.zeros((count, dimension)),
        columns=np.zeros((count, dimension, padded)),
        is_axis=(np.arange(padded) < dimension).astype(np.float64),
        first_axis=np.arange(0, places, WIDTH) % dimension,
        x=np.zeros((_GROUP, dimension)),
        best=np.zeros(_GROUP),
        contenders=np.zeros(_GROUP, np.int64),
        a=np.zeros(places),
        terms=np.zeros(places),
        factors=np.zeros(places),
        totals=np.zeros(_GROUP),
    )


def heights_of(table: PortalTable) -> Floats:
    """A view. The kernel stops at the first component that is too low to win."""
    return table.scalars[:, _HEIGHT]


def fill(table: PortalTable, components: Components, scaled: bool) -> None:
    order = table.order[:] = np.argsort(-components.heights, kind="stable")
    dimension = table.centres.shape[1]
    sided = (components.scaled_sided() if scaled else components.sided)[order]
    table.scalars[:], table.centres[:] = components.scalars[order], components.centres[order]
    table.columns[:, :, :dimension] = components.rotations[order].transpose(0, 2, 1)
    form_b = table.parts["has_form_b"] = components.has_form_b[order]
    power = np.where(form_b, 1 / table.scalars[:, _EXPONENT_B], 1.0)[:, None, None]
    weights = sided[:, _WEIGHT]
    means = (weights[:, :1] + weights[:, 1:]) / 2
    sided[:, _WEIGHT] = weights**power / (means**power).sum(axis=2, keepdims=True)
    sided.take(np.arange(dimension + WIDTH), axis=3, mode="wrap", out=table.sided)
    extras = [components.extras[k] for k in order.tolist()]
    table.parts["extra_count"] = [len(each) for each in extras]
    table.parts["extras"] = [each + [0] * (MOST_EXTRAS - len(each)) for each in extras]


@inlined
def _side(table: PortalTable, k: int, parameter: int, row: int, a: Lanes) -> Lanes:
    """A sided parameter, by the axis and the sign of each coordinate."""
    minus = lanes.load_at(table.sided[k, parameter, 0], table.first_axis[row])
    plus = lanes.load_at(table.sided[k, parameter, 1], table.first_axis[row])
    return lanes.where_less(a, 0.0, minus, plus)


@inlined
def _sin(x: Lanes) -> Lanes:
    return sin_pi(x * (1 / math.pi))


@inlined
def _rows(numbers: int) -> int:
    return (numbers + WIDTH - 1) // WIDTH


@inlined
def _total_terms(table: PortalTable, count: int, multiply: bool) -> None:
    """Fill `totals` with the sum or the product of each point's terms."""
    n, neutral = table.x.shape[1], 1.0 if multiply else 0.0
    for i in range(count):
        total = lanes.spread(neutral)
        for row in range(_rows(n)):
            terms = lanes.load_at(table.terms, i * n + row * WIDTH)
            terms = lanes.where_less(0.0, lanes.load(table.is_axis, row), terms, neutral)
            total = total * terms if multiply else total + terms
        whole = lanes.product_across(total) if multiply else lanes.sum_across(total)
        table.totals[i] = lanes.first(whole)


@inlined
def _spread_totals(table: PortalTable, count: int, out: Floats) -> None:
    """Give each coordinate its point's total. What spills over, the next point overwrites."""
    n = table.x.shape[1]
    for i in range(count):
        for row in range(_rows(n)):
            lanes.store_at(out, i * n + row * WIDTH, lanes.spread(table.totals[i]))


@inlined
def _rotate(table: PortalTable, k: int, count: int) -> None:
    n = table.x.shape[1]
    for i in range(count):
        x = table.x[table.contenders[i]]
        for row in range(_rows(n)):
            a = lanes.spread(0.0)
            for axis in range(n):
                a += lanes.load(table.columns[k, axis], row) * (x[axis] - table.centres[k, axis])
            lanes.store_at(table.a, i * n + row * WIDTH, a)
    lanes.store_at(table.a, count * n, lanes.spread(1.0))  # Old numbers may be slow to use.


@inlined
def _log_sinusoidal(table: PortalTable, k: int, rows: int) -> None:
    """In three short loops, since the processor cannot overlap the turns of one long one."""
    for row in range(rows):
        lanes.store(table.terms, row, log(lanes.absolute(lanes.load(table.a, row)) + _EPSILON))
    for row in range(rows):
        a, u = lanes.load(table.a, row), lanes.load(table.terms, row)
        waves = _sin(_side(table, k, _LOG_FREQUENCY_1, row, a) * u)
        waves += _sin(_side(table, k, _LOG_FREQUENCY_2, row, a) * u)
        lanes.store(table.terms, row, waves)
    for row in range(rows):
        a, waves = lanes.load(table.a, row), lanes.load(table.terms, row)
        t, amplitude = lanes.absolute(a), _side(table, k, _LOG_SIZE, row, a)
        if lanes.any_less(t, _GATE_OPEN):
            amplitude *= 1.0 - exp(t * t * -100.0)
        size = (t + _EPSILON) * exp(amplitude * waves)
        signed = lanes.where_less(a, 0.0, 0.0 - size, lanes.where_less(0.0, a, size, 0.0))
        lanes.store(table.a, row, signed)


@inlined
def _additive_periodic(table: PortalTable, k: int, rows: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        t = lanes.absolute(a)
        onset = 1.0 - exp(0.0 - _side(table, k, _ONSET, row, a) * t)
        wave = _sin(_side(table, k, _PERIODIC_FREQUENCY, row, a) * t)
        size = _side(table, k, _PERIODIC_SIZE, row, a)
        lanes.store(table.a, row, a * (1.0 + size * onset * wave))


@inlined
def _wavelet(table: PortalTable, k: int, rows: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        t = lanes.absolute(a)
        phase = _side(table, k, _WAVELET_FREQUENCY, row, a) * t
        v = phase * phase * (1 / table.scalars[k, _EXTENT] ** 2)
        packet = v * exp(0.0 - v) * sin_pi(phase * (1 / math.pi) + 0.5)
        moved = a - _side(table, k, _WAVELET_SIZE, row, a) * packet * (a / (t + _EPSILON))
        lanes.store(table.a, row, lanes.where_less(t, _EPSILON, a, moved))


@inlined
def _tensor_interference(table: PortalTable, k: int, rows: int, count: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        w = _sin(_side(table, k, _TENSOR_FREQUENCY, row, a) * a)
        lanes.store(table.factors, row, w)
        lanes.store(table.terms, row, w * w)
    _total_terms(table, count, True)
    _spread_totals(table, count, table.terms)
    for row in range(rows):
        a, w = lanes.load(table.a, row), lanes.load(table.factors, row)
        product = table.tensor_factor * lanes.load(table.terms, row)
        # wᵢ times the other axes' squares is the product of all squares over wᵢ.
        push = lanes.where_less(0.0, lanes.absolute(w), product / w, 0.0)
        lanes.store(table.a, row, a + _side(table, k, _TENSOR_SIZE, row, a) * push)


@inlined
def _radial(table: PortalTable, k: int, rows: int, count: int) -> None:
    scalars = table.scalars[k]
    for row in range(rows):
        a = lanes.load(table.a, row)
        lanes.store(table.terms, row, a * a)
    _total_terms(table, count, False)
    for row in range(_rows(count)):
        r = lanes.sqrt(lanes.load(table.totals, row))
        log_r = log(r)
        wave = _sin(scalars[_RADIAL_FREQUENCY] * exp(scalars[_CHIRP] * log_r))
        ripple = scalars[_RADIAL_SIZE] * exp(scalars[_GROWTH] * log_r) * wave
        factor = lanes.where_less(r, _EPSILON, 1.0, 1.0 + ripple / (r + _EPSILON))
        lanes.store(table.totals, row, factor)
    _spread_totals(table, count, table.factors)
    for row in range(rows):
        lanes.store(table.a, row, lanes.load(table.a, row) * lanes.load(table.factors, row))


@inlined
def _losses(table: PortalTable, k: int, rows: int, count: int) -> None:
    """Leave each point's loss in `totals`."""
    has_form_b = table.parts[k].has_form_b
    for row in range(rows):
        z = lanes.load(table.a, row)
        power = z * z * (1 / _REFERENCE**2)
        lanes.store(table.terms, row, power if has_form_b else log(power))
    for row in range(rows):
        z, power = lanes.load(table.a, row), lanes.load(table.terms, row)
        if not has_form_b:
            power = exp(_side(table, k, _EXPONENT_A, row, z) * power)
        lanes.store(table.terms, row, _side(table, k, _WEIGHT, row, z) * power)
    _total_terms(table, count, False)
    if has_form_b:
        for row in range(_rows(count)):
            raised = exp(table.scalars[k, _EXPONENT_B] * log(lanes.load(table.totals, row)))
            lanes.store(table.totals, row, raised)


@inlined
def _challenge(table: PortalTable, k: int, count: int) -> None:
    """Offer the value of component k to each of the contenders."""
    part, rows = table.parts[k], _rows(count * table.x.shape[1])
    _rotate(table, k, count)
    _log_sinusoidal(table, k, rows)
    for place in range(part.extra_count):
        if part.extras[place] == PERIODIC:
            _additive_periodic(table, k, rows)
        elif part.extras[place] == WAVELET:
            _wavelet(table, k, rows)
        elif part.extras[place] == TENSOR:
            _tensor_interference(table, k, rows, count)
        else:
            _radial(table, k, rows, count)
    _losses(table, k, rows, count)
    for i in range(count):
        point, value = table.contenders[i], table.scalars[k, _HEIGHT] - _DROP * table.totals[i]
        table.best[point] = max(table.best[point], value)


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
