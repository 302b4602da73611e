"""Checks of what users write.

agent_checker    `check_agent`
problem_checker  `check_problem`, and a function for each of its invariants
invariants       what must hold for every problem
trial            a problem under test, and the error that names its fault
probing          the points that are tried: walls, corners, and a short search
reaching         a long search for an optimum that has no position
strategies       Hypothesis strategies, which need the extra `testing`
"""

from dynopt_env.testing.agent_checker import check_agent
from dynopt_env.testing.problem_checker import (
    check_batches,
    check_copy,
    check_evaluating,
    check_finite,
    check_optimum,
    check_problem,
    check_seed,
)
from dynopt_env.testing.strategies import batches, benchmarks, landscapes, points

__all__ = [
    "batches",
    "benchmarks",
    "check_agent",
    "check_batches",
    "check_copy",
    "check_evaluating",
    "check_finite",
    "check_optimum",
    "check_problem",
    "check_seed",
    "landscapes",
    "points",
]
