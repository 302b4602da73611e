"""Turns a period's parameters into the kernel's table, with the bounds that let it skip work."""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import MATRICES, MATRIX, VECTOR, Handle, inlined, kernel, records
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes import formulae
from dynopt_env.landscapes.shapes import CompiledShape, Shape
from dynopt_env.landscapes.table import ComponentTable

_BOUND_MARGIN = 1 - 1e-6  # Far above rounding error and the tolerance on rotations.


class Sources(NamedTuple):
    """What never changes about the components, in their own order."""

    table: ComponentTable
    sign: float  # Of their values in the table.
    shapes: Any
    regions: Floats
    lowest: Floats  # Scratch.


def new_sources(
    table: ComponentTable, shapes: list[Shape | CompiledShape], regions: Floats, negated: bool
) -> Sources:
    # `rise` is the sign of the slope from the origin, and `limit` bounds z.
    described = records(len(shapes), code=int, limit=float, origin_value=float, rise=float)
    described[:] = [_describe(shape, len(table.low)) for shape in shapes]
    return Sources(table, -1.0 if negated else 1.0, described, regions, np.zeros(len(shapes)))


def _describe(shape: Shape | CompiledShape, dimension: int) -> tuple[int, float, float, float]:
    rise = {"min": 1.0, "max": -1.0, None: 0.0}[shape.origin_is]
    if isinstance(shape, Shape):
        return formulae.PYTHON, math.inf, shape.value(np.zeros(dimension)) if rise else 0.0, rise
    return shape.code, shape.domain if shape.clipped else math.inf, shape.origin_value, rise


@inlined
def _sort(keys: Floats, order: Any) -> None:
    """Shell's sort, of indices. Equal keys keep their order."""
    gap = len(keys)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for last in range(gap, len(keys)):
            k, place = order[last], last
            while place >= gap:
                other = order[place - gap]
                if keys[other] < keys[k] or (keys[other] == keys[k] and other < k):
                    break
                order[place] = other
                place -= gap
            order[place] = k


@inlined
def _fill_matrix(table: ComponentTable, row: int, rotation: Floats, stretch: Floats) -> None:
    part = table.parts[row]
    part.paired = True
    for i in range(len(stretch)):
        others, other_entry, partner = 0, 0.0, 0
        for j in range(len(stretch)):
            entry = table.matrix[row, i, j] = rotation[i, j] * stretch[j]
            if i != j and entry != 0.0:
                others, other_entry, partner = others + 1, entry, j
        table.pair[row, i, 0], table.pair[row, i, 1] = table.matrix[row, i, i], other_entry
        table.partner[row, i] = partner
        part.paired &= others <= 1


@inlined
def _fill_bounds(part: Any, stretch: Floats, ripples: Floats) -> None:
    least, most, least_width = math.inf, 0.0, math.inf
    for axis in range(len(stretch)):
        squared, width = stretch[axis] * stretch[axis], ripples[formulae.FIRST_WIDTH + axis]
        least = squared if squared < least else least
        most = squared if squared > most else most
        least_width = width if width < least_width else least_width
    unclipped = part.limit == math.inf
    part.isotropic = unclipped & (least == most)
    part.radial = part.isotropic & (part.shape <= formulae.SPHERE)
    part.bounded &= unclipped & (not part.radial) & (part.shape != formulae.PYTHON)
    part.stretch_squared, part.envelope_factor = least, least * _BOUND_MARGIN
    if part.shape == formulae.RIPPLED:  # Ripples shrink a squared length by at most this.
        part.envelope_factor *= least_width * math.exp(-4.0 * abs(ripples[formulae.TAU]))


@kernel(MATRIX, MATRIX, MATRICES, VECTOR, VECTOR, MATRIX)
def fill(
    handle: Handle,
    centre: Floats,
    stretch: Floats,
    rotation: Floats,
    scale: Floats,
    offset: Floats,
    shape_parameters: Floats,
) -> float:
    """Write the components, those that reach lowest first.

    Return the cost at the centre of the first, if that may be the optimum, and else NaN.
    """
    sources, table = handle.state, handle.state.table
    for k in range(len(scale)):
        shape, signed = sources.shapes[k], sources.sign * scale[k]
        at_centre = signed * shape.origin_value + sources.sign * offset[k]
        sources.lowest[k] = at_centre if (shape.rise * signed > 0) | (signed == 0) else -math.inf
        table.order[k] = k
    _sort(sources.lowest, table.order)
    is_optimum = table.sign > 0
    for row in range(len(scale)):
        k, part = table.order[row], table.parts[row]
        part.shape, part.limit = sources.shapes[k].code, sources.shapes[k].limit
        part.scale, part.offset = sources.sign * scale[k], sources.sign * offset[k]
        part.lowest, part.bounded = sources.lowest[k], sources.lowest[k] > -math.inf
        _fill_bounds(part, stretch[k], shape_parameters[k])
        _fill_matrix(table, row, rotation[k], stretch[k])
        for column in range(shape_parameters.shape[1]):
            table.shape_parameters[row, column] = shape_parameters[k, column]
        for axis in range(centre.shape[1]):
            x = table.centre[row, axis] = centre[k, axis]
            low = table.region_low[row, axis] = sources.regions[k, 0, axis]
            high = table.region_high[row, axis] = sources.regions[k, 1, axis]
            inside = (low <= x) & (x <= high) & (table.low[axis] <= x) & (x <= table.high[axis])
            is_optimum &= inside | (row > 0)
    lowest = table.parts[0].lowest
    if not (is_optimum & (abs(lowest) < math.inf)):
        return math.nan
    return table.start if table.start < lowest else lowest
