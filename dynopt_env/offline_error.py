"""The wrapper that measures a run."""

import copy
from typing import Any, Self

import gymnasium as gym

from dynopt_env._episode.ledger import ErrorCurve, Ledger
from dynopt_env._episode.measures import Measures, measures_of
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.env import base_env


class OfflineError(gym.Wrapper, Measures, gym.utils.RecordConstructorArgs):
    """Offline error and its relatives, for the episode so far.

    They come from the base env's own account of true fitness, so neither noise nor a wrapper above
    or below can distort them. A measure with nothing to average is NaN. The errors raise where the
    optimum is not known; the performances need none.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._base = base_env(env)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Any:
        """The last step's `info` gains the measures, since a vector env may reset at once."""
        result = self.env.step(action)
        if result[2] or result[3]:
            ledger = self._ledger()
            result[4].update(measures_of(ledger), current_error=ledger.current_error)
        return result

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _ledger(self) -> Ledger:
        return self._base.episode_clock.ledger

    def _errors(self) -> Ledger:
        if not self._ledger().optimum_known:
            raise InputError(
                "The errors are undefined: this problem's optimum is not known exactly. State "
                "its optimum, or use offline_performance or online_performance. A Landscape knows "
                "its own if it is no sum, every shape is at its best at its centre (see Shape's "
                "origin_is), and the best centre lies inside the box and its own region."
            )
        return self._ledger()

    @property
    def current_error(self) -> float:
        """From the optimum's value to the best fitness since the last change, as last evaluated."""
        return self._errors().current_error

    @property
    def period_offline_errors(self) -> Floats:
        """The mean error of each period begun."""
        return self._errors().period_offline_errors

    @property
    def period_best_errors(self) -> Floats:
        """The error at the last evaluation of each period finished."""
        return self._errors().period_best_errors

    @property
    def error_curve(self) -> ErrorCurve:
        return self._errors().error_curve
