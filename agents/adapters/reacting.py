"""Reactions to change, for optimizers that were written for a landscape that stays still."""

import math
from typing import Any, Literal, get_args

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, checked_seed
from agents._parts.ask_tell import CheckedAgent
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import (
    agent_metrics,
    close_agent,
    find_agent,
    make_agent,
    option_defaults,
)
from dynopt_env._support.values import copied
from dynopt_env.agent import Agent, AgentSource

Reaction = Literal["ignore", "restart", "restart-from-best"]


class Reacting(CheckedAgent):
    """Runs another agent, and can replace it with a new one at each change.

    If the agent's `stopped` attribute becomes true, it is replaced too. The new agent then does not
    start from the best point.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        agent: The name of an agent, or a class or function that builds one.
        reaction: What to do at a change. "ignore" does nothing, and "restart" builds a new agent.
            With "restart-from-best", the new agent starts at the best point since the last change.
            If it has an option `x0`, it gets the point there. Otherwise its box is stretched so
            that its first point lands there.
        **options: The options of `agent`. An `x0` is used for the first start only.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        agent: AgentSource,
        reaction: Reaction = "restart-from-best",
        **options: Any,
    ) -> None:
        self._reaction = checks.choice("reaction", reaction, get_args(Reaction))
        self._space, self._factory = action_space, find_agent(agent)
        super().__init__(*bounds_of(action_space))
        self._takes_x0 = "x0" in option_defaults(self._factory, options) or "x0" in options
        # A restart from the given start would replay the first search.
        self._options = {name: value for name, value in options.items() if name != "x0"}
        try:
            option_defaults(self._factory, self._options)
            self._needs_x0 = False
        except InputError:
            self._needs_x0 = True
        self._seeds = np.random.default_rng(np.random.SeedSequence(checked_seed(seed)).spawn(1)[0])
        self._best: Floats | None = None
        self._best_cost = math.inf
        self._changed = False
        self._agent: Agent = make_agent(self._factory, action_space, seed, options)

    def on_change(self) -> None:
        """Report that the landscape has changed. The reaction follows at the next `ask`."""
        self._changed = self._reaction != "ignore"

    def metrics(self) -> dict[str, float]:
        """Return the metrics of the agent inside, if it has any."""
        return agent_metrics(self._agent)

    def close(self) -> None:
        """Close the agent inside, if it has a `close` method."""
        close_agent(self._agent)

    def _restart(self, start: Floats | None) -> None:
        self.close()
        if start is not None:
            start = np.clip(start, self._low, self._high)
        elif self._needs_x0:
            start = self._seeds.uniform(self._low, self._high)
        seed = int(self._seeds.integers(2**63))
        extra = {"x0": start} if start is not None and self._takes_x0 else {}
        self._agent = self._factory(self._space, seed=seed, **copied(self._options) | extra)
        if start is not None and not self._takes_x0:
            self._agent = _Anchored(self._agent, start, self._low, self._high)

    def _propose(self) -> Floats:
        if self._changed:
            self._restart(self._best if self._reaction == "restart-from-best" else None)
            self._changed, self._best_cost = False, math.inf
        elif getattr(self._agent, "stopped", False):
            self._restart(None)
        return checks.batch_shaped(self._agent.ask(), len(self._low))

    def _learn(self, points: Floats, costs: Floats) -> None:
        lowest = min(costs.tolist())  # For one point or a few, quicker than NumPy.
        if lowest < self._best_cost:
            self._best, self._best_cost = points[costs.argmin()].copy(), lowest
        self._agent.tell(points, costs)


class _Anchored:
    """Maps each axis onto itself, in two linear pieces that send the first point to `start`."""

    def __init__(self, agent: Agent, start: Floats, low: Floats, high: Floats) -> None:
        self._agent, self._start, self._low, self._high = agent, start, low, high
        self._knee: Floats | None = None

    @property
    def stopped(self) -> bool:
        return getattr(self._agent, "stopped", False)

    def ask(self) -> Floats:
        self._asked = checks.points(self._agent.ask(), len(self._low))
        if self._knee is None:
            margin = 1e-9 * (self._high - self._low)  # On a wall, one piece would have no length.
            self._knee = np.clip(self._asked[0], self._low + margin, self._high - margin)
        wall = np.where(self._asked < self._knee, self._low, self._high)
        share = (self._asked - self._knee) / (wall - self._knee)
        return np.clip(self._start + share * (wall - self._start), self._low, self._high)

    def tell(self, points: Floats, costs: Floats) -> None:
        self._agent.tell(self._asked, costs)

    def metrics(self) -> dict[str, float]:
        """Those of the agent inside, if it has any."""
        return agent_metrics(self._agent)

    def close(self) -> None:
        close_agent(self._agent)
