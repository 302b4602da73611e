"""Row operations for compiled agents, which cannot allocate."""

import math

from dynopt_env._compiled.jit import inlined
from dynopt_env._support.checks import Floats


@inlined
def copy(source: Floats, target: Floats) -> None:
    for axis in range(len(source)):
        target[axis] = source[axis]


@inlined
def distance_squared(a: Floats, b: Floats) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += (a[axis] - b[axis]) ** 2
    return total


@inlined
def greatest_gap(a: Floats, b: Floats) -> float:
    """The greatest difference on any one axis."""
    gap = 0.0
    for axis in range(len(a)):
        gap = max(gap, abs(a[axis] - b[axis]))
    return gap


@inlined
def diameter(points: Floats, by_axis: bool) -> float:
    """The greatest distance between two rows, or with `by_axis` on any one axis."""
    widest = 0.0
    for i in range(len(points)):
        for j in range(i):
            a, b = points[i], points[j]
            widest = max(widest, greatest_gap(a, b) if by_axis else distance_squared(a, b))
    return widest if by_axis else math.sqrt(widest)


@inlined
def clamp(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inlined
def lowest(costs: Floats, first: int, count: int) -> int:
    """The index of the lowest of `count` costs from `first`; the earliest in a tie."""
    index, cost = first, costs[first]
    for other in range(first + 1, first + count):
        index = other if costs[other] < cost else index
        cost = costs[other] if costs[other] < cost else cost
    return index


@inlined
def from_unit_cube(unit: Floats, low: Floats, high: Floats, point: Floats) -> None:
    for axis in range(len(point)):
        point[axis] = min(low[axis] + unit[axis] * (high[axis] - low[axis]), high[axis])


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += a[axis] * b[axis]
    return total


@inlined
def all_finite(values: Floats) -> bool:
    finite = True
    for row in range(len(values)):
        finite &= abs(values[row]) < math.inf
    return finite
