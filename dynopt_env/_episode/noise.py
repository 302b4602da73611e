"""The noise that an env adds to the costs."""

from typing import Any

import numpy as np

from dynopt_env._support.checks import Floats


class Noise:
    """One standard normal number for each noisy evaluation, in the order of the evaluations.

    So neither the size of the batches nor drawing ahead can change a run.
    """

    def __init__(self, seeds: np.random.SeedSequence) -> None:
        self._rng = np.random.default_rng(seeds)
        self.ahead = np.zeros(0)  # Drawn, but not yet used. It is replaced, and never written to.

    def draw_ahead(self, count: int) -> Floats:
        """Make sure that `ahead` has at least this many numbers, and return it."""
        if (missing := count - len(self.ahead)) > 0:
            self.ahead = np.concatenate([self.ahead, self._rng.standard_normal(missing)])
        return self.ahead

    def take(self, count: int) -> Floats:
        if not len(self.ahead):
            return self._rng.standard_normal(count)
        drawn = self.draw_ahead(count)
        self.ahead = drawn[count:]
        return drawn[:count]

    def take_one(self) -> float:
        return self.take(1).item() if len(self.ahead) else self._rng.standard_normal()

    def checkpoint(self) -> tuple[Any, Floats]:
        return self._rng.bit_generator.state, self.ahead

    def roll_back(self, checkpoint: tuple[Any, Floats]) -> None:
        self._rng.bit_generator.state, self.ahead = checkpoint
