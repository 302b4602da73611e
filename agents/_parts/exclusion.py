"""Exclusion, which keeps populations on different peaks."""

import math
from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from agents._parts.vectors import distance_squared, greatest_gap
from dynopt_env._compiled.jit import FLAG, MATRIX, NUMBER, VECTOR, WHOLE, Handle, inlined, kernel
from dynopt_env._support.checks import Floats, InputError


def spacing(populations: int, dimension: int) -> float:
    """r(M): the side of a cube that is one population's share of the unit cube."""
    return 1 / populations ** (1 / dimension)


def exclusion_radius(populations: int, dimension: int) -> float:
    """In widths of the box."""
    return 0.5 * spacing(populations, dimension)


@inlined
def exclude(best: Floats, best_cost: Floats, radius: float) -> None:
    """Of two populations whose bests are within `radius`, give the worse an infinite cost."""
    for a in range(len(best)):
        for b in range(a + 1, len(best)):
            both_live = max(best_cost[a], best_cost[b]) < math.inf
            if both_live and distance_squared(best[a], best[b]) < radius**2:
                best_cost[a if best_cost[b] < best_cost[a] else b] = math.inf


@kernel(MATRIX, VECTOR, WHOLE, WHOLE)
def _next_pair(handle: Handle, points: Floats, radii: Floats, i: int, j: int) -> tuple[int, int]:
    for a in range(i, min(len(points), len(radii))):
        for b in range(j + 1 if a == i else a + 1, min(len(points), len(radii))):
            if distance_squared(points[a], points[b]) < min(radii[a], radii[b]) ** 2:
                return a, b
    return -1, -1


@kernel(MATRIX, VECTOR, NUMBER, FLAG, WHOLE)
def _next_neighbour(
    handle: Handle, points: Floats, centre: Floats, radius: float, by_axis: bool, last: int
) -> int:
    for row in range(last + 1, len(points)):
        if by_axis and greatest_gap(centre, points[row]) <= radius:
            return row
        if not by_axis and distance_squared(centre, points[row]) <= radius**2:
            return row
    return -1


def _array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Kernels check nothing. A float64 array stays itself, and a size of −1 stands for any."""
    array = np.asarray(values, np.float64)
    if array.ndim != len(shape) or shape[0] not in (-1, len(array)):
        wanted = "a matrix" if len(shape) == 2 else f"{shape[0]} numbers"
        raise InputError(f"{name} must be {wanted}, got shape {array.shape}")
    return array


def close_pairs(points: ArrayLike, radii: ArrayLike) -> Iterator[tuple[int, int]]:
    """The rows i < j that are closer than the radii of both, in order.

    `radii` has a number for each row, or is one number for all.
    This and `neighbours` look no further than they have yielded, so they see a row that is changed.
    """
    following, points = _next_pair.alone, _array("points", points, (-1, -1))
    radii = np.full(len(points), radii) if isinstance(radii, Real) else radii
    radii = _array("radii", radii, (len(points),)) if points.size else np.zeros(0)
    pair = following(points, radii, 0, 0)
    while pair[0] >= 0:
        yield pair
        pair = following(points, radii, *pair)


def neighbours(
    points: ArrayLike, centre: ArrayLike, radius: float, *, by_axis: bool = False
) -> Iterator[int]:
    """The rows within `radius` of `centre`: in a ball, or with `by_axis` in a cube."""
    following, row, points = _next_neighbour.alone, -1, _array("points", points, (-1, -1))
    if not points.size:
        return
    centre = _array("centre", centre, points.shape[1:])
    while (row := following(points, centre, radius, by_axis, row)) >= 0:
        yield row
