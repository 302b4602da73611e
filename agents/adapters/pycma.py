"""CMA-ES, from pycma."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents.adapters._common import Algorithm, blaming, checked_settings, find_algorithm
from agents.reactions import Reacting, Reaction
from dynopt_env import _checks
from dynopt_env._checks import Floats


def isolated_options(seed: int | None) -> dict[str, Any]:
    """The options that keep pycma silent, off the disk and off NumPy's global generator."""
    rng = np.random.default_rng(seed)
    return {
        "seed": math.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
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
        algorithm: "cma-es", "sep-cma-es", or a factory `(x0, sigma, options)`.
        sigma, local_sigma: The first step, as a share of the box's width: from a random start,
            and from the best point after a change.
        settings: pycma's own options, such as `popsize`.
    """
    library = _checks.optional_module("cma", extra="cma")
    full = library.CMAEvolutionStrategy

    def separable(x0: Floats, sigma: float, options: dict[str, Any]) -> Any:
        return full(x0, sigma, options | {"CMA_diagonal": len(x0) > 1})

    build = find_algorithm(algorithm, {"cma-es": full, "sep-cma-es": separable})
    sigma = _checks.number("sigma", sigma, 0, 1, above=True)
    local_sigma = _checks.number("local_sigma", local_sigma, 0, 1, above=True)
    given = checked_settings(settings)
    for name in given:
        _checks.choice("pycma setting", name, library.CMAOptions())
    low, high = bounds_of(action_space)

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _Run:
        # pycma's default cap on the step, a third of the box, fails in one dimension.
        cap = {"maxstd": math.inf} if len(low) == 1 else {}
        options = isolated_options(seed) | {"bounds": [0, 1]} | cap | given
        if x0 is None:
            mean, step = np.random.default_rng(seed).spawn(1)[0].random(len(low)), sigma
        else:
            mean, step = (x0 - low) / (high - low), local_sigma
        with blaming(given):
            return _Run(build(mean, step, options), low, high)

    return Reacting(action_space, seed, agent=start, reaction=reaction)


class _Run:
    def __init__(self, strategy: Any, low: Floats, high: Floats) -> None:
        self._strategy, self._low, self._high, self._width = strategy, low, high, high - low

    @property
    def stopped(self) -> bool:
        return bool(self._strategy.stop())

    def ask(self) -> Floats:
        self._asked = self._strategy.ask()
        return np.minimum(self._low + self._width * self._asked, self._high)

    def tell(self, points: Floats, costs: Floats) -> None:
        self._strategy.tell(self._asked, costs.tolist())
