"""Notices changes that nobody announces, by evaluating known points again."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population, checked_seed
from agents._parts.contract import CheckedAgent
from dynopt_env import _checks
from dynopt_env._checks import Floats
from dynopt_env.discovery import Factory, close_agent, make_agent, notify_agent


class Detecting(CheckedAgent):
    """Runs `agent`, and calls its `on_change` when a sentinel's cost differs from before.

    Sentinels are evaluated on the clock, like any point. Any difference counts, so costs must be
    free of noise. Announced changes are ignored, so that none is passed on twice.

    Args:
        agent: A name or a factory. It gets the other options.
        sentinels: How many points to watch. The first follows the best point so far, since a
            random one may lie on a plain that never changes. The rest are random.
        interval: How many of the agent's evaluations pass between looks, at least.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        agent: str | Factory,
        sentinels: int = 1,
        interval: int = 50,
        **options: Any,
    ) -> None:
        super().__init__(*bounds_of(action_space))
        shape = (_checks.integer("sentinels", sentinels, 1, 10**6), len(self._low))
        check_population(*shape)
        self._interval = _checks.integer("interval", interval, 1, _checks.MAX_PERIOD_LENGTH)
        rng = np.random.default_rng(np.random.SeedSequence(checked_seed(seed), spawn_key=[1000]))
        self._sentinels = rng.uniform(self._low, self._high, shape)
        self._known = np.full(shape[0], np.nan)
        self._best, self._best_cost = self._sentinels[0].copy(), math.inf
        self._until_look = 0
        self._agent = make_agent(agent, action_space, seed, options)

    def close(self) -> None:
        close_agent(self._agent)

    def _propose(self) -> Floats:
        if self._until_look <= 0:
            return self._sentinels
        return _checks.batch_shaped(self._agent.ask(), len(self._low))

    def _learn(self, points: Floats, costs: Floats) -> None:
        if self._until_look <= 0:
            self._compare(costs)
            self._until_look = self._interval
            return
        self._until_look -= len(costs)
        row = costs.argmin()
        if costs[row] < self._best_cost:
            self._best, self._best_cost = points[row].copy(), costs[row]
        self._agent.tell(points, costs)

    def _compare(self, costs: Floats) -> None:
        differs = (costs != self._known) & ~np.isnan(self._known)
        self._known = costs.copy()
        if differs.any():
            # The rows before the first that differs may still be the old landscape's.
            self._known[: differs.argmax()] = np.nan
            self._best_cost = math.inf
            notify_agent(self._agent)
        elif self._best_cost < math.inf:
            self._sentinels[0], self._known[0] = self._best, self._best_cost
