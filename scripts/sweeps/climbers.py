"""A small algorithm to study, in NumPy alone. example.toml compares it with three of ours."""

import numpy as np
from gymnasium.spaces import Box


class Climbers:
    """Hill climbers that keep apart. A third of each batch goes to the best of them."""

    def __init__(self, action_space: Box, seed: int | None = None, *, climbers: int = 10) -> None:
        self.low, self.width = action_space.low, action_space.high - action_space.low
        self.rng = np.random.default_rng(seed)
        self.places = self.rng.random((climbers, len(self.low)))  # In the unit cube.
        self.costs, self.steps = np.full(climbers, np.inf), np.full(climbers, 0.1)

    def ask(self) -> np.ndarray:
        count = len(self.places)
        self.owners = np.append(np.arange(count), np.full(count // 2, self.costs.argmin()))
        steps = np.where(np.isinf(self.costs), 0, self.steps)[self.owners, None]
        moves = steps * self.rng.standard_normal((len(self.owners), len(self.low)))
        self.trials = np.clip(self.places[self.owners] + moves, 0, 1)
        return self.low + self.width * self.trials

    def tell(self, points: np.ndarray, costs: np.ndarray) -> None:
        for k, trial, cost in zip(self.owners, self.trials, costs, strict=True):
            better = cost < self.costs[k]
            self.steps[k] *= 1.5 if better else 0.9  # About one success in five keeps it level.
            if better:
                self.places[k], self.costs[k] = trial, cost
        gaps = np.linalg.norm(self.places[:, None] - self.places, axis=2)
        crowded = ((gaps < 0.1) & (self.costs < self.costs[:, None])).any(axis=1)
        self.places[crowded] = self.rng.random((crowded.sum(), len(self.low)))
        self.costs[crowded], self.steps[crowded] = np.inf, 0.1

    def on_change(self) -> None:
        self.costs[:], self.steps[:] = np.inf, np.maximum(self.steps, 0.003)
