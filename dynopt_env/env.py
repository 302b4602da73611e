"""The Gymnasium environment: a landscape and the clock that changes it."""

import copy
from collections import deque
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env.landscapes import Landscape, Optimum
from dynopt_env.ledger import Ledger

# Mixed into the seed, so that an agent with the same seed does not draw the peak centres.
_LANDSCAPE_STREAM = 0x4C414E44
_POINTS_SHOWN = 50
_FLOAT64 = np.dtype(np.float64)


class DynamicEnv(gym.Env[Floats, Floats]):
    """A landscape that changes every `period_length` evaluations, for `periods` periods.

    ## Action space
    One point of the box. A point outside is clipped and counted, or with
    `out_of_bounds="raise"` refused.

    ## Observation space
    `[fitness, changed]`. `changed` is 1 on the last evaluation of a period, which the old
    landscape still scores; it is always 0 with `notify_changes=False`.

    ## Rewards
    The fitness where the landscape is maximised, and its negative where it is minimised.

    ## Episode end
    Truncated after `periods * period_length` evaluations; never terminated.

    ## Information
    `evaluations` and `clipped`, both counted since the reset.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        landscape: Landscape,
        *,
        period_length: int,
        periods: int,
        notify_changes: bool = True,
        out_of_bounds: Literal["clip", "raise"] = "clip",
        render_mode: str | None = None,
    ) -> None:
        if not isinstance(landscape, Landscape):
            raise InputError(f"landscape must be a Landscape, got {landscape!r}")
        self.period_length = _checks.integer(
            "period_length", period_length, 1, _checks.MAX_PERIOD_LENGTH
        )
        self.periods = _checks.integer("periods", periods, 1, _checks.MAX_PERIODS)
        self.budget = self.period_length * self.periods
        self.notify_changes = _checks.flag("notify_changes", notify_changes)
        self.out_of_bounds = _checks.choice("out_of_bounds", out_of_bounds, ("clip", "raise"))
        if render_mode is not None:
            _checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.landscape = copy.deepcopy(landscape)
        self.maximize = landscape.maximize
        self.action_space = gym.spaces.Box(landscape.low, landscape.high, dtype=np.float64)
        self.observation_space = gym.spaces.Box(
            np.array([-np.inf, 0.0]), np.array([np.inf, 1.0]), dtype=np.float64
        )
        self.evaluations = 0
        self.clipped = 0
        self._ledger = Ledger(self.period_length, self.periods)
        self._seeds: np.random.SeedSequence | None = None
        self._running = False
        self._latest_points: deque[Floats] = deque(maxlen=_POINTS_SHOWN)
        self._write_costs = self.landscape._write_costs
        self._record = self._ledger.record
        # Up to this count of evaluations, a batch needs nothing but the two kernels.
        self._quiet_until = 0

    @property
    def optimum(self) -> Optimum | None:
        """The optimum of the landscape that scores the next point; None if not known exactly."""
        self._require_reset()
        optimum = self.landscape.optimum
        return optimum and Optimum(optimum.position.copy(), optimum.value)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        if seed is not None:
            seed = _checks.integer("seed", seed, 0, 2**128)
        super().reset(seed=seed)
        if seed is not None or self._seeds is None:
            entropy = None if seed is None else [_LANDSCAPE_STREAM, seed]
            self._seeds = np.random.SeedSequence(entropy)
        self._running = False
        self.evaluations = self.clipped = self._quiet_until = 0
        self._latest_points.clear()
        self._ledger.clear()
        self.landscape.reset(self._seeds.spawn(1)[0])
        self._open_period()
        return np.zeros(2), {"evaluations": 0, "clipped": 0}

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if type(action) is not np.ndarray or action.ndim != 1:
            action = _checks.point(action, self.landscape.dimension)
        try:
            costs, changed, done = self._evaluate(action[None])
        except InputError:
            _checks.point(action, self.landscape.dimension)  # Speaks of a point, not a batch.
            raise
        reward = -costs.item()
        observation = np.zeros(2)
        observation[0] = reward if self.maximize else -reward
        if changed:
            observation[1] = 1.0
        info = {"evaluations": self.evaluations, "clipped": self.clipped}
        return observation, reward, False, done, info

    def render(self) -> NDArray[np.uint8] | None:  # type: ignore[override]
        """The landscape and the latest points; above two dimensions, a slice at the optimum."""
        if self.render_mode is None:
            return None
        from dynopt_env.rendering import draw_frame

        self._require_reset()
        return draw_frame(self.landscape, list(self._latest_points))

    def _evaluate(self, points: Any) -> tuple[Floats, bool, bool]:
        """Score a batch on the clock. Return the costs, `changed` and `done`."""
        if type(points) is np.ndarray and points.dtype is _FLOAT64 and points.ndim == 2:
            count = len(points)
            evaluations = self.evaluations + count
            if count and evaluations <= self._quiet_until:
                costs = np.empty(count)
                clipped = self._write_costs(points, costs)
                if clipped == 0 or (clipped > 0 and self.out_of_bounds == "clip"):
                    self._record(costs)
                    self.evaluations = evaluations
                    self.clipped += clipped
                    return costs, False, False
        return self._evaluate_in_stretches(self._admit(points))

    def _admit(self, points: ArrayLike) -> Floats:
        """Raise for anything wrong with a batch, before any of it counts."""
        self._require_running()
        landscape = self.landscape
        batch = _checks.points(points, landscape.dimension)
        self._require_inside(batch, self.action_space)
        landscape._require_cover(batch)
        return batch

    def _require_inside(self, batch: Floats, box: Any) -> None:
        if self.out_of_bounds == "raise":
            _checks.within(batch, box.low, box.high, 'out_of_bounds="clip" would accept it.')

    def _evaluate_in_stretches(self, points: Floats) -> tuple[Floats, bool, bool]:
        """Split a batch wherever the ledger takes a sample or the landscape changes."""
        points = points[: self.budget - self.evaluations]
        costs = np.empty(len(points))
        period = self.evaluations // self.period_length
        first = 0
        while first < len(points):
            mark = self._ledger.next_mark()
            last = min(len(points), first + mark - self.evaluations)
            self.clipped += self._write_costs(points[first:last], costs[first:last])
            self._record(costs[first:last])
            self.evaluations += last - first
            first = last
            if self.evaluations == mark:
                self._pass_mark()
        if self.render_mode is not None:
            self._latest_points.extend(points[-_POINTS_SHOWN:].copy())
        elif self._running:
            most_rows = _checks.MAX_BATCH_ENTRIES // points.shape[1]
            self._quiet_until = min(self._ledger.next_mark() - 1, self.evaluations + most_rows)
        return costs, self._changed_since(period), not self._running

    def _changed_since(self, period: int) -> bool:
        return self.notify_changes and self.evaluations // self.period_length > period

    def _pass_mark(self) -> None:
        self._ledger.mark(self.evaluations)
        if self.evaluations % self.period_length == 0:
            self._running = False  # Stays so if a user's controller raises.
            if self.evaluations < self.budget:
                self.landscape.change()
                self._open_period()

    def _open_period(self) -> None:
        optimum = self.landscape.optimum
        sign = -1.0 if self.maximize else 1.0
        self._ledger.open_period(None if optimum is None else sign * optimum.value)
        self._running = True

    def _require_reset(self) -> None:
        if self._seeds is None:
            raise ResetNeeded("The episode has not begun: call env.reset() first")

    def _require_running(self) -> None:
        self._require_reset()
        if not self._running:
            raise ResetNeeded(
                f"The episode has ended, after {self.evaluations:,} evaluations: call env.reset()"
            )


def base_env(env: gym.Env) -> DynamicEnv:
    """The DynamicEnv beneath any wrappers."""
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, DynamicEnv):
        raise InputError(f"Expected one dynopt environment, wrapped or not; got {env!r}")
    return base
