"""AMP's populations, and the clustering that forms them. A leader is the member whose p is g."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents._parts.random import Stream, normal
from agents._parts.vectors import copy, distance_squared, lowest
from agents.swarm import Swarm, offer, stop_at_wall
from dynopt_env._compiled.jit import NUMBER, OUTPUT, ROWS, VECTOR, WHOLE, Handle, kernel
from dynopt_env._support.checks import Floats


@kernel(OUTPUT)
def _measure(handle: Handle, centre: Floats) -> float:
    """Fill in the mean of the personal bests, and return their mean distance from it."""
    p, radius = handle.state.p, 0.0
    centre[:] = 0.0
    for i in range(len(p)):
        for axis in range(len(centre)):
            centre[axis] += p[i, axis] / len(p)
    for i in range(len(p)):
        radius += math.sqrt(distance_squared(p[i], centre))
    return radius / len(p)


@kernel(VECTOR, NUMBER)
def _count_within(handle: Handle, centre: Floats, radius: float) -> int:
    inside = 0
    for x in handle.state.x:
        inside += distance_squared(x, centre) < radius**2
    return inside


@kernel()
def _elect(handle: Handle) -> int:
    """Take g from the personal bests, even if it gets worse. Returns the leader."""
    m = handle.state
    leader = lowest(m.p_costs, 0, len(m.p))
    copy(m.p[leader], m.g)
    m.g_cost[0] = m.p_costs[leader]
    return leader


@kernel(NUMBER, ROWS, WHOLE)
def _wander(handle: Handle, radius: float, batch: Floats, row: int) -> None:
    """Move the leader to p + ρ·N."""
    m = handle.state
    i = lowest(m.p_costs, 0, len(m.p))
    for axis in range(len(m.g)):
        m.x[i, axis] = m.p[i, axis] + radius * normal(m.stream)
        stop_at_wall(m.x[i], m.v[i], axis)
    copy(m.x[i], batch[row])


@kernel(NUMBER)
def _keep_if_better(handle: Handle, cost: float) -> None:
    m = handle.state
    i = lowest(m.p_costs, 0, len(m.p))
    offer(m, i, m.x[i], cost)


class Cluster(Swarm):
    """Each move of the leader has two halves, so that several clusters can share a batch.

    The first writes a point into a row of the batch, and the second takes its cost.
    """

    def __init__(self, stream: Stream, points: Floats) -> None:
        super().__init__(stream, *points.shape)
        self.x[:] = self.p[:] = points
        self.centre = np.zeros(points.shape[1])
        self.radius = self.territory = self.measure(self.centre)  # ρ and ρ₀.
        self.stalls, self.is_stagnant, self.hibernates = 0, False, False

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        super().bind_kernels(bind)
        self.measure, self.count_within = bind(_measure), bind(_count_within)
        self.elect, self.wander = bind(_elect), bind(_wander)
        self.end_wander = bind(_keep_if_better)

    def displace_leader(self, step: Floats) -> Floats:
        """Move it to p + step, and return that position."""
        i = self.elect()
        wanted = self.p[i] + step
        self.x[i] = wanted.clip(0, 1)
        self.v[i] *= self.x[i] == wanted
        return self.x[i]

    def end_jump(self, cost: float) -> None:
        """Keep the leader's position, even if it is worse."""
        i = self.elect()
        self.p[i], self.p_costs[i] = self.x[i], cost
        self.elect()
        self.stalls = 0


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
