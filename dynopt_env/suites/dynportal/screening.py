"""The ceiling of a component of DynPORTAL: a value that it cannot exceed at a point.

It follows a lower bound on the size of each coordinate. The log-sinusoidal map is computed roughly,
with a known error, and so is a tensor interference that comes straight after it. The waves of the
other maps are too short for that, so each is taken to shrink a coordinate as much as it ever can.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import lanes, rough
from dynopt_env._compiled.jit import Handle, inlined, kernel
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env._support.checks import Floats
from dynopt_env.suites.dynportal import table as at
from dynopt_env.suites.dynportal.components import PERIODIC, RADIAL, SIDED, TENSOR, WAVELET
from dynopt_env.suites.dynportal.table import GROUP, PortalTable, rows_for

CHUNK = 32  # Components that are screened together.
_ROWS = GROUP // WIDTH
_AXES = 5  # That are rotated together.
_MOST_AXES_WITH_LATE_TENSOR = 6  # With more, it could push any point of the box to the centre.

_LN2 = math.log(2)
_MOST_SIZE = SIDED["log_sinusoidal.amplitude"].high
_PHASE_ERROR = SIDED["log_sinusoidal.frequency_1"].high * _LN2 * rough.LOG2_ERROR
# The relative error of the rough log-sinusoidal map, for a coordinate that is above the gate.
_ERROR = 1.1 * (2 * _MOST_SIZE * (_PHASE_ERROR + rough.SIN_ERROR) + rough.EXP2_ERROR)
_GATE = 0.35
_ROUGH_DROP = at.DROP * (1 - 2 * rough.EXP2_ERROR)  # It covers the error of one rough power.
_TANGENT = 20.0  # The line that bounds a radial map touches it at this radius.

# The sided numbers of a coordinate. After the first tensor, a size m stays above KEPT·m − LOST.
_OCTAVES, _TURNS_1, _TURNS_2, _TENSOR_TURNS, _PUSH, _KEPT, _LOST, _WEIGHT, _EXPONENT = range(9)


class Screen(NamedTuple):
    """The lanes hold points. The arrays after `ceilings` are scratch."""

    rotations: Floats  # By component, axis of x, and axis. A last row is for the centre.
    sided: Floats  # By component, axis, number and side.
    has_late_tensor: Any  # One after another extra map. Then a ceiling says little of the value.
    leaders: Floats  # For each point, the component of the chunk that is the likeliest to win.
    ceilings: Floats  # By component of the chunk, and point.
    x: Floats  # These four are by row of lanes and axis,
    a: Floats
    sizes: Floats
    sines: Floats
    totals: Floats  # and these two by point.
    leads: Floats


def new_screen(count: int, dimension: int) -> Screen:
    return Screen(
        np.zeros((count, dimension + 1, dimension + _AXES - 1)),
        np.zeros((count, dimension, _EXPONENT + 1, 2)),
        np.zeros(count, np.bool),
        np.zeros(GROUP),
        np.zeros((CHUNK, GROUP)),
        *(np.zeros((_ROWS * dimension + _AXES, WIDTH)) for _ in range(4)),
        *(np.zeros(GROUP) for _ in range(2)),
    )


@inlined
def _fill_side(table: PortalTable, k: int, given: Floats, out: Floats, power: float) -> None:
    part, scalars = table.parts[k], table.scalars[k]
    out[_OCTAVES] = given[at.LOG_SIZE] * (1 / _LN2)
    out[_TURNS_1] = given[at.LOG_FREQUENCY_1] * (_LN2 / math.tau)
    out[_TURNS_2] = given[at.LOG_FREQUENCY_2] * (_LN2 / math.tau)
    out[_TENSOR_TURNS] = given[at.TENSOR_FREQUENCY] * (1 / math.tau)
    push = table.tensor_factor * given[at.TENSOR_SIZE]
    out[_PUSH] = push * (1 / (1 - _ERROR))
    out[_WEIGHT], out[_EXPONENT] = given[at.WEIGHT], 2.0 * given[at.EXPONENT_A]
    kept, lost = 1.0 - _ERROR, 0.0
    for place in range(part.extra_count):
        kind, factor, minus = part.extras[place], 1.0, 0.0
        if kind == PERIODIC:
            factor -= given[at.PERIODIC_SIZE]
        elif kind == WAVELET:
            minus = given[at.WAVELET_SIZE] * (1 / math.e)
        elif kind == RADIAL:  # It moves a coordinate of size m by at most μ·m^α.
            factor -= scalars[at.RADIAL_SIZE] * scalars[at.GROWTH] * power * (1 / _TANGENT)
            minus = scalars[at.RADIAL_SIZE] * (1.0 - scalars[at.GROWTH]) * power
        elif place > 0:
            minus, table.screen.has_late_tensor[k] = push, True
        kept, lost = factor * kept, factor * lost + minus
    out[_KEPT], out[_LOST] = kept * (1 / at.REFERENCE), lost * (1 / at.REFERENCE)


@kernel()
def fill(handle: Handle) -> None:
    """Make the screen follow the rest of the table."""
    table, screen = handle.state, handle.state.screen
    count, n = table.centres.shape
    for k in range(count):
        screen.has_late_tensor[k], power = False, _TANGENT ** table.scalars[k, at.GROWTH]
        screen.rotations[k, n] = 0.0
        for other in range(n):
            for axis in range(n):
                entry = screen.rotations[k, other, axis] = table.columns[k, other, axis]
                screen.rotations[k, n, axis] -= entry * table.centres[k, other]
        for axis in range(n):
            for side in range(2):
                given, out = table.sided[k, :, side, axis], screen.sided[k, axis, :, side]
                _fill_side(table, k, given, out, power)


@inlined
def _side(sided: Floats, axis: int, number: int, a: Lanes) -> Lanes:
    return lanes.where_less(a, 0.0, sided[axis, number, 0], sided[axis, number, 1])


@inlined
def _rotate(screen: Screen, rotation: Floats, rows: int) -> None:
    """Five axes at a time, because each sum must wait for its last term."""
    n = len(rotation) - 1
    for row in range(rows):
        for axis in range(0, n, _AXES):
            column = rotation[n, axis:]
            a, b, c = lanes.spread(column[0]), lanes.spread(column[1]), lanes.spread(column[2])
            d, e = lanes.spread(column[3]), lanes.spread(column[4])
            for other in range(n):
                x, column = lanes.load(screen.x, row * n + other), rotation[other, axis:]
                a, b, c = a + column[0] * x, b + column[1] * x, c + column[2] * x
                d, e = d + column[3] * x, e + column[4] * x
            for place, value in enumerate((a, b, c, d, e)):  # The next row overwrites any spill.
                lanes.store(screen.a, row * n + axis + place, value)


@inlined
def _log_sinusoidal(screen: Screen, sided: Floats, rows: int) -> None:
    n = len(sided)
    for place in range(rows * n):
        lanes.store(screen.sizes, place, rough.log2(lanes.absolute(lanes.load(screen.a, place))))
    for axis in range(n):
        for place in range(axis, rows * n, n):
            a, octaves = lanes.load(screen.a, place), lanes.load(screen.sizes, place)
            waves = rough.sin_turns(_side(sided, axis, _TURNS_1, a) * octaves)
            waves += rough.sin_turns(_side(sided, axis, _TURNS_2, a) * octaves)
            lanes.store(screen.sizes, place, _side(sided, axis, _OCTAVES, a) * waves)
    for place in range(rows * n):
        before = lanes.absolute(lanes.load(screen.a, place))
        size = before * rough.exp2(lanes.load(screen.sizes, place))
        lanes.store(screen.sizes, place, lanes.where_less(before, _GATE, 0.0, size))


@inlined
def _tensor_interference(screen: Screen, sided: Floats, rows: int) -> None:
    n = len(sided)
    for row in range(rows):
        product = lanes.spread(1.0)
        for axis in range(n):
            place = row * n + axis
            a, size = lanes.load(screen.a, place), lanes.load(screen.sizes, place)
            turns = _side(sided, axis, _TENSOR_TURNS, a) * size
            error = math.tau * _ERROR * turns + rough.SIN_ERROR
            sine = lanes.where_less(0.0, size, lanes.absolute(rough.sin_turns(turns)) + error, 1.0)
            lanes.store(screen.sines, place, sine)
            product *= sine
        lanes.store(screen.totals, row, product * product)
    for row in range(rows):
        for axis in range(n):
            place = row * n + axis
            push = _side(sided, axis, _PUSH, lanes.load(screen.a, place))
            push *= lanes.load(screen.totals, row) / lanes.load(screen.sines, place)
            lanes.store(screen.sizes, place, lanes.load(screen.sizes, place) - push)


@inlined
def _total_terms(screen: Screen, sided: Floats, rows: int, has_form_b: bool) -> None:
    """Leave the sum of each point's terms in `totals`."""
    n = len(sided)
    for row in range(rows):
        for axis in range(n):
            place = row * n + axis
            a, size = lanes.load(screen.a, place), lanes.load(screen.sizes, place)
            size = _side(sided, axis, _KEPT, a) * size - _side(sided, axis, _LOST, a)
            size = lanes.maximum(size, 1e-100)
            lanes.store(screen.sizes, place, size * size if has_form_b else rough.log2(size))
    for row in range(rows):
        total = lanes.spread(0.0)
        for axis in range(n):
            place = row * n + axis
            a, power = lanes.load(screen.a, place), lanes.load(screen.sizes, place)
            if not has_form_b:
                power = rough.exp2(_side(sided, axis, _EXPONENT, a) * power)
            total += _side(sided, axis, _WEIGHT, a) * power
        lanes.store(screen.totals, row, total)


@inlined
def _least_losses(table: PortalTable, k: int, rows: int) -> None:
    """Leave them in `totals`."""
    screen, part, sided = table.screen, table.parts[k], table.screen.sided[k]
    if screen.has_late_tensor[k] and len(sided) > _MOST_AXES_WITH_LATE_TENSOR:
        screen.totals[:] = 0.0
        return
    _rotate(screen, screen.rotations[k], rows)
    _log_sinusoidal(screen, sided, rows)
    if part.extra_count > 0 and part.extras[0] == TENSOR:
        _tensor_interference(screen, sided, rows)
    _total_terms(screen, sided, rows, part.has_form_b)
    for row in range(rows if part.has_form_b else 0):
        octaves = table.scalars[k, at.EXPONENT_B] * rough.log2(lanes.load(screen.totals, row))
        lanes.store(screen.totals, row, rough.exp2(octaves))


@inlined
def screen_chunk(table: PortalTable, first: int, end: int, count: int) -> None:
    """Fill `ceilings` and `leaders`, for these components and the `count` open points."""
    screen, rows, n = table.screen, rows_for(count), table.x.shape[1]
    for row in range(rows):
        lanes.store(screen.leads, row, lanes.spread(-math.inf))
        lanes.store(screen.leaders, row, lanes.spread(-1.0))
    for i in range(rows * WIDTH):
        x = table.x[table.open[min(i, count - 1)]]
        for axis in range(n):
            screen.x[i // WIDTH * n + axis, i % WIDTH] = x[axis]
    for k in range(first, end):
        _least_losses(table, k, rows)
        for row in range(rows):
            ceiling = table.scalars[k, at.HEIGHT] - _ROUGH_DROP * lanes.load(screen.totals, row)
            lanes.store(screen.ceilings, (k - first) * _ROWS + row, ceiling)
            if not screen.has_late_tensor[k]:
                lead, leader = lanes.load(screen.leads, row), lanes.load(screen.leaders, row)
                lanes.store(screen.leaders, row, lanes.where_less(lead, ceiling, k, leader))
                lanes.store(screen.leads, row, lanes.maximum(lead, ceiling))
