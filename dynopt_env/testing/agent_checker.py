"""Tries an agent on a small problem, and says what is wrong with it."""

import contextlib
import pickle
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import close_agent, find_agent, make_agent, notify_agent
from dynopt_env.agent import AgentSource, Factory

# The axes differ and are not centred on 0, to catch an agent that assumes a certain box.
_LOW, _HIGH = np.array([-3.0, 10.0, 0.25]), np.array([5.0, 40.0, 0.75])
_CLIP = "Clip to action_space.low and action_space.high, or in an Algorithm to 0 and 1."
_PERIODS, _EVALUATIONS, _ROUNDS = 3, 60, 5


def check_agent(factory: AgentSource, options: Mapping[str, Any] | None = None) -> None:
    """Try an agent on a small problem, and raise `ValueError` at the first fault.

    It finds points of the wrong shape, NaN or infinity, points outside the box, use of the global
    random state, and two runs that differ although they have the same seed. If the agent raises an
    exception of its own, you get that exception.

    Args:
        factory: An agent in any form that `run` takes: a name, a class, or a function that builds
            it.
        options: Keywords for building the agent.
    """
    factory = find_agent(factory)
    for seed in (0, 1):
        first, second = (_asked_points(factory, seed, options or {}) for _ in range(2))
        if not np.array_equal(first, second):
            raise InputError(
                f"The agent does not repeat: two runs with seed={seed} asked for different points. "
                "Draw all random numbers from np.random.default_rng(seed), also when seed is 0, "
                "or in an Algorithm from self.rng. Keep no state outside the agent."
            )


def _asked_points(factory: Factory, seed: int, options: Mapping[str, Any]) -> Floats:
    asked: list[Floats] = []
    with _global_random_state_watched():
        agent = make_agent(factory, Box(_LOW, _HIGH, dtype=np.float64), seed, options)
        try:
            for period in range(_PERIODS):
                target, evaluations, rounds = 0.3 + 0.2 * period, 0, 0
                while evaluations < _EVALUATIONS or rounds < _ROUNDS:
                    points = _checked(agent.ask(), len(asked) + 1)
                    asked.append(points.copy())
                    agent.tell(points, (((points - _LOW) / (_HIGH - _LOW) - target) ** 2).sum(1))
                    evaluations, rounds = evaluations + len(points), rounds + 1
                notify_agent(agent)
        finally:
            close_agent(agent)
    return np.vstack(asked)


def _checked(answer: Any, call: int) -> Floats:
    try:
        points = checks.points(answer, len(_LOW))
        checks.within(points, _LOW, _HIGH, _CLIP)
    except InputError as error:
        raise InputError(f"Call {call} of ask returned something unusable. {error}") from None
    return points


@contextlib.contextmanager
def _global_random_state_watched() -> Iterator[None]:
    """Put fresh global states in place of the caller's, so that even reseeding shows."""
    with global_random.restored():
        global_random.reseed()
        before = [pickle.dumps(state) for state in global_random.states()]
        yield
        after = [pickle.dumps(state) for state in global_random.states()]
    for name, old, new in zip(("np.random", "Python's random"), before, after, strict=True):
        if old != new:
            raise InputError(
                f"The agent uses or reseeds the global random state of {name}, so its runs depend "
                "on other code. Give it its own: rng = np.random.default_rng(seed). In an "
                "Algorithm, use self.rng."
            )
