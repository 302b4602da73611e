"""What the envs for policies share. An env and its `as_agent` run the same `PolicyAgent`."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from dynopt_env._episode.measures import measures_of
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState, Snapshot
from dynopt_env._support.discovery import notify_agent
from dynopt_env.agent import Factory
from dynopt_env.batch import stepper
from dynopt_env.env import base_env, cannot_be_assigned

Observation = NDArray[np.float32]
Policy = Callable[[Observation], ArrayLike]
Info = dict[str, Any]


class PolicyAgent(OwnsItsState):
    """An ask/tell agent that needs an action now and then, from its policy or from an env."""

    needs_action: bool
    policy: Any
    observe: Callable[[], Observation]
    act: Callable[[ArrayLike], None]
    propose: Callable[[], Floats]
    # For an env, which passes back the very points. The flag marks the last batch of an episode,
    # which may have fewer costs than points. An observation follows it.
    tell_own: Callable[[Floats, Floats, bool], None]

    def ask(self) -> Floats:
        if self.needs_action:
            self.act(self.policy(self.observe()))
        return self.propose()


@dataclasses.dataclass(eq=False)
class Learned:
    new_agent: Factory
    policy: Policy
    is_named_by_label = True  # In a sweep, since all policies have this one class.

    def __call__(self, action_space: Box, seed: int | None = None) -> Any:
        try:
            policy = Snapshot(self.policy).restored()  # Unlike `deepcopy`, this copies a closure.
        except Exception as error:
            raise InputError(
                f"Each run needs its own copy of the policy, which cannot be copied: {error}. "
                "Give a function that is defined with `def` at the top of your file."
            ) from error
        return self.new_agent(policy, action_space, seed)


def require_policy(policy: object) -> None:
    if not callable(policy):
        raise InputError(
            f"A policy must be a function from an observation to an action, got {policy!r}. "
            "For Stable-Baselines3: lambda seen: model.predict(seen, deterministic=True)[0]"
        )


def finite_action(action: ArrayLike, size: int) -> Floats:
    """It may lie outside [−1, 1], as a Gaussian policy's does. The caller clips it."""
    is_usual = type(action) is np.ndarray and action.shape == (size,) and action.dtype.kind == "f"
    if is_usual and math.isfinite(sum(action.tolist())):  # type: ignore[union-attr]
        return np.asarray(action, np.float64)
    if type(action) is tuple and action[-1:] and action[-1] is None:
        raise InputError("The policy returned (action, None). Write model.predict(...)[0].")
    return checks.point(action, size, "An action")


class PolicyEnv(OwnsItsState, gym.Env[Observation, Any]):
    ID: ClassVar[str]
    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    _play: Callable[[], float]  # It calls `_advance`, and returns the reward.

    def __init__(
        self, envs: list[gym.Env], new_agent: Factory, sizes: tuple[int, int], arguments: Info
    ) -> None:
        self._env, self._new_agent = envs[0], new_agent
        self._agent: Any = None  # Between episodes.
        self.observation_space, self.action_space = (Box(-1, 1, (size,)) for size in sizes)
        self.spec = dataclasses.replace(gym.spec(self.ID), kwargs=arguments)  # For the checkers.
        self._built_from = {name: its for name, its in arguments.items() if name != "render_mode"}
        self._envs = envs
        if arguments["render_mode"]:
            self.render_mode = arguments["render_mode"]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._built_from:
            return self._built_from[name]
        return self._env.get_wrapper_attr(name)

    def __setattr__(self, name: str, value: Any) -> None:
        """What is read from the benchmarks is also assigned there."""
        if name.startswith("_") or "_envs" not in vars(self):
            super().__setattr__(name, value)
        elif name in self._built_from:
            raise cannot_be_assigned(name)
        elif name in dir(self) or not self._env.has_wrapper_attr(name):
            super().__setattr__(name, value)
        else:
            for env in self._envs:
                env.set_wrapper_attr(name, value)

    @property  # type: ignore[override]
    def render_mode(self) -> str | None:
        """That of the benchmarks."""
        return self._env.render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        for env in self._envs:
            base_env(env).render_mode = mode

    def as_agent(self, policy: Policy) -> Factory:
        """Make an agent for `run` and sweeps. With the same seed, it repeats an episode exactly.

        If you trained behind wrappers, give the wrapped env to `dynopt_env.learning.as_agent`.

        Args:
            policy: A function that takes an observation and returns an action. Each run gets its
                own copy of it.
        """
        require_policy(policy)
        return Learned(self._new_agent, policy)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode. `info` has its `seed` and its `benchmark`. `options` is not used."""
        seed = seed if seed is None else checks.integer("seed", seed, 0, 2**63 - 1)
        super().reset(seed=seed)
        if seed is None:  # It is large, so that nobody trains on a seed that they test on.
            seed = int(self.np_random.integers(2**32, 2**63))
        index = int(np.random.default_rng([seed, 1]).integers(len(self._envs)))
        self._env, self._agent = self._envs[index], None
        self._base = base_env(self._env)
        self._env.reset(seed=seed)
        its_seed = self._base.episode_clock.agent_seed(seed)
        self._agent = agent = self._new_agent(None, self._env.action_space, its_seed)
        self._advance()
        return agent.observe(), {"seed": seed, "benchmark": index}  # type: ignore[attr-defined]

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Take the `action`, and evaluate points until the next action is due."""
        if (agent := self._agent) is None:
            raise ResetNeeded("The episode has not begun, or it has ended: call env.reset()")
        if self._place() != self._left_at:
            raise InputError("Something else has used this benchmark. Give each env its own copy.")
        agent.act(action)
        reward, clock = self._play(), self._base.episode_clock
        measures = measures_of(clock.ledger) if (done := self._agent is None) else {}
        return agent.observe(), reward, False, done, {"evaluations": clock.evaluations} | measures

    def render(self) -> Any:
        """Draw the benchmark and the latest points."""
        return self._env.render()

    def close(self) -> None:
        """Close the benchmarks."""
        for env in self._envs:
            env.close()

    def _place(self) -> tuple[int, int]:
        return self._base.np_random_seed, self._base.episode_clock.evaluations

    def _advance(self) -> Any:
        """Evaluate points until an action is due. Returns the costs of the last batch."""
        agent, step, costs, done = self._agent, stepper(self._env), None, False
        while not agent.needs_action:
            costs, changed, done = step(points := agent.propose())
            agent.tell_own(points, costs, done)
            if changed:
                notify_agent(agent)
        if done:
            self._agent = None
        self._left_at = self._place()
        return costs
