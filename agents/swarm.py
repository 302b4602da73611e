"""The steps from which the multi-population baselines are made, for use in an `Algorithm`.

All points are in the unit cube. docs/algorithms.md describes them.
"""

from agents._parts.exclusion import close_pairs, neighbours, spacing
from agents._parts.shift import pooled_shift
from agents._parts.swarm import ACCELERATION, CHI, Swarm, bests_of

__all__ = [
    "ACCELERATION",
    "CHI",
    "Swarm",
    "bests_of",
    "close_pairs",
    "neighbours",
    "pooled_shift",
    "spacing",
]
