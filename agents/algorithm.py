"""The base of an algorithm of one's own. docs/algorithms.md is its manual."""

from collections.abc import Collection, Generator
from dataclasses import dataclass
from numbers import Number
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import checked_seed
from agents._parts.options import AgentSignature, Allowed, check_options
from agents._parts.random import new_stream
from agents._parts.stepping import AlgorithmAgent
from dynopt_env._support.checks import Floats, InputError

Steps = Generator[Floats, Floats, None]
"""The type of a method that evaluates points with `costs = yield points`."""


def option(
    default: Any,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    choices: Collection[Any] | None = None,
) -> Any:
    """Declare an option of an `Algorithm`, as in `size: int = option(10, low=2)`.

    The annotation says what is accepted: `int` is a whole number, `float` is a real number, and
    `bool` is true or false. Any other value is refused before the run begins.

    Args:
        default: The value if none is given. If it or the annotation has None, None is accepted.
        low: The least value that is accepted.
        high: The greatest value that is accepted.
        above: A lower limit that is not itself accepted, to use in place of `low`.
        choices: All the values that are accepted, to use in place of limits.
    """
    return Allowed.from_arguments(low, high, above, choices).as_field(default)


@dataclass
class Algorithm:
    """An optimizer that is written as its list of steps, and that searches the unit cube.

    A subclass is a dataclass whose fields are its options. It has three generators: `start`,
    `iterate` and `react`. In them, `costs = yield points` evaluates the rows of a matrix, and a
    lower cost is better. Keep all state in `self`. Pass the class wherever an agent is expected.

    Args:
        dimension: The number of columns that the points must have. If you give an action space in
            its place, you get an agent, as from `as_agent`.
        seed: The seed of `rng` and `stream`.

    Attributes:
        rng: A seeded NumPy generator. Draw every random number from it.
        widths: The width of the real box on each axis. A difference between two points, times this,
            is in the benchmark's own units.
        stream: The random numbers of the compiled steps. Pass it to a new `agents.swarm.Swarm`.
        discards_batch_at_change: Whether the costs of the batch in which a period ends are thrown
            away, as the modern baselines do. It is an attribute of the class, and not an option.
    """

    dimension: int
    seed: int | None
    discards_batch_at_change: ClassVar[bool] = False

    __signature__ = AgentSignature()

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        # Every caller builds an agent as factory(action_space, seed=seed, **options).
        first = arguments[0] if arguments else keywords.get("dimension")
        if not arguments and keywords.keys().isdisjoint({"dimension", "action_space"}):
            raise InputError(
                f"Pass the class {cls.__name__} itself, and give its options as `agent_options`. "
                f"For a loop of your own, write {cls.__name__}.as_agent(action_space, seed)."
            )
        if isinstance(first, Number):
            return super().__new__(cls)
        return cls.as_agent(*arguments, **keywords)

    def __getnewargs__(self) -> tuple[int]:
        return (0,)  # So that a copy is an algorithm too, and not an agent.

    def __post_init__(self) -> None:
        check_options(self)
        self.stream = new_stream(checked_seed(self.seed))
        self.rng = np.random.default_rng(self.seed)
        if not hasattr(self, "widths"):
            self.widths: Floats = np.ones(self.dimension)

    @classmethod
    def as_agent(cls, action_space: Box, seed: int | None = None, **options: Any) -> AlgorithmAgent:
        """Return an agent with `ask`, `tell`, `on_change` and `metrics`, for a loop of your own.

        Args:
            action_space: The box to search.
            seed: The seed of the random numbers. With None, each run is different.
            **options: Values for the options of this algorithm.
        """
        return AlgorithmAgent(cls, action_space, seed, options)

    def start(self) -> Steps:
        """Make the state, and evaluate the first points. It runs once.

        Make all the state before the first `yield`, because a change may come at any time.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method start")

    def iterate(self) -> Steps:
        """Run one iteration. It is called again and again, until the budget is spent."""
        raise NotImplementedError(f"{type(self).__name__} needs a method iterate")

    def react(self) -> Steps:
        """Respond to a change of the landscape.

        The method that was running first gets its costs. It then stops at its next `yield`, whose
        points are not evaluated.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method react")

    def metrics(self) -> dict[str, float]:
        """Return numbers that describe the search at this moment. It must not change the state."""
        return {}
