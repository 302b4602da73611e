"""A policy follows a drifting optimum, by moving one point."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dynopt_env._compiled.jit import NUMBER, VECTOR, Handle, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.env import base_env
from dynopt_env.learning.base import Observation, PolicyAgent, PolicyEnv, finite_action
from dynopt_env.loop import env_of


class _Probes(NamedTuple):
    """Rows 2i and 2i + 1 of `asked` lie above and below the point on axis i."""

    probe: float
    low: Floats
    high: Floats
    point: Floats  # In the unit cube.
    asked: Floats  # In the box.
    runs: Floats  # The distance between the two probes of each axis, in the unit cube.


@kernel(VECTOR, NUMBER)
def _move(handle: Handle, action: Floats, max_move: float) -> None:
    s = handle.state
    for axis in range(len(s.point)):
        low, high, move = s.low[axis], s.high[axis], max_move * min(max(action[axis], -1.0), 1.0)
        x = s.point[axis] = min(max(s.point[axis] + move, 0.0), 1.0)
        for row in range(len(s.asked)):
            offset = 0.0 if row // 2 != axis else -s.probe if row % 2 else s.probe
            s.asked[row, axis] = min(max(low + (high - low) * (x + offset), low), high)
        s.runs[axis] = min(x + s.probe, 1.0) - max(x - s.probe, 0.0)


class Steered(PolicyAgent):
    def __init__(
        self, probe: float, max_move: float, policy: Any, space: Box, seed: int | None = None
    ) -> None:
        low, high, n = space.low.astype(float), space.high.astype(float), len(space.low)
        self._probes = _Probes(probe, low, high, np.full(n, 0.5), np.zeros((2 * n, n)), np.zeros(n))
        self._move, self._max_move, self._slope = _move.bind(self._probes), max_move, np.zeros(n)
        self._length = self._usual_length = 0.0
        self.policy = policy
        self.act(np.zeros(n))

    def propose(self) -> Floats:
        return self._probes.asked.copy()

    def tell(self, points: Floats, costs: Floats) -> None:
        probes = self._probes
        costs = checks.point(costs, len(probes.asked), "The costs")
        if not (abs(points - probes.asked) <= 1e-6 * (probes.high - probes.low)).all():
            raise InputError("tell needs the probes that were asked, in the same order")
        self.tell_own(points, costs, False)

    def tell_own(self, points: Floats, costs: Floats, is_last: bool) -> None:
        """An axis that has not had both of its probes keeps its slope."""
        axes = len(costs) // 2
        slope = (costs[: 2 * axes : 2] - costs[1::2]) / self._probes.runs[:axes]
        if not math.isfinite(sum(slope.tolist())):  # A wrapper may have changed the rewards.
            checks.finite("The costs", costs)
        self._slope[:axes] = slope
        self._length = length = math.hypot(*self._slope.tolist())
        self._usual_length += (0.05 if self._usual_length else 1) * (length - self._usual_length)
        self.needs_action = True

    def observe(self) -> Observation:
        return (self._slope / (self._length + self._usual_length or 1.0)).astype(np.float32)

    def act(self, action: ArrayLike) -> None:
        self._move(finite_action(action, len(self._slope)), self._max_move)
        self.needs_action = False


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
        costs = self._advance()
        return -np.add.reduce(costs).item() / len(costs)
