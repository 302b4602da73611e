"""What an agent is. No agent derives from these protocols: it only needs their methods."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray


class Agent(Protocol):
    """Any object with these two methods. `on_change`, `metrics` and `close` are optional."""

    def ask(self) -> ArrayLike:
        """Return the points to evaluate, one in each row."""

    def tell(self, points: NDArray[np.float64], costs: NDArray[np.float64], /) -> object:
        """Take a cost for each of those points. Lower is better."""


@runtime_checkable
class AlgorithmLike(Protocol):
    """A subclass of `agents.Algorithm`. Called with an action space, it builds an agent."""

    def as_agent(self, action_space: gym.spaces.Box, /) -> Agent:
        """Return the agent that runs this algorithm."""


@runtime_checkable
class Controllable(Protocol):
    """The agent of an `Algorithm`, or a wrapper of one. A policy can set its options."""

    def controlled_agent(self) -> Any:
        """Return the agent that has those options."""


@runtime_checkable
class RunsCommand(Protocol):
    """A class of agents that run their option `command`, whose files a sweep must watch."""

    runs_a_command: bool


Factory = Callable[..., Agent]  # It is called as factory(action_space, seed=seed, **options).
AgentSource = str | Factory | AlgorithmLike  # A name, or what builds an agent.
