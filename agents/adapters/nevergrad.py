"""Nevergrad's optimizers."""

import gc
import threading
import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents.adapters._common import Algorithm, find_algorithm, library_seed
from agents.reactions import Reacting, Reaction
from dynopt_env import _checks, _global_random
from dynopt_env._checks import Floats


def nevergrad(
    action_space: Box,
    seed: int | None = None,
    *,
    algorithm: Algorithm = "TwoPointsDE",
    budget: int = 5000,
    reaction: Reaction = "restart-from-best",
) -> Reacting:
    """An optimizer from Nevergrad, one point at a time.

    Args:
        algorithm: A name in Nevergrad's registry, or a factory `(parametrization, budget)`.
        budget: What the optimizer is told that it has. It restarts when that is spent.
    """
    # Nevergrad draws from the global generators as it is imported, and for each new Array.
    with _global_random.restored():
        library = _checks.optional_module("nevergrad", extra="nevergrad")
    build = find_algorithm(algorithm, library.optimizers.registry)
    budget = _checks.integer("budget", budget, 1, _checks.MAX_PERIOD_LENGTH)
    low, high = bounds_of(action_space)
    # pycma says this at every generation of Nevergrad's CMA, which tells it copies of its points.
    warnings.filterwarnings("ignore", "orphanated injected solution")

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _Run:
        first = np.random.default_rng(seed).uniform(low, high) if x0 is None else x0
        with _global_random.restored():
            parametrization = library.p.Array(init=first, lower=low, upper=high)
            parametrization.random_state = np.random.RandomState(library_seed(seed))
            optimizer = build(parametrization, budget=budget)
            if x0 is not None:
                optimizer.suggest(x0)
        return _Run(optimizer, budget)

    return Reacting(action_space, seed, agent=start, reaction=reaction)


class _Run:
    def __init__(self, optimizer: Any, budget: int) -> None:
        self._optimizer, self._left = optimizer, budget
        self._threads_before = set(threading.enumerate())
        self.stopped = False

    def ask(self) -> Floats:
        self._candidate = self._optimizer.ask()
        return self._candidate.value[None]

    def tell(self, points: Floats, costs: Floats) -> None:
        self._optimizer.tell(self._candidate, costs.item())
        self._left -= 1
        self.stopped = self._left == 0

    def close(self) -> None:
        """The SciPy-backed methods keep a thread, which ends only when they are collected."""
        self._optimizer = self._candidate = None
        started = set(threading.enumerate()) - self._threads_before
        theirs = [thread for thread in started if type(thread).__module__.startswith("nevergrad")]
        if theirs:
            gc.collect()
        for thread in theirs:
            thread.join(timeout=5)
