"""GI-AMP-PSO: AMP-PSO with a move of the leader that genetic programming found.

Stanovov and Semenkin, "Genetic Improvement of Dynamic Optimization Algorithms Using PushGP",
GECCO 2025 Companion, doi:10.1145/3712255.3734281.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents._parts.random import normal
from agents._parts.vectors import copy, lowest
from agents.baselines.amp.cluster import Cluster
from agents.baselines.amp.pso import Swarming
from agents.swarm import stop_at_wall
from dynopt_env._compiled.jit import NUMBER, ROWS, WHOLE, Handle, kernel
from dynopt_env._support.checks import Floats


@kernel(NUMBER, ROWS, WHOLE)
def _wander(handle: Handle, radius: float, batch: Floats, row: int) -> None:
    """Move the leader to y + z·(p₂ − y), where y = g + ρ·N and p₂ is the second best p."""
    m = handle.state
    i = lowest(m.p_costs, 0, len(m.p))
    second = int(i == 0)
    for other in range(len(m.p)):
        if other != i and m.p_costs[other] < m.p_costs[second]:
            second = other
    z = normal(m.stream)
    for axis in range(len(m.g)):
        y = m.g[axis] + radius * normal(m.stream)
        m.x[i, axis] = y + z * (m.p[second, axis] - y)
        stop_at_wall(m.x[i], m.v[i], axis)
    copy(m.x[i], batch[row])


class ImprovedCluster(Cluster):
    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        super().bind_kernels(bind)
        self.wander = bind(_wander)


@dataclass
class GIAMPPSO(Swarming):
    """AMP-PSO as improved to win the CEC 2025 competition (Stanovov and Semenkin 2025).

    Its `populations` are swarms.

    It inherits all its options: those of AMP and those of the PSO step.
    """

    kind = ImprovedCluster

    def jump(self, population: Cluster, row: int) -> None:
        """Move a stagnant leader like any other leader. The move is kept even if it is worse.

        Args:
            population: The stagnant swarm.
            row: The row of `self.batch` that gets the new position.
        """
        population.wander(population.radius, self.batch, row)

    def members_to_overlap(self, size: int) -> int:
        """Internal. `intrudes` needs at least a tenth of the members."""
        return math.ceil(size / 10)
