"""A policy follows a drifting optimum, by moving one point."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.env import base_env
from dynopt_env.learning.base import Observation, PolicyAgent, PolicyEnv, checked_action
from dynopt_env.loop import env_of


class Steered(PolicyAgent):
    """Works in the unit cube. Rows 2i and 2i + 1 of a batch lie above and below on axis i."""

    def __init__(
        self, probe: float, max_move: float, policy: Any, space: Box, seed: int | None = None
    ) -> None:
        self._low, self._high = space.low.astype(float), space.high.astype(float)
        self._max_move, dimension = max_move, len(self._low)
        self._offsets = np.kron(np.eye(dimension), [[probe], [-probe]])
        self._point, self._slope = np.full(dimension, 0.5), np.zeros(dimension)
        self._usual_length, self.needs_action, self.policy = 0.0, False, policy

    def propose(self) -> Floats:
        points = self._low + (self._high - self._low) * (self._point + self._offsets)
        return points.clip(self._low, self._high)

    def tell(self, points: Floats, costs: Floats) -> None:
        costs = checks.point(costs, len(self._offsets), "The costs")
        if not (abs(points - self.propose()) <= 1e-6 * (self._high - self._low)).all():
            raise InputError("tell needs the probes that were asked, in the same order")
        self.tell_last(points, costs)

    def tell_last(self, points: Floats, costs: Floats) -> None:
        """An axis that has not had both of its probes keeps its slope."""
        probes, axes = (self._point + self._offsets).clip(0, 1), len(costs) // 2
        runs = (probes[::2] - probes[1::2]).diagonal()[:axes]
        self._slope[:axes] = (costs[: 2 * axes : 2] - costs[1::2]) / runs
        length = math.hypot(*self._slope)
        self._usual_length += (0.05 if self._usual_length else 1) * (length - self._usual_length)
        self.needs_action = True

    def observe(self) -> Observation:
        unit = math.hypot(*self._slope) + self._usual_length
        return (self._slope / (unit or 1.0)).astype(np.float32)

    def act(self, action: ArrayLike) -> None:
        move = self._max_move * np.array(checked_action(action, len(self._point)))
        self._point, self.needs_action = (self._point + move).clip(0, 1), False


class Steering(PolicyEnv):
    """A wrapper in which an action moves a point, and the observation is the slope there.

    Each step evaluates two probes on each axis, one on either side of the point, so it takes
    2 × dimension evaluations. `reset` does the same in the middle of the box. The observation
    points uphill in cost. Its length is 0.5 for a slope as steep as the recent ones, and never
    more than 1. The reward is the mean of the probes' rewards. The last `info` has the measures.

    Args:
        env: An env, or the name of a benchmark.
        probe: The distance from the point to each probe, in widths of the box.
        max_move: How far an action of 1 moves the point, in widths of the box.
        env_options: The keywords of a benchmark that is given by its name.
        render_mode: "rgb_array" draws the benchmark and the latest points.
    """

    # It is no `gym.Wrapper`, because Gymnasium's checker warns about every one of those.
    ID = "dynopt_rl/Steering-v0"

    def __init__(
        self,
        env: str | gym.Env,
        *,
        probe: float = 0.01,
        max_move: float = 0.02,
        env_options: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self.steered_env = env = env_of(env, env_options)
        dimension = (env.action_space.shape or (1,))[0]
        if base_env(env).budget <= 2 * dimension:
            raise InputError(f"Steering needs a budget of more than {2 * dimension} evaluations")
        self._require_whole_batches()
        probe = checks.number("probe", probe, 1e-12, 1)
        max_move = checks.number("max_move", max_move, 0, 1, above=True)
        new_agent = functools.partial(Steered, probe, max_move)
        super().__init__([env], new_agent, (dimension, dimension), arguments)

    def _require_whole_batches(self) -> None:
        if base_env(self.steered_env).cut_batches:
            raise InputError("Steering needs all of its probes, so cut_batches must be false")

    def _play(self) -> float:
        self._require_whole_batches()
        return -float(np.mean(self._advance()))
