"""A stand-in for the competition's platform, written from the description of its interface.

It has our form of the official landscapes. It prints the declared parameters, and then each run's
offline error, as lines of JSON.
"""

import argparse
import importlib
import json
import pkgutil
from types import SimpleNamespace

import numpy as np
from CEC2027_Competition import algorithms
from core.registry import algorithm_registry

from dynopt_env.suites import make_benchmark
from dynopt_env.suites.cec2027 import ALGORITHM_SEEDS


class Problem:
    __slots__ = ("_best", "_env", "_errors", "bounds", "dimension", "state")

    def __init__(self, env):
        self._env, self._errors, self._best = env, [], -np.inf
        self.dimension = len(env.action_space.low)
        self.bounds = SimpleNamespace(lower=env.action_space.low, upper=env.action_space.high)
        self.state = SimpleNamespace(recent_change=False, terminated=False)

    def evaluate(self, points):
        assert not (self.state.recent_change or self.state.terminated), "iterate should return"
        assert ((self.bounds.lower <= points) & (points <= self.bounds.upper)).all()
        env = self._env
        fitness = env.problem.evaluate(
            points[: env.period_length - len(self._errors) % env.period_length]
        )
        best = np.maximum(np.maximum.accumulate(fitness), self._best)
        self._errors.extend(env.problem.optimum.value - best)
        self._best = best[-1]
        if len(self._errors) == env.budget:
            self.state.terminated = True
        elif len(self._errors) % env.period_length == 0:
            env.problem.change()
            self.state.recent_change, self._best = True, -np.inf
        return fitness


parser = argparse.ArgumentParser()
parser.add_argument("--algorithm")
parser.add_argument("--benchmark", default="CEC2027-F8")
parser.add_argument("--env", type=json.loads, default={})
parser.add_argument("--runs", type=int, default=1)
arguments = parser.parse_args()
for found in pkgutil.iter_modules(algorithms.__path__):
    importlib.import_module(f"{algorithms.__name__}.{found.name}.algorithm")
kind = algorithm_registry[arguments.algorithm]
print(json.dumps({spec.name: spec.default for spec in kind.parameter_specs().values()}))
for seed in range(arguments.runs):
    env = make_benchmark(arguments.benchmark, arguments.env)
    env.reset(seed=seed)
    problem = Problem(env)
    algorithm = kind(np.random.default_rng(ALGORITHM_SEEDS[seed]))
    algorithm.initialize(problem)
    assert not problem._errors
    while not problem.state.terminated:
        algorithm.iterate(problem)
        if problem.state.recent_change:
            problem.state.recent_change = False
            algorithm.on_environment_change(problem)
    print(json.dumps(np.mean(problem._errors)))
