"""CMA-ES, from pycma. It searches a unit cube, but its settings are in the units of the box."""

import math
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
)
from agents.adapters.reacting import Reacting, Reaction
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

_IN_THE_CUBE = "pycma would apply it to the box scaled to a unit cube"
_REFUSED = dict.fromkeys(
    ("integer_variables", "is_feasible", "scaling_of_variables", "transformation", "typical_x"),
    _IN_THE_CUBE,
) | {"seed": "the agent gets the run's seed"}


class _Normals:
    """An object, since a copy of the agent would share a closure's generator."""

    def __init__(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)

    def __call__(self, *shape: int) -> Floats:
        return self._rng.standard_normal(shape)


def isolated_options(seed: int | None) -> dict[str, Any]:
    """The options that keep pycma silent, off the disk and off NumPy's global generator."""
    return {
        "seed": math.nan,
        "randn": _Normals(seed),
        "verbose": -9,
        "verb_log": 0,
        "signals_filename": "",
    }


def cma(
    action_space: Box,
    seed: int | None = None,
    *,
    algorithm: Algorithm = "cma-es",
    sigma: float = 0.25,
    local_sigma: float = 0.02,
    settings: Mapping[str, Any] | None = None,
    reaction: Reaction = "restart-from-best",
) -> Reacting:
    """CMA-ES from pycma, on the box scaled to a unit cube.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        algorithm: "cma-es", "sep-cma-es", or a function `(x0, sigma, options)` that builds a
            strategy.
        sigma: The first step size after a random start, in widths of the box.
        local_sigma: The first step size after a restart from the best point, in widths of the box.
        settings: pycma's own options, such as `popsize`. Positions and lengths are in the box's own
            units.
        reaction: What to do at a change: see `agents.Reacting`.
    """
    library = checks.optional_module("cma", extra="cma")
    full = library.CMAEvolutionStrategy

    def separable(x0: Floats, sigma: float, options: dict[str, Any]) -> Any:
        return full(x0, sigma, options | {"CMA_diagonal": len(x0) > 1})

    build = find_algorithm(algorithm, {"cma-es": full, "sep-cma-es": separable})
    sigma = checks.number("sigma", sigma, 0, 1, above=True)
    local_sigma = checks.number("local_sigma", local_sigma, 0, 1, above=True)
    given = checked_settings(settings)
    for name in given:
        checks.choice("pycma setting", name, library.CMAOptions())
    low, high = bounds_of(action_space)
    with blaming(given):
        _check_size(library.CMAOptions, given, len(low))
        scaled, fixed = in_unit_cube(given, low, high)

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _CMARun:
        # pycma's default cap on the step, a third of the box, fails in one dimension.
        cap = {"maxstd": math.inf} if len(low) == 1 else {}
        options = isolated_options(seed) | cap | scaled
        if x0 is None:
            mean, step = np.random.default_rng(seed).spawn(1)[0].random(len(low)), sigma
        else:
            mean, step = (x0 - low) / (high - low), local_sigma
        if "bounds" in given:
            least, most = np.array(scaled["bounds"])
            mean = least + mean * (most - least) if x0 is None else np.clip(mean, least, most)
        with blaming(given):
            return _CMARun(build(mean, step, options), low, high, fixed)

    return Reacting(action_space, seed, agent=start, reaction=reaction)


def _check_size(options: Any, given: dict[str, Any], dimension: int) -> None:
    """pycma's sizes may be formulae of the dimension, which it evaluates."""
    sizes = options({k: v for k, v in given.items() if k.startswith("popsize") and v is not None})
    sizes.complement()
    popsize, factor = (sizes(name, loc={"N": dimension}) for name in ("popsize", "popsize_factor"))
    size = checks.number("popsize", popsize) * checks.number("popsize_factor", factor)
    check_populations(given | {"popsize": size}, dimension)


class _CMARun:
    def __init__(self, strategy: Any, low: Floats, high: Floats, fixed: dict[int, float]) -> None:
        self._strategy, self._low, self._high, self._width = strategy, low, high, high - low
        self._fixed = fixed

    @property
    def stopped(self) -> bool:
        return bool(self._strategy.stop())

    def ask(self) -> Floats:
        self._asked = self._strategy.ask()
        points = np.minimum(self._low + self._width * self._asked, self._high)
        for axis, value in self._fixed.items():  # Exactly, not as scaling has rounded it.
            points[:, axis] = value
        return points

    def tell(self, points: Floats, costs: Floats) -> None:
        self._strategy.tell(self._asked, costs.tolist())


def in_unit_cube(
    settings: dict[str, Any], low: Floats, high: Floats
) -> tuple[dict[str, Any], dict[int, float]]:
    """The settings for the cube, and the value of each fixed axis."""
    if name := min(settings.keys() & _REFUSED.keys(), default=None):
        raise InputError(f"The pycma setting {name!r} cannot be used: {_REFUSED[name]}")
    width = high - low
    given = {name: value for name, value in settings.items() if value is not None}
    scaled = settings | {"bounds": [0, 1]}
    fixed = _fixed_axes(given.get("fixed_variables", {}), low, high)
    if fixed:
        scaled["fixed_variables"] = {i: (x - low[i]) / width[i] for i, x in fixed.items()}
    if "bounds" in given:
        # None, for a side or for one axis, becomes NaN and then the box's own wall.
        least, most = (np.array(side, np.float64) for side in given["bounds"])
        sides = np.fmax(least, low), np.fmin(most, high)
        inner = np.array(checks.box("pycma's bounds, within the box,", sides, len(low)))
        scaled["bounds"] = ((inner - low) / width).tolist()
    for name in given.keys() & {"minstd", "maxstd"}:
        scaled[name] = np.delete(np.asarray(given[name], np.float64) / width, list(fixed))
    # These are one length for all axes, so each uses the width that makes it hold on every axis.
    if "tolx" in given:
        scaled["tolx"] = float(given["tolx"]) / width.max()
    if "mindx" in given:
        scaled["mindx"] = float(given["mindx"]) / width.min()
    if given.get("tolxstagnation"):
        length, *counts = np.atleast_1d(given["tolxstagnation"]).tolist()
        scaled["tolxstagnation"] = [length / width.max(), *counts]
    return scaled, fixed


def _fixed_axes(given: dict[Any, Any], low: Floats, high: Floats) -> dict[int, float]:
    fixed = {}
    for key, value in given.items():
        index = int(key) if isinstance(key, str) else key  # The keys of a sweep file are text.
        axis = checks.integer("An axis of fixed_variables", index, 0, len(low) - 1)
        fixed[axis] = checks.number(f"fixed_variables[{axis}]", value, low[axis], high[axis])
    return fixed
