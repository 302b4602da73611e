"""Makes an agent from a policy that was trained behind Gymnasium's wrappers."""

import copy
import dataclasses
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
from numpy.typing import ArrayLike

from dynopt_env._support.checks import InputError
from dynopt_env._support.copying import Snapshot
from dynopt_env.agent import Factory
from dynopt_env.learning.base import Observation, Policy, PolicyEnv, require_policy

# These change neither observations nor actions. `Monitor` is of Stable-Baselines3.
_UNSEEN_BY_A_POLICY = {
    *("Autoreset", "Monitor", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit"),
}


def as_agent(env: gym.Env, policy: Policy) -> Factory:
    """Make an agent for `run` and sweeps, in which the policy meets the wrappers of its training.

    Wrappers that transform each observation or each action are applied. The statistics of
    `NormalizeObservation` are frozen as they are now. A wrapper that has a memory of the episode,
    such as `FrameStackObservation`, is refused.

    Args:
        env: The `ControlEnv` or `Steering` on which the policy was trained, with its wrappers.
        policy: A function that takes an observation and returns an action. Each run gets its own
            copy of it.
    """
    require_policy(policy)
    while isinstance(env, gym.Wrapper):
        if _runs_as(env, gym.ObservationWrapper) or _runs_as(env, gym.ActionWrapper):
            policy = _Wrapped(policy, _frozen(env))
        elif not (_runs_as(env, gym.RewardWrapper) or type(env).__name__ in _UNSEEN_BY_A_POLICY):
            raise InputError(
                f"An agent cannot repeat what the wrapper {type(env).__name__} does. If it changes "
                "observations or actions, do that in your policy. Then give the env inside it."
            )
        env = env.env
    if not isinstance(env, PolicyEnv):
        raise InputError(
            f"as_agent needs one ControlEnv or Steering, wrapped or not; got {env!r}. "
            "For a vector env, give one of its `envs`."
        )
    return env.as_agent(policy)


@dataclasses.dataclass(eq=False)
class _Wrapped:
    policy: Policy
    wrapper: Any

    def __call__(self, observation: Observation) -> ArrayLike:
        if isinstance(self.wrapper, gym.ObservationWrapper):
            return self.policy(self.wrapper.observation(observation))
        return self.wrapper.action(self.policy(observation))


def _runs_as(wrapper: gym.Wrapper, base: type[gym.Wrapper]) -> bool:
    kind = type(wrapper)
    return isinstance(wrapper, base) and kind.step is base.step and kind.reset is base.reset


def _frozen(wrapper: gym.Wrapper) -> Any:
    """A copy without the env of the training, whose state is not that of the run."""
    twin: Any = copy.copy(wrapper)
    twin.env = SimpleNamespace(
        observation_space=wrapper.env.observation_space, action_space=wrapper.env.action_space
    )
    if isinstance(twin, gym.wrappers.NormalizeObservation):
        twin.update_running_mean = False
    return Snapshot(twin).restored()
