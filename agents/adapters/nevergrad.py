"""Nevergrad's optimizers."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents.adapters._common import Algorithm, find_algorithm, library_seed
from agents.adapters.reacting import Reacting, Reaction
from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import CannotCopy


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
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        algorithm: A name in Nevergrad's registry, or a function `(parametrization, budget)` that
            builds an optimizer.
        budget: The number of evaluations that the optimizer plans for. It restarts after that many.
        reaction: What to do at a change: see `agents.Reacting`.
    """
    # Nevergrad draws from the global generators as it is imported, and for each new Array.
    with global_random.restored():
        library = checks.optional_module("nevergrad", extra="nevergrad")
    build = find_algorithm(algorithm, library.optimizers.registry)
    budget = checks.integer("budget", budget, 1, checks.MAX_PERIOD_LENGTH)
    low, high = bounds_of(action_space)

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _NevergradRun:
        first = np.random.default_rng(seed).uniform(low, high) if x0 is None else x0
        with global_random.restored():
            parametrization = library.p.Array(init=first, lower=low, upper=high)
            parametrization.random_state = np.random.RandomState(library_seed(seed))
            optimizer = build(parametrization, budget=budget)
            if x0 is not None:
                optimizer.suggest(x0)
        return _NevergradRun(optimizer, budget)

    return Reacting(action_space, seed, agent=start, reaction=reaction)


def _stop(thread: Any) -> None:
    for _ in range(100):  # A method may catch the request, and ask for another cost.
        if thread.is_alive():
            thread.stop()
            thread.join(0.05)


def _stop_at_exit(thread: threading.Thread) -> None:
    """Python waits for this thread before it runs `atexit`, so we watch for the main one's end."""
    while thread.is_alive() and threading.main_thread().is_alive():
        thread.join(0.2)
    _stop(thread)


@contextlib.contextmanager
def _without_pycmas_warning() -> Iterator[None]:
    """pycma warns in each generation of Nevergrad's CMA, which gives it copies of its points."""
    with contextlib.ExitStack() as stack:
        if "cma" in sys.modules:  # Only then, since any change of filters makes warnings repeat.
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "orphanated injected solution")
        yield


class _NevergradRun:
    def __init__(self, optimizer: Any, budget: int) -> None:
        self._optimizer, self._left = optimizer, budget
        # Nevergrad runs the methods of SciPy and others in threads, which wait for their next cost.
        self._watchers: dict[threading.Thread, threading.Thread] = {}
        self.stopped = False

    def ask(self) -> Floats:
        before = threading.enumerate()
        try:
            self._candidate = self._optimizer.ask()
        finally:
            for thread in set(threading.enumerate()).difference(before):
                if type(thread).__module__.startswith("nevergrad"):
                    watcher = threading.Thread(target=_stop_at_exit, args=(thread,), daemon=True)
                    self._watchers[thread] = watcher
                    watcher.start()
        return self._candidate.value[None]

    def tell(self, points: Floats, costs: Floats) -> None:
        with _without_pycmas_warning():
            self._optimizer.tell(self._candidate, costs.item())
        self._left -= 1
        self.stopped = self._left == 0

    def __getstate__(self) -> dict[str, Any]:
        if self._watchers:
            raise CannotCopy.paused_in("a thread of Nevergrad's")
        return vars(self)

    def close(self) -> None:
        for thread, watcher in self._watchers.items():
            _stop(thread)
            watcher.join(1)
