"""Scores points against a table of components, eight points at a time.

There is a kernel for each common kind of landscape, so that a first run compiles no more than it
needs. They differ in the functions that they pass on: `combine` and `shape`.
"""

import math
from collections.abc import Callable

from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes import formulae
from dynopt_env.landscapes.table import BLEND, ComponentTable
from dynopt_env.problems.costs import REFUSED


@inlined
def squared_distance(table: ComponentTable, k: int, keep: bool) -> Lanes:
    """With `keep`, also leaves x − centre in `shifted`."""
    total = lanes.spread(0.0)
    for axis in range(len(table.x)):
        difference = lanes.load(table.x, axis) - table.centre[k, axis]
        if keep:
            lanes.store(table.shifted, axis, difference)
        total += difference * difference
    return total


@inlined
def transform(table: ComponentTable, k: int, out: Floats) -> None:
    """Write z, from `shifted`, by eq. 4."""
    n = len(table.x)
    if table.parts[k].paired:
        for row in range(n):
            z = table.pair[k, row, 0] * lanes.load(table.shifted, row)
            z += table.pair[k, row, 1] * lanes.load(table.shifted, table.partner[k, row])
            lanes.store(out, row, z)
    else:
        for row in range(n):
            z = lanes.spread(0.0)
            for axis in range(n):
                z += table.matrix[k, row, axis] * lanes.load(table.shifted, axis)
            lanes.store(out, row, z)


@inlined
def _squared_length(table: ComponentTable, k: int, distance_squared: Lanes) -> Lanes:
    """Σz², once z is held within the shape's limit."""
    part, n = table.parts[k], len(table.x)
    if part.isotropic:
        return part.stretch_squared * distance_squared
    total = lanes.spread(0.0)
    for row in range(n):
        z = lanes.minimum(lanes.maximum(lanes.load(table.z, row), -part.limit), part.limit)
        lanes.store(table.z, row, z)
        total += z * z
    return total


@inlined
def _component(table: ComponentTable, k: int, best: Lanes, shape: Callable) -> Lanes:
    """A component's value, or `best` if a bound shows that it cannot be lower in any lane."""
    part = table.parts[k]
    if part.radial:
        q = part.stretch_squared * squared_distance(table, k, False)
        return part.scale * formulae.radial(part.shape, q) + part.offset  # eq. 5
    if part.shape == formulae.PYTHON:
        return part.scale * lanes.load(table.python_values, k) + part.offset
    distance_squared = squared_distance(table, k, True)
    if part.bounded:
        q = part.envelope_factor * distance_squared
        bound = part.scale * formulae.envelope(part.shape, q, len(table.x)) + part.offset
        if not lanes.any_less(bound, best):
            return best
    transform(table, k, table.z)
    return part.scale * shape(table, k, _squared_length(table, k, distance_squared)) + part.offset


@inlined
def _radial_shape(table: ComponentTable, k: int, q: Lanes) -> Lanes:
    return formulae.radial(table.parts[k].shape, q)


@inlined
def _any_shape(table: ComponentTable, k: int, q: Lanes) -> Lanes:
    shape = table.parts[k].shape
    if shape != formulae.RIPPLED:
        return formulae.general(shape, table.z, q)
    for column in range(len(table.ripples)):
        lanes.store(table.ripples, column, lanes.spread(table.shape_parameters[k, column]))
    return formulae.rippled_cone(table.z, table.ripples)


@inlined
def _where_covered(table: ComponentTable, k: int, value: Lanes, otherwise: float) -> Lanes:
    if not table.plain:
        for axis in range(len(table.x)):
            x = lanes.load(table.x, axis)
            value = lanes.where_less(x, table.region_low[k, axis], otherwise, value)
            value = lanes.where_less(table.region_high[k, axis], x, otherwise, value)
    return value


@inlined
def _lowest(table: ComponentTable, shape: Callable) -> Lanes:
    """The minimum over the components. It skips those that cannot be the lowest in any lane."""
    best = lanes.spread(table.start)
    for k in range(len(table.parts)):
        if not lanes.any_less(table.parts[k].lowest, best):
            break
        value = _component(table, k, best, shape)
        best = lanes.minimum(_where_covered(table, k, value, math.inf), best)
    return best


@inlined
def _blend_weights(table: ComponentTable) -> None:
    """GDBG's weights. At a component's own centre, that component has all the weight."""
    largest = lanes.spread(0.0)
    for k in range(len(table.parts)):
        weight = exp(0.0 - lanes.sqrt(squared_distance(table, k, False) * (0.5 / len(table.x))))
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
def _sum(table: ComponentTable, shape: Callable) -> Lanes:
    blended = table.combination == BLEND
    # Measured from the lowest value, a blend cannot round to below it.
    base = table.parts[0].lowest if blended and table.parts[0].lowest > -math.inf else 0.0
    if blended:
        _blend_weights(table)
    total = lanes.spread(0.0)
    for k in range(len(table.parts)):
        value = _component(table, k, lanes.spread(math.inf), shape) - base
        if blended:
            value *= lanes.load(table.weights, k)
        total += _where_covered(table, k, value, 0.0)
    return base + total


@inlined
def _take_points(table: ComponentTable, points: Floats, first: int, count: int) -> int:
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


@inlined
def score(
    table: ComponentTable, points: Floats, costs: Floats, combine: Callable, shape: Callable
) -> int:
    """Write each point's cost. Return how many points were clipped, or REFUSED for bad points."""
    if points.shape[1] != len(table.x):
        return REFUSED
    clipped = 0
    for first in range(0, len(points), WIDTH):
        count = min(WIDTH, len(points) - first)
        outside = _take_points(table, points, first, count)
        if outside == REFUSED:
            return REFUSED
        clipped += outside
        value = table.sign * combine(table, shape)
        if count == WIDTH:
            lanes.store(costs, first // WIDTH, value)
        else:
            lanes.store(table.result, 0, value)
            for lane in range(count):
                costs[first + lane] = table.result[lane]
    return clipped


@kernel(MATRIX, OUTPUT)
def lowest_of_radial(handle: Handle, points: Floats, costs: Floats) -> int:
    return score(handle.state, points, costs, _lowest, _radial_shape)


@kernel(MATRIX, OUTPUT)
def lowest_of_any(handle: Handle, points: Floats, costs: Floats) -> int:
    return score(handle.state, points, costs, _lowest, _any_shape)


@kernel(MATRIX, OUTPUT)
def sum_of_any(handle: Handle, points: Floats, costs: Floats) -> int:
    return score(handle.state, points, costs, _sum, _any_shape)
