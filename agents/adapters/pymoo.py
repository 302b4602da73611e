"""pymoo's single-objective algorithms."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents.adapters._common import (
    Algorithm,
    blaming,
    check_populations,
    checked_settings,
    find_algorithm,
    library_seed,
)
from agents.adapters.pycma import isolated_options
from agents.adapters.reacting import Reacting, Reaction
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import CannotCopy

# PatternSearch is left out because it ignores its seed.
_MODULES = {
    "DE": "de",
    "GA": "ga",
    "PSO": "pso",
    "ES": "es",
    "G3PCX": "g3pcx",
    "CMAES": "cmaes",
    "NelderMead": "nelder",
}


def _module(name: str) -> Any:
    return checks.optional_module(f"pymoo.{name}", extra="pymoo")


def _build_named(name: str, /, **settings: Any) -> Any:
    module = _module(f"algorithms.soo.nonconvex.{_MODULES[name]}")
    algorithm = getattr(module, name)
    # pymoo hands keywords on to base classes and helpers, and drops those that nobody takes.
    helpers = [c for c in vars(module).values() if getattr(c, "__module__", "") == module.__name__]
    takers = [c for c in (*algorithm.__mro__, *helpers) if isinstance(c, type)]
    known = {keyword for c in takers for keyword in inspect.signature(c.__init__).parameters}  # type: ignore[misc]
    for keyword in settings:
        checks.choice("pymoo setting", keyword, known - {"self", "args", "kwargs", "seed"})
    return algorithm(**settings)


def pymoo(
    action_space: Box,
    seed: int | None = None,
    *,
    algorithm: Algorithm = "PSO",
    settings: Mapping[str, Any] | None = None,
    reaction: Reaction = "restart-from-best",
) -> Reacting:
    """An algorithm from pymoo.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        algorithm: "DE", "GA", "PSO", "ES", "G3PCX", "CMAES", "NelderMead", or a function that
            builds an algorithm.
        settings: The algorithm's own keywords, such as `pop_size`.
        reaction: What to do at a change: see `agents.Reacting`.
    """
    build = find_algorithm(algorithm, {n: functools.partial(_build_named, n) for n in _MODULES})
    given = checked_settings(settings)
    low, high = bounds_of(action_space)
    check_populations(given, len(low))
    first: dict[str, Any] = {}
    if isinstance(given.get("x0"), list | tuple | np.ndarray):  # It is for the first start only.
        first["x0"] = checks.point(given.pop("x0"), len(low), "x0")
    problem = _module("core.problem").Problem(n_var=len(low), n_obj=1, xl=low, xu=high)

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _PymooRun:
        with blaming(given):
            built = build(**given)
            if type(built).__name__ == "CMAES":  # It runs on pycma.
                built.options |= isolated_options(seed)
            if x0 is not None and hasattr(built, "x0"):
                built.x0, x0 = x0, None
            return _PymooRun(built.setup(problem, seed=library_seed(seed), verbose=False), x0)

    return Reacting(action_space, seed, agent=start, reaction=reaction, **first)


class _PymooRun:
    def __init__(self, algorithm: Any, x0: Floats | None) -> None:
        self._algorithm = algorithm
        self._problem = algorithm.problem
        self._evaluator = algorithm.evaluator
        self._static = _module("problems.static").StaticProblem(self._problem)
        self._next()
        if x0 is not None:
            self._asked[0].X = x0

    def _next(self) -> None:
        self._asked: Any = None
        while self._asked is None and self._algorithm.has_next():
            self._asked = self._algorithm.ask()
            if self._asked is None:
                self._algorithm.tell()
        self.stopped = self._asked is None

    def __getstate__(self) -> dict[str, Any]:
        # Some refuse by themselves, but CMAES would drop its search in silence and begin another.
        if any(map(inspect.isgenerator, vars(self._algorithm).values())):
            raise CannotCopy.paused_in(f"pymoo's {type(self._algorithm).__name__}")
        return vars(self)

    def ask(self) -> Floats:
        points = np.atleast_2d(self._asked.get("X"))
        return np.minimum(np.maximum(points, self._problem.xl), self._problem.xu)

    def tell(self, points: Floats, costs: Floats) -> None:
        self._static.kwargs = {"F": costs[:, None].copy()}
        # Points that pymoo has met before get new costs, since the landscape may have changed.
        self._evaluator.eval(self._static, self._asked, skip_already_evaluated=False)
        self._algorithm.tell(infills=self._asked)
        self._next()
