"""Optimization in landscapes that change. Importing this package registers the benchmarks."""

from dynopt_env import learning
from dynopt_env._support.checks import InputError
from dynopt_env.batch import Batch, step_batch
from dynopt_env.env import DynamicEnv
from dynopt_env.loop import Diagnosis, Result, diagnose, run
from dynopt_env.offline_error import OfflineError
from dynopt_env.problems.function import FunctionProblem
from dynopt_env.problems.protocol import Problem
from dynopt_env.suites import benchmark_names
from dynopt_env.testing import check_agent, check_problem

__version__ = "0.4.0.dev0"
__all__ = [
    "Batch",
    "Diagnosis",
    "DynamicEnv",
    "FunctionProblem",
    "InputError",
    "OfflineError",
    "Problem",
    "Result",
    "benchmark_names",
    "check_agent",
    "check_problem",
    "diagnose",
    "learning",
    "run",
    "step_batch",
]
