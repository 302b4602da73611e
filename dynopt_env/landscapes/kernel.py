"""Scores points against a table of components, eight points at a time.

The table is signed so that lower always wins: a maximum is the minimum of negated components.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._checks import Floats
from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel, records
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env.landscapes import formulae
from dynopt_env.problems.scoring import REFUSED

LOWEST, SUM, BLEND = range(3)


class Table(NamedTuple):
    combination: int
    start: float  # What the lowest starts from: infinity, or the signed floor.
    sign: float  # Turns the combined value into a cost.
    plain: bool  # No component has a region or a Python shape.
    low: Floats
    high: Floats
    parts: Any  # One record a component, in the order of `lowest`.
    centre: Floats
    matrix: Floats  # M·W of eq. 4.
    pair: Floats  # For each row of a paired matrix: its diagonal entry and its other one,
    partner: Any  # which is in this column.
    shape_parameters: Floats
    region_low: Floats
    region_high: Floats
    # The rest are rows of lanes for the points in hand.
    python_values: Floats
    weights: Floats
    x: Floats
    shifted: Floats
    z: Floats
    result: Floats


def new_table(
    count: int, low: Floats, high: Floats, combination: int, start: float, sign: float, plain: bool
) -> Table:
    n = len(low)
    parts = records(
        count,
        shape=int,
        radial=bool,  # The value depends on the distance alone, so the rotation drops out.
        isotropic=bool,  # Σz² is the squared distance times `stretch_squared`.
        stretch_squared=float,
        bounded=bool,  # `envelope` holds, at the squared distance times `envelope_factor`.
        envelope_factor=float,
        paired=bool,  # The matrix mixes each axis with at most one other.
        limit=float,
        scale=float,
        offset=float,
        lowest=float,
    )
    return Table(
        combination,
        start,
        sign,
        plain,
        low,
        high,
        parts,
        centre=np.zeros((count, n)),
        matrix=np.zeros((count, n, n)),
        pair=np.zeros((count, n, 2)),
        partner=np.zeros((count, n), np.uint32),
        shape_parameters=np.zeros((count, formulae.FIRST_WIDTH + n)),
        region_low=np.zeros((count, n)),
        region_high=np.zeros((count, n)),
        python_values=np.zeros((count, WIDTH)),
        weights=np.zeros((count, WIDTH)),
        x=np.zeros((n, WIDTH)),
        shifted=np.zeros((n, WIDTH)),
        z=np.zeros((n, WIDTH)),
        result=np.zeros(WIDTH),
    )


@inlined
def _distance_squared(table: Table, k: int, keep: bool) -> Lanes:
    """With `keep`, also leaves x − centre in `shifted`."""
    total = lanes.spread(0.0)
    for axis in range(len(table.x)):
        difference = lanes.load(table.x, axis) - table.centre[k, axis]
        if keep:
            lanes.store(table.shifted, axis, difference)
        total += difference * difference
    return total


@inlined
def _transform(table: Table, k: int, distance_squared: Lanes) -> Lanes:
    """Fill z from `shifted` by eq. 4, and return Σz²."""
    part, n = table.parts[k], len(table.x)
    if part.paired:
        for row in range(n):
            z = table.pair[k, row, 0] * lanes.load(table.shifted, row)
            z += table.pair[k, row, 1] * lanes.load(table.shifted, table.partner[k, row])
            lanes.store(table.z, row, z)
    else:
        for row in range(n):
            z = lanes.spread(0.0)
            for axis in range(n):
                z += table.matrix[k, row, axis] * lanes.load(table.shifted, axis)
            lanes.store(table.z, row, z)
    if part.isotropic:
        return part.stretch_squared * distance_squared
    total = lanes.spread(0.0)
    for row in range(n):
        z = lanes.minimum(lanes.maximum(lanes.load(table.z, row), -part.limit), part.limit)
        lanes.store(table.z, row, z)
        total += z * z
    return total


@inlined
def _component(table: Table, k: int, best: Lanes) -> Lanes:
    """A component's value, or `best` if a bound shows that it is lower in no lane."""
    part = table.parts[k]
    if part.radial:
        q = part.stretch_squared * _distance_squared(table, k, False)
        return part.scale * formulae.radial(part.shape, q) + part.offset  # eq. 5
    if part.shape == formulae.PYTHON:
        return part.scale * lanes.load(table.python_values, k) + part.offset
    distance_squared = _distance_squared(table, k, True)
    if part.bounded:
        q = part.envelope_factor * distance_squared
        bound = part.scale * formulae.envelope(part.shape, q, len(table.x)) + part.offset
        if not lanes.any_less(bound, best):
            return best
    q = _transform(table, k, distance_squared)
    value = formulae.general(part.shape, table.z, q, table.shape_parameters[k])
    return part.scale * value + part.offset


@inlined
def _where_covered(table: Table, k: int, value: Lanes, otherwise: float) -> Lanes:
    if not table.plain:
        for axis in range(len(table.x)):
            x = lanes.load(table.x, axis)
            value = lanes.where_less(x, table.region_low[k, axis], otherwise, value)
            value = lanes.where_less(table.region_high[k, axis], x, otherwise, value)
    return value


@inlined
def _lowest(table: Table) -> Lanes:
    """The minimum over components, skipping those that provably win in no lane."""
    best = lanes.spread(table.start)
    for k in range(len(table.parts)):
        if not lanes.any_less(table.parts[k].lowest, best):
            break
        best = lanes.minimum(_where_covered(table, k, _component(table, k, best), math.inf), best)
    return best


@inlined
def _blend_weights(table: Table) -> None:
    """GDBG's weights, which give a component all the say at its own centre."""
    largest = lanes.spread(0.0)
    for k in range(len(table.parts)):
        weight = exp(0.0 - lanes.sqrt(_distance_squared(table, k, False) * (0.5 / len(table.x))))
        lanes.store(table.weights, k, weight)
        largest = lanes.maximum(largest, weight)
    fifth_power = (largest * largest) * (largest * largest) * largest
    damping = 1.0 - fifth_power * fifth_power
    total = lanes.spread(0.0)
    for k in range(len(table.parts)):
        weight = lanes.load(table.weights, k)
        weight = lanes.where_less(weight, largest, weight * damping, weight)
        lanes.store(table.weights, k, weight)
        total += weight
    for k in range(len(table.parts)):
        lanes.store(table.weights, k, lanes.load(table.weights, k) / total)


@inlined
def _sum(table: Table) -> Lanes:
    blended = table.combination == BLEND
    # Measured from the lowest value, a blend cannot round to below it.
    base = table.parts[0].lowest if blended and table.parts[0].lowest > -math.inf else 0.0
    if blended:
        _blend_weights(table)
    total = lanes.spread(0.0)
    for k in range(len(table.parts)):
        value = _component(table, k, lanes.spread(math.inf)) - base
        if blended:
            value *= lanes.load(table.weights, k)
        total += _where_covered(table, k, value, 0.0)
    return base + total


@inlined
def _take_points(table: Table, points: Floats, first: int, count: int) -> int:
    """Fill x with clipped points. Return how many lay outside the box, or REFUSED."""
    excess = lanes.spread(0.0)
    poison = lanes.spread(0.0)
    for axis in range(len(table.x)):
        x = lanes.gather(points, first, axis)
        clipped = lanes.minimum(lanes.maximum(x, table.low[axis]), table.high[axis])
        lanes.store(table.x, axis, clipped)
        excess += lanes.absolute(x - clipped)
        poison += x * 0.0  # NaN unless x is finite.
    if not lanes.any_less(0.0, excess):
        return 0
    if lanes.any_less(0.0, poison):
        return REFUSED
    lanes.store(table.result, 0, excess)
    outside = 0
    for lane in range(count):
        outside += table.result[lane] > 0.0
    return outside


@kernel(MATRIX, OUTPUT)
def score(handle: Handle, points: Floats, costs: Floats) -> int:
    """Write each point's cost. Return how many points were clipped, or REFUSED for bad points."""
    table = handle.state
    if points.shape[1] != len(table.x):
        return REFUSED
    clipped = 0
    for first in range(0, len(points), WIDTH):
        count = min(WIDTH, len(points) - first)
        outside = _take_points(table, points, first, count)
        if outside == REFUSED:
            return REFUSED
        clipped += outside
        value = table.sign * (_lowest(table) if table.combination == LOWEST else _sum(table))
        if count == WIDTH:
            lanes.store(costs, first // WIDTH, value)
        else:
            lanes.store(table.result, 0, value)
            for lane in range(count):
                costs[first + lane] = table.result[lane]
    return clipped
