"""Helpers that several test files share."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from dynopt_env import OfflineError
from dynopt_env.experiments import Store

ROOT = Path(__file__).parents[1]
DYNOPT = [sys.executable, "-m", "dynopt_env"]


def make(name="Syringa-MPB2-10", seed=0, **options):
    env = OfflineError(gym.make(f"dynopt/{name}-v0", **options))
    env.reset(seed=seed)
    return env


def uniform_points(env, count, seed=0):
    space = env.action_space
    return np.random.default_rng(seed).uniform(space.low, space.high, (count, *space.shape))


def dynopt_process(*arguments, **options):
    command = [*DYNOPT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def sweep_of(*agents, runs=3, benchmarks="MPB-Scenario2", **more):
    entries = [{"name": agent} if isinstance(agent, str) else agent for agent in agents]
    environment = {"periods": 2, "period_length": 100}
    return {
        "benchmarks": benchmarks,
        "runs": runs,
        "environment": environment,
        "agents": entries,
    } | more


def stored(path):
    """All that a store holds of its runs, but for their times."""
    with Store(path) as store:
        configurations = store.configurations()
        return {
            (configurations[run.configuration].key, run.seed): (
                run[2:6],
                [a.tolist() for a in (*trace[:2], *trace.error_curve)],
            )
            for run in store.runs()
            for trace in [store.trace(run.configuration, run.seed)]
        }
