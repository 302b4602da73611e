"""SciPy's optimizers, which call a function. `settings` holds their own keywords."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from agents.adapters._common import check_populations, checked_settings, find_algorithm
from agents.adapters.minimizer import from_minimizer
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

Objective = Callable[[Floats], float]

_BOUNDED_METHODS = ["Nelder-Mead", "Powell", "L-BFGS-B", "TNC", "SLSQP", "COBYLA", "COBYQA"]


def _call(function: Any, objective: Objective, settings: Any, **fixed: Any) -> None:
    given = checked_settings(settings)
    # The objective takes one point at a time, in this thread, and gives its cost alone.
    taken = {*fixed, "args", "jac", "vectorized", "workers"}
    for name in given:
        checks.choice("SciPy setting", name, inspect.signature(function).parameters.keys() - taken)
    begun = False

    def noting(x: Floats) -> float:
        nonlocal begun
        begun = True
        return objective(x)

    try:
        function(noting, **fixed, **given)
    except (TypeError, ValueError) as error:
        if begun:
            raise
        raise InputError(f"SciPy refused these settings: {error}") from error


def _inside(x0: Floats | None, bounds: Floats) -> Floats | None:
    """SciPy rescales a start and refuses one that then rounds to outside the box."""
    margin = 1e-12 * np.abs(bounds).max(axis=1)
    if x0 is None:
        return None
    return np.clip(checks.point(x0, len(bounds)), bounds[:, 0] + margin, bounds[:, 1] - margin)


@from_minimizer
def differential_evolution(
    objective: Objective,
    bounds: Floats,
    rng: np.random.Generator,
    x0: Floats | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """SciPy's differential evolution.

    It is built like any agent, from `action_space`, `seed` and its options. It also has the option
    `reaction` of `agents.Reacting`.

    Args:
        objective: The function to minimize. `agents.from_minimizer` supplies it.
        bounds: A row (low, high) for each axis. It is supplied too.
        rng: A seeded NumPy generator. It is supplied too.
        x0: A starting point, which is used for the first start only.
        settings: Keywords for `scipy.optimize.differential_evolution`, such as `popsize`.
    """
    check_populations(checked_settings(settings), len(bounds), factor=len(bounds))
    start = _inside(x0, bounds)
    _call(optimize.differential_evolution, objective, settings, bounds=bounds, rng=rng, x0=start)


@from_minimizer
def dual_annealing(
    objective: Objective,
    bounds: Floats,
    rng: np.random.Generator,
    x0: Floats | None = None,
    settings: Mapping[str, Any] | None = None,
) -> None:
    """SciPy's dual annealing.

    It is built like any agent, from `action_space`, `seed` and its options. It also has the option
    `reaction` of `agents.Reacting`.

    Args:
        objective: The function to minimize. `agents.from_minimizer` supplies it.
        bounds: A row (low, high) for each axis. It is supplied too.
        rng: A seeded NumPy generator. It is supplied too.
        x0: A starting point, which is used for the first start only.
        settings: Keywords for `scipy.optimize.dual_annealing`.
    """
    _call(optimize.dual_annealing, objective, settings, bounds=bounds, rng=rng, x0=x0)


@from_minimizer
def minimize(
    objective: Objective,
    bounds: Floats,
    rng: np.random.Generator,
    x0: Floats | None = None,
    method: str = "Nelder-Mead",
    settings: Mapping[str, Any] | None = None,
) -> None:
    """A local method of SciPy's, from random starts.

    It is built like any agent, from `action_space`, `seed` and its options. It also has the option
    `reaction` of `agents.Reacting`.

    Args:
        objective: The function to minimize. `agents.from_minimizer` supplies it.
        bounds: A row (low, high) for each axis. It is supplied too.
        rng: A seeded NumPy generator. It is supplied too.
        x0: A starting point, which is used for the first start only.
        method: "Nelder-Mead", "Powell", "L-BFGS-B", "TNC", "SLSQP", "COBYLA" or "COBYQA".
        settings: Keywords for `scipy.optimize.minimize`, such as `tol`.
    """
    method = find_algorithm(method, {name: name for name in _BOUNDED_METHODS})
    if "initial_simplex" in (checked_settings(settings).get("options") or ()):
        raise InputError(
            "With initial_simplex, every restart would repeat the same search, so use x0"
        )
    start = rng.uniform(*bounds.T) if x0 is None else checks.point(x0, len(bounds), "x0")
    _call(optimize.minimize, objective, settings, x0=start, bounds=bounds, method=method)
