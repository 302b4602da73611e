"""Many evaluations in one call."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker
from numpy.typing import ArrayLike

from dynopt_env._episode.clock import Outcome, padded
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.env import DynamicEnv, base_env
from dynopt_env.offline_error import OfflineError

# Exact types: a subclass may do anything in its `step`.
_TRANSPARENT = frozenset({OfflineError, OrderEnforcing, PassiveEnvChecker})

Stepper = Callable[[ArrayLike], Outcome]


class Batch(NamedTuple):
    costs: Floats  # Minus the rewards; fewer than the points if the episode ended first.
    changed: bool  # A period ended within the batch, and the env announces changes.
    done: bool


def step_batch(env: gym.Env, points: ArrayLike) -> Batch:
    """Evaluate the rows of `points` in order, exactly as that many calls of `env.step` would.

    If a point is bad or the problem fails on one, this raises and no row counts. With the env's
    `cut_batches`, the rows after a change are not evaluated, and get the worst cost of the others.
    """
    return Batch(*stepper(env)(points))


def stepper(env: gym.Env) -> Stepper:
    """The compiled path if no wrapper could tell the difference, and otherwise single steps."""
    inner = env
    while type(inner) in _TRANSPARENT:
        inner = inner.env  # type: ignore[attr-defined]
    if isinstance(inner, DynamicEnv) and type(inner).step is DynamicEnv.step:
        return inner.episode_clock.evaluate
    return functools.partial(_step_each, env, base_env(env))


def _step_each(env: gym.Env, base: DynamicEnv, points: ArrayLike) -> Outcome:
    clock, space = base.episode_clock, env.action_space
    if space is base.action_space:
        batch = clock.admit(points)
    else:
        clock.require_running()
        batch = checks.points(points, space.shape[0] if space.shape else 1)
        clock.require_inside(batch, space)
    checkpoint, period = clock.checkpoint(with_noise=True), clock.period
    costs = []
    try:
        for point in batch:
            _, reward, terminated, truncated, _ = env.step(point.copy())
            costs.append(-float(reward))
            if terminated or truncated or (clock.cut_batches and clock.period != period):
                break
    except BaseException:
        clock.roll_back(checkpoint)
        raise
    done, received = bool(terminated or truncated), np.array(costs)
    return received if done else padded(received, len(batch)), clock.changed_since(period), done
