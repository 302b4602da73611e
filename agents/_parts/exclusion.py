"""Exclusion, which keeps the populations of mQSO and DynDE on different peaks."""

import math

from agents._parts.vectors import distance_squared
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import inlined


def exclusion_radius(populations: int, dimension: int) -> float:
    """In widths of the box."""
    return 0.5 / populations ** (1 / dimension)


@inlined
def exclude(best: Floats, best_cost: Floats, radius: float) -> None:
    """Of two populations whose bests are within `radius`, give the worse an infinite cost."""
    for a in range(len(best)):
        for b in range(a + 1, len(best)):
            both_live = max(best_cost[a], best_cost[b]) < math.inf
            if both_live and distance_squared(best[a], best[b]) < radius**2:
                best_cost[a if best_cost[b] < best_cost[a] else b] = math.inf
