"""Checks of what users write."""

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
