"""Products of plane rotations."""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from dynopt_env._compiled.jit import MATRIX, Handle, inlined, kernel
from dynopt_env._support.checks import Floats

Planes = NDArray[np.int64]


def all_planes(dimension: int) -> Planes:
    """The planes in the order of the paper's Θ: (1,2), (2,3), ..., (1,3), (2,4), ..., (1,n)."""
    first, second = np.triu_indices(dimension, 1)
    return np.column_stack([first, second])[np.argsort(second - first, kind="stable")]


def random_pairings(count: int, dimension: int, rng: np.random.Generator) -> Planes:
    """`count` sets of ⌊n/2⌋ disjoint planes."""
    axes = rng.permuted(np.tile(np.arange(dimension), (count, 1)), axis=1)
    return axes[:, : dimension // 2 * 2].reshape(count, dimension // 2, 2)


@inlined
def turn(matrix: Floats, i: int, j: int, cos: float, sin: float) -> None:
    """Multiply from the right by a rotation in the plane of axes i and j."""
    for row in range(len(matrix)):
        a, b = matrix[row, i], matrix[row, j]
        matrix[row, i], matrix[row, j] = a * cos + b * sin, b * cos - a * sin


@kernel(types.float64[:, :, ::1], types.Array(types.int64, 3, "A", readonly=True), MATRIX)
def _rotate(handle: Handle, matrices: Floats, planes: Planes, angles: Floats) -> None:
    """`planes` and `angles` may have one row for all matrices, and `angles` one column."""
    cos = sin = 0.0
    for k in range(len(matrices)):
        its_planes, its_angles = planes[k % len(planes)], angles[k % len(angles)]
        for p in range(len(its_planes)):
            if p < len(its_angles):
                cos, sin = math.cos(its_angles[p]), math.sin(its_angles[p])
            turn(matrices[k], its_planes[p, 0], its_planes[p, 1], cos, sin)


def rotate(matrices: Floats, planes: Planes, angles: Any) -> Floats:
    """Each matrix times its plane rotations, from the right and in order (eq. 12)."""
    result = np.array(matrices, np.float64, order="C")
    planes = np.array(planes, np.int64, copy=None, ndmin=3)
    _rotate.alone(result, planes, np.array(angles, np.float64, copy=None, ndmin=2))
    return result


def identities(count: int, dimension: int) -> Floats:
    return np.broadcast_to(np.eye(dimension), (count, dimension, dimension))
