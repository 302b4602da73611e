"""The Gymnasium environment: a problem and the clock that changes it."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from numpy import ndarray, zeros  # Python cannot cache a look-up such as `np.ndarray`.
from numpy.typing import ArrayLike, NDArray

from dynopt_env._episode.clock import NEXT_EPISODE, Clock
from dynopt_env._episode.rendering import draw_frame
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env._support.inspecting import attributes_in, users_methods
from dynopt_env.problems.protocol import Optimum, Problem


class _OnClock:
    """An attribute that the clock holds. Only one that has a `check` can be assigned."""

    def __init__(self, check: Callable[["DynamicEnv", Any], Any] | None = None) -> None:
        self._check = check

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: "DynamicEnv | None", owner: type | None = None) -> Any:
        return self if env is None else getattr(env.episode_clock, self._name)

    def __set__(self, env: "DynamicEnv", value: Any) -> None:
        if not hasattr(env, "episode_clock"):  # A subclass has not yet called our constructor.
            vars(env).setdefault("_assigned_early", {})[self._name] = value
        elif self._check is None:
            raise cannot_be_assigned(self._name)
        else:
            env.episode_clock.set(self._name, self._check(env, value))


def cannot_be_assigned(name: str) -> AttributeError:
    """The error for a setting that is fixed when an env is built."""
    return AttributeError(f"An env's {name} cannot be assigned: build a new env")


def _noise(env: "DynamicEnv", value: object) -> float:
    """A subclass that reads `self.noise` may add that noise itself, and would then get it twice."""
    level = checks.number("noise", value, 0)
    kind: type = type(env)
    if level != env.noise and (reader := _reader_of_noise(kind)):
        raise InputError(
            f"Assigning `noise` sets the noise that the library adds, but {reader} reads it too. "
            "Give your own attribute another name."
        )
    return level


@functools.lru_cache(64)
def _reader_of_noise(kind: type) -> str | None:
    readers = (each for each in users_methods(kind) if "noise" in attributes_in(each, "LOAD"))
    return next((each.__qualname__ for each in readers), None)


def _render_mode(env: "DynamicEnv", mode: object) -> str | None:
    modes = env.metadata["render_modes"]
    return None if mode is None else checks.choice("render_mode", mode, modes)


def _require_no_lost_setting(env: "DynamicEnv", assigned: dict[str, Any]) -> None:
    for name, value in assigned.items():
        if np.isscalar(value) and value != getattr(env, name):
            raise InputError(
                f"`self.{name} = {value!r}` has no effect before DynamicEnv's constructor, which "
                "sets that attribute. Pass the value to the constructor, or use another name."
            )


class DynamicEnv(OwnsItsState, gym.Env[Floats, Floats]):
    """A problem that changes every `period_length` evaluations, for `periods` periods.

    Args:
        problem: A `FunctionProblem`, a `Landscape`, or any other `Problem`. The env works on a
            copy, if the problem can be copied.
        period_length: The number of evaluations between two changes, at most 10¹².
        periods: The number of periods in an episode, at most 1,000,000.
        noise: The standard deviation of Gaussian noise on the fitness that the agent receives. The
            measures of `OfflineError` use the fitness without noise.
        notify_changes: Whether the env reports each change, in the observation and in `Batch`.
        out_of_bounds: What happens to a point outside the box. With "clip" it is moved to the
            nearest point of the box and counted in `clipped`. With "raise" it is an error.
        cut_batches: Whether a batch stops at a change, as it does on the platform EDOLAB.
        render_mode: With "rgb_array", `render` returns a picture, and steps are slower.

    Attributes:
        problem: The env's own copy of the problem, in the period that scores the next point.
        landscape: The same as `problem`.
        maximize: Whether a higher fitness is better.
        budget: The number of evaluations in an episode, `periods * period_length`.
        evaluations: The number of evaluations since the reset.
        clipped: How many of those points were outside the box.

    ## Action space
    One point of the box.

    ## Observation space
    `[fitness, changed]`. `changed` is 1 on the last evaluation of a period, which is still scored
    on the old landscape. It is always 0 with `notify_changes=False`.

    ## Rewards
    The fitness if the problem is maximised, and minus the fitness if it is minimised. The reward
    and the observation have the same noise.

    ## Batches
    A batch of `step_batch` or `run` may cross a change. With `cut_batches` it stops there. Its
    later rows are neither evaluated nor counted, and get the worst cost of its earlier rows.

    ## Episode end
    The episode is truncated after `periods * period_length` evaluations. It is never terminated.

    ## Information
    `info` has `evaluations` and `clipped`, both counted since the reset.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    problem = _OnClock()
    landscape = _OnClock()
    maximize = _OnClock()
    period_length = _OnClock()
    periods = _OnClock()
    budget = _OnClock()
    evaluations = _OnClock()
    clipped = _OnClock()
    action_space: Any = _OnClock(lambda env, space: space)
    noise = _OnClock(_noise)
    notify_changes = _OnClock(lambda env, value: checks.flag("notify_changes", value))
    out_of_bounds = _OnClock(
        lambda env, how: checks.choice("out_of_bounds", how, ("clip", "raise"))
    )
    cut_batches = _OnClock(lambda env, value: checks.flag("cut_batches", value))
    render_mode: Any = _OnClock(_render_mode)

    def __init__(
        self,
        problem: Problem,
        *,
        period_length: int,
        periods: int,
        noise: float = 0.0,
        notify_changes: bool = True,
        out_of_bounds: Literal["clip", "raise"] = "clip",
        cut_batches: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.episode_clock = Clock(  # Internal.
            problem,
            checks.integer("period_length", period_length, 1, checks.MAX_PERIOD_LENGTH),
            checks.integer("periods", periods, 1, checks.MAX_PERIODS),
        )
        self.episode_clock.set("noise", checks.number("noise", noise, 0))
        self.notify_changes = notify_changes
        self.out_of_bounds = out_of_bounds
        self.cut_batches = cut_batches
        self.render_mode = render_mode
        _require_no_lost_setting(self, vars(self).pop("_assigned_early", {}))
        self.observation_space = gym.spaces.Box(
            np.array([-np.inf, 0.0]), np.array([np.inf, 1.0]), dtype=np.float64
        )
        self._seed: int | None = None
        self._cost = np.zeros(1)  # A new array at every step would add a twentieth to its time.

    @property
    def optimum(self) -> Optimum | None:
        """The optimum of the period that scores the next point, or None if it is not known."""
        return self.episode_clock.optimum

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode. Return an observation of zeros, and `info`.

        Args:
            seed: Decides all the landscapes of the episode. Without a seed you get new landscapes,
                and `reset(seed=env.np_random_seed)` repeats them.
            options: Not used. It is part of Gymnasium's interface.
        """
        if seed is not None:
            seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
        super().reset(seed=seed)
        if seed is None and self.np_random_seed < 0:  # The user has assigned `np_random`.
            seed = int.from_bytes(self.np_random.bytes(16))
        elif seed is None:
            seed = self.np_random_seed if self._seed is None else self._seed + NEXT_EPISODE
        self._seed = self._np_random_seed = seed
        self.episode_clock.reset(seed)
        return zeros(2), {"evaluations": 0, "clipped": 0}

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Evaluate one point. Return `(observation, reward, terminated, truncated, info)`.

        Args:
            action: The point, with one finite number for each axis. It is never changed.
        """
        clock = self.episode_clock
        if type(action) is not ndarray or action.ndim != 1:
            action = checks.point(action, len(clock.scorer.low))
        try:
            costs, changed, done = clock.evaluate(action[None], self._cost)
        except InputError:
            checks.point(action, len(clock.scorer.low))  # Its message is about one point.
            raise
        reward = -costs.item()
        observation = zeros(2)
        observation[0] = reward if clock.maximize else -reward
        if changed:
            observation[1] = 1.0
        info = {"evaluations": clock.evaluations, "clipped": clock.clipped}
        return observation, reward, False, done, info

    def render(self) -> NDArray[np.uint8] | None:  # type: ignore[override]
        """Return an RGB picture of the landscape and the latest points.

        Above two dimensions it shows a slice, through the optimum if its position is known. Without
        a `render_mode` this returns None.
        """
        return None if self.render_mode is None else draw_frame(self.episode_clock)


def base_env(env: gym.Env) -> DynamicEnv:
    """The DynamicEnv beneath any wrappers."""
    base = getattr(env, "unwrapped", None)
    base = getattr(getattr(base, "steered_env", None), "unwrapped", base)  # Of a `Steering`.
    if isinstance(base, DynamicEnv):
        return base
    message = f"Expected one dynopt environment, wrapped or not; got {env!r}"
    if hasattr(env, "evaluate"):
        message += ". A problem goes in DynamicEnv(problem, period_length=..., periods=...)"
    raise InputError(message)
