"""Detects changes that are not announced, by evaluating known points again."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population, checked_seed
from agents._parts.ask_tell import CheckedAgent
from agents._parts.change_test import CHANGED, QUIET, REPEAT, forget_level, judge, new_sentinels
from dynopt_env._compiled.jit import FLAG, VECTOR, Handle, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env._support.discovery import (
    agent_metrics,
    close_agent,
    controlled_agent,
    make_agent,
    notify_agent,
)
from dynopt_env.agent import AgentSource

# If a cost repeats within this many alarms in a row, they come from rounded noise.
_SUSPICIOUS_ALARMS = 4
_MOVE_SPACING = 4  # Under noise the first sentinel moves 4, 16, 64, ... looks after a change.


class _Tests(NamedTuple):
    sentinels: Any


@kernel(VECTOR, FLAG)
def _judge_all(handle: Handle, costs: Floats, first_has_moved: bool) -> int:
    sentinels, verdict = handle.state.sentinels, QUIET
    if first_has_moved:
        forget_level(sentinels[0])
    for row in range(min(len(costs), len(sentinels))):
        verdict = max(verdict, judge(sentinels[row], costs[row]))
        if verdict == CHANGED:
            for other in range(len(sentinels)):
                if other != row:
                    forget_level(sentinels[other])
            break
    return verdict


class Detecting(CheckedAgent):
    """Runs another agent, detects changes, and calls that agent's `on_change`.

    It evaluates a few points, the sentinels, again and again. Those evaluations count like any
    others. The first ones show whether there is noise. Without noise, any new cost means a change.
    With noise, a surprising cost is measured again until it is confirmed or dismissed. Announced
    changes are ignored, so that the agent does not hear of one change twice.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        agent: The name of an agent, or a class or function that builds one.
        sentinels: How many points to watch. The first follows the best point so far, since a random
            point may lie in a flat region that never changes. The others are random.
        interval: The least number of the agent's evaluations between two checks.
        **options: The options of `agent`.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        agent: AgentSource,
        sentinels: int = 1,
        interval: int = 50,
        **options: Any,
    ) -> None:
        super().__init__(*bounds_of(action_space))
        shape = (checks.integer("sentinels", sentinels, 1, 10**6), len(self._low))
        check_population(*shape)
        self._interval = checks.integer("interval", interval, 1, checks.MAX_PERIOD_LENGTH)
        rng = np.random.default_rng(np.random.SeedSequence(checked_seed(seed), spawn_key=[1000]))
        self._sentinels = rng.uniform(self._low, self._high, shape)
        self._known = np.full(shape[0], np.nan)
        self._best, self._best_cost = self._sentinels[0].copy(), math.inf
        self._until_look = 0
        self._is_exact = False
        self._alarming: list[float] = []  # The first sentinel's costs in a row of alarms.
        self._judge: Callable[..., int] | None = None  # Once noise has shown itself.
        self._looks, self._next_move, self._has_moved = 0, _MOVE_SPACING, False
        self._agent = make_agent(agent, action_space, seed, options)

    def metrics(self) -> dict[str, float]:
        """Return the metrics of the agent inside, if it has any."""
        return agent_metrics(self._agent)

    def controlled_agent(self) -> Any:
        """Internal. `ControlEnv` sets the options of the algorithm inside."""
        return controlled_agent(self._agent)

    def close(self) -> None:
        """Close the agent inside, if it has a `close` method."""
        close_agent(self._agent)

    def _propose(self) -> Floats:
        if self._until_look <= 0:
            return self._sentinels
        return checks.batch_shaped(self._agent.ask(), len(self._low))

    def _learn(self, points: Floats, costs: Floats) -> None:
        if self._until_look <= 0:
            self._until_look = 0 if self._look(costs) == REPEAT else self._interval
            return
        self._until_look -= len(costs)
        row = costs.argmin()
        if costs[row] < self._best_cost:
            self._best, self._best_cost = points[row].copy(), costs[row]
        self._agent.tell(points, costs)

    def _look(self, costs: Floats) -> int:
        if self._judge is not None:
            verdict = self._test(costs)
        elif self._is_exact:
            verdict = self._compare(costs)
        else:
            verdict = self._look_for_noise(costs)
        if verdict == CHANGED:
            self._best_cost, self._looks, self._next_move = math.inf, 0, _MOVE_SPACING
            notify_agent(self._agent)
        return verdict

    def _look_for_noise(self, costs: Floats) -> int:
        """A first difference may be noise or a change. Only reading again at once can tell."""
        if np.isnan(self._known).all():
            self._known = costs.copy()
            return QUIET
        if (costs == self._known).any():
            self._is_exact = True
            return CHANGED if self._alarming else self._compare(costs)
        if self._alarming:
            return self._allow_for_noise()
        self._known, self._alarming = costs.copy(), [costs[0]]
        return REPEAT

    def _allow_for_noise(self) -> int:
        self._judge = _judge_all.bind(_Tests(new_sentinels(len(self._sentinels))))
        return REPEAT

    def _compare(self, costs: Floats) -> int:
        differs = (costs != self._known) & ~np.isnan(self._known)
        self._known = costs.copy()
        if not differs.any():
            self._alarming = []
            if self._best_cost < math.inf:
                self._sentinels[0], self._known[0] = self._best, self._best_cost
            return QUIET
        # The rows before the first that differs may still be the old landscape's.
        self._known[: differs.argmax()] = np.nan
        latest = self._alarming[1 - _SUSPICIOUS_ALARMS :]
        self._alarming = [*latest, costs[0]] if differs[0] else []
        if len(self._alarming) == _SUSPICIOUS_ALARMS > len(set(self._alarming)):
            self._allow_for_noise()
        return CHANGED

    def _test(self, costs: Floats) -> int:
        """Test under noise. The sentinel seldom moves, since it must then learn its level again."""
        verdict = self._judge(costs, self._has_moved)  # type: ignore[misc]
        self._looks += verdict == QUIET
        self._has_moved = self._looks >= self._next_move and self._best_cost < math.inf
        if verdict != QUIET or not self._has_moved:
            self._has_moved = False
            return verdict
        self._sentinels[0], self._best_cost = self._best, math.inf
        self._next_move *= _MOVE_SPACING
        return REPEAT
