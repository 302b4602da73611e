"""Uniform random search: the baseline that any optimizer should beat."""

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population, checked_seed
from agents._parts.ask_tell import CheckedAgent
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats


class RandomSearch(CheckedAgent):
    """Uniform random points in the box.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        batch_size: The number of points that each `ask` returns.
    """

    def __init__(self, action_space: Box, seed: int | None = None, *, batch_size: int = 50) -> None:
        super().__init__(*bounds_of(action_space))
        self._width = self._high - self._low
        self._shape = (checks.integer("batch_size", batch_size, 1, 10**6), len(self._low))
        check_population(*self._shape)
        self._rng = np.random.default_rng(checked_seed(seed))

    def _propose(self) -> Floats:
        return self._low + self._width * self._rng.random(self._shape)

    def _learn(self, points: Floats, costs: Floats) -> None:
        pass
