"""Sorts points into clusters, with no number or radius to choose."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.vectors import distance_squared
from dynopt_env._compiled.jit import Handle, kernel
from dynopt_env._support.checks import Floats


class _Clustering(NamedTuple):
    points: Floats
    labels: Any  # Of each point: the first point of its cluster.
    farthest: Floats  # Between each two clusters: the distance of their farthest points,
    nearest: Floats  # that of their nearest,
    total: Floats  # and the sum over all their pairs.


@kernel()
def _merge(handle: Handle) -> None:
    job = handle.state
    points, labels = job.points, job.labels
    farthest, nearest, total = job.farthest, job.nearest, job.total
    size = len(points)
    for i in range(size):
        for j in range(size):
            distance = math.sqrt(distance_squared(points[i], points[j]))
            farthest[i, j] = nearest[i, j] = total[i, j] = distance
    within = 0.0
    while True:
        a, b, least, between = 0, 0, math.inf, 0.0
        for i in range(size):
            for j in range(i + 1, size if labels[i] == i else 0):
                if labels[j] == j:
                    between += nearest[i, j]
                    if farthest[i, j] < least:
                        a, b, least = i, j, farthest[i, j]
        if within >= between:
            return
        within += total[a, b]
        for k in range(size):
            farthest[a, k] = farthest[k, a] = max(farthest[a, k], farthest[b, k])
            nearest[a, k] = nearest[k, a] = min(nearest[a, k], nearest[b, k])
            total[a, k] = total[k, a] = total[a, k] + total[b, k]
            labels[k] = a if labels[k] == b else labels[k]


def clusters_of(points: Floats) -> list[Floats]:
    """Merge the two clusters whose farthest points are nearest, until A ≥ B.

    A is the sum of all distances within clusters. B is the sum, over pairs of clusters, of the
    distance between their nearest points.
    """
    size = len(points)
    job = _Clustering(points.copy(), np.arange(size), *np.empty((3, size, size)))
    _merge.bind(job)()
    return [points[job.labels == label] for label in sorted(set(job.labels.tolist()))]
