"""A policy sets the options of an algorithm while it runs."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dynopt_env._episode.clock import padded
from dynopt_env._support import checks, discovery
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.env import base_env
from dynopt_env.learning.base import Observation, PolicyAgent, PolicyEnv, finite_action
from dynopt_env.learning.observer import FEATURES, Observer, of_metric
from dynopt_env.loop import env_of


class _Controls(NamedTuple):
    algorithm: discovery.Factory
    options: dict[str, Any]
    controls: list[Any]  # Each has a `name`, and gives a `value` for an action.
    step_length: int
    metrics: list[str]


class Controlled(PolicyAgent):
    def __init__(self, plan: _Controls, policy: Any, space: Box, seed: int | None = None) -> None:
        self._plan, self.policy, self._space, self._seed = plan, policy, space, seed
        self._agent: Any = None  # It is built with the first action, which its `start` may need.
        self._observer = Observer(plan.step_length)
        self._step_end = self._changes = 0
        self._seen = [0.0] * (len(FEATURES) + 2 * len(plan.metrics))
        self.needs_action = self._has_observed = True

    def observe(self) -> Observation:
        if self.needs_action and not self._has_observed:
            found = self._agent.metrics()
            own = [x for name in self._plan.metrics for x in of_metric(found.get(name, math.nan))]
            self._seen, self._has_observed = self._observer.end_step() + own, True
        return np.array(self._seen, np.float32)

    def act(self, action: ArrayLike) -> None:
        algorithm, options, controls, length, _ = self._plan
        levels = [min(max(x, -1.0), 1.0) for x in finite_action(action, len(controls)).tolist()]
        values = {each.name: each.value(x) for each, x in zip(controls, levels, strict=True)}
        if self._agent is None:
            self._agent = discovery.make_agent(algorithm, self._space, self._seed, options | values)
            self._inner = discovery.controlled_agent(self._agent)
        self._inner.set_options(values)
        # Steps end at fixed counts. Otherwise a policy would learn to make them short.
        self._step_end = (self._observer.evaluations // length + 1) * length
        self.needs_action = self._has_observed = False

    def propose(self) -> Floats:
        return self._agent.ask()

    def tell(self, points: Floats, costs: Floats) -> None:
        if self._agent is None:
            raise InputError("tell was called without ask")
        self._agent.tell(points, costs)
        self._observer.add(np.asarray(costs).ravel())
        self.needs_action = self._observer.evaluations >= self._step_end
        if self._inner.changes_heard != self._changes:  # `Detecting` has found one.
            self._note_change()

    def tell_own(self, points: Floats, costs: Floats, is_last: bool) -> None:
        self.tell(points, padded(costs, len(points)) if is_last else costs)
        self.needs_action |= is_last

    def on_change(self) -> None:
        discovery.notify_agent(self._agent)
        if self._agent is not None and self._inner.changes_heard != self._changes:
            self._note_change()

    def metrics(self) -> dict[str, float]:
        return discovery.agent_metrics(self._agent)

    def _note_change(self) -> None:
        self._changes = self._inner.changes_heard
        self._observer.note_change()


class ControlEnv(PolicyEnv):
    """An env in which each action sets some options of an algorithm, while the algorithm runs.

    An episode's rewards add up to minus its offline error, times its number of periods. The last
    `info` has the measures. `observation_names` has a name for each entry of the observation.

    Args:
        benchmark: A name or an env. If it is a list of them, each reset draws one.
        algorithm: A subclass of `Algorithm`, or the name of one.
        controls: For each option, `(low, high)` or `(low, high, "log")`. An action has one entry
            for each, where −1 means low and 1 means high.
        step_length: The evaluations in one step. A step ends with the batch that reaches them.
        env_options: The keywords of the benchmarks, which must then all be given by name.
        agent_options: The values of the algorithm's other options.
        render_mode: "rgb_array" draws the benchmark and the latest points.
    """

    ID = "dynopt_rl/Control-v0"

    def __init__(
        self,
        benchmark: str | gym.Env | Sequence[str | gym.Env],
        algorithm: discovery.AgentSource,
        controls: Mapping[str, Sequence[Any]],
        *,
        step_length: int = 100,
        env_options: Mapping[str, Any] | None = None,
        agent_options: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self._length = checks.integer("step_length", step_length, 1, checks.MAX_PERIOD_LENGTH)
        benchmarks: Any = benchmark if isinstance(benchmark, list | tuple) else [benchmark]
        if not (benchmarks and controls and isinstance(controls, Mapping)):
            raise InputError('ControlEnv needs a benchmark, and controls such as {"chi": (0, 1)}')
        envs = [env_of(each, env_options) for each in benchmarks]
        factory, options = discovery.find_agent(algorithm), dict(agent_options or {})
        if name := min(options.keys() & controls.keys(), default=None):
            raise InputError(f"{name} is in both controls and agent_options. Remove one of them.")

        def new_agent(values: dict[str, float]) -> Any:
            return discovery.make_agent(factory, envs[0].action_space, 0, options | values)

        agent = discovery.controlled_agent(new_agent({}))
        ranges, metrics = agent.checked_controls(dict(controls), new_agent)
        of_metrics = [each for name in metrics for each in (name, f"log {name}")]
        self.observation_names = [*FEATURES, *of_metrics]
        plan = _Controls(factory, options, ranges, self._length, metrics)
        sizes = len(self.observation_names), len(ranges)
        super().__init__(envs, functools.partial(Controlled, plan), sizes, arguments)

    def _play(self) -> float:
        before = self._expected_error()
        self._advance()
        return before - self._expected_error()

    def _expected_error(self) -> float:
        """Up to the end of this period, if nothing better is found. So a gain is paid at once."""
        clock = base_env(self._env).episode_clock
        age = clock.evaluations % clock.period_length
        # Just after a change, the error says little: the old points are not evaluated again yet.
        further = clock.period_length - age if age >= self._length and self._agent else 0
        return clock.ledger.total_error(further) / clock.period_length
