"""Products of plane rotations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import Handle, kernel

Planes = NDArray[np.int64]


def all_planes(dimension: int) -> Planes:
    """The planes in the order of the paper's Θ: (1,2), (2,3), ..., (1,3), (2,4), ..., (1,n)."""
    first, second = np.triu_indices(dimension, 1)
    return np.column_stack([first, second])[np.argsort(second - first, kind="stable")]


def random_pairings(count: int, dimension: int, rng: np.random.Generator) -> Planes:
    """`count` sets of ⌊n/2⌋ disjoint planes."""
    axes = rng.permuted(np.tile(np.arange(dimension), (count, 1)), axis=1)
    return axes[:, : dimension // 2 * 2].reshape(count, dimension // 2, 2)


class _Job(NamedTuple):
    matrices: Floats
    planes: Planes
    angles: Floats


@kernel()
def _rotate(handle: Handle) -> None:
    matrices, planes, angles = handle.state
    for k in range(len(matrices)):
        for p in range(planes.shape[1]):
            i, j = planes[k, p, 0], planes[k, p, 1]
            cos, sin = np.cos(angles[k, p]), np.sin(angles[k, p])
            for row in range(matrices.shape[1]):
                a, b = matrices[k, row, i], matrices[k, row, j]
                matrices[k, row, i] = a * cos + b * sin
                matrices[k, row, j] = b * cos - a * sin


def rotate(matrices: Floats, planes: Planes, angles: Any) -> Floats:
    """Each matrix times its plane rotations, from the right and in order (eq. 12)."""
    size = (len(matrices), planes.shape[-2])
    job = _Job(
        np.array(matrices, np.float64, order="C"),
        np.array(np.broadcast_to(planes, (*size, 2)), np.int64, order="C"),
        np.array(np.broadcast_to(angles, size), np.float64, order="C"),
    )
    _rotate.bind(job)()
    return job.matrices


def identities(count: int, dimension: int) -> Floats:
    return np.broadcast_to(np.eye(dimension), (count, dimension, dimension))
