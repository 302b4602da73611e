"""The wrapper that measures a run."""

import math
from typing import Any

import gymnasium as gym

from dynopt_env._checks import Floats, InputError
from dynopt_env.env import base_env
from dynopt_env.ledger import ErrorCurve, Ledger


class OfflineError(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Offline error and its relatives, for the episode so far.

    An error is the distance from the optimum's value to the best fitness since the last change.
    It comes from the base env's own account, so no wrapper above or below can distort it.
    A measure with nothing to average is NaN.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._base = base_env(env)
        gym.Wrapper.__init__(self, env)
        if self._base.landscape.combine == "sum":
            raise InputError(
                "Offline error is undefined: the optimum of a sum is not known exactly"
            )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._ledger()
        return result

    def _ledger(self) -> Ledger:
        if not self._base._ledger.optimum_known:
            raise InputError(
                "Offline error is undefined: this landscape's optimum is not known exactly. "
                "Every shape must be at its best at its centre (see Shape's origin_is), and "
                "the best centre must lie inside the box and its own region."
            )
        return self._base._ledger

    @property
    def offline_error(self) -> float:
        """The mean over periods of each period's mean error (eq. 15)."""
        return _mean(self.period_offline_errors)

    @property
    def best_error_before_change(self) -> float:
        """The mean over finished periods of the error at their last evaluation."""
        return _mean(self.period_best_errors)

    @property
    def current_error(self) -> float:
        """The error at the latest evaluation."""
        return self._ledger().current_error(self._base.evaluations)

    @property
    def period_offline_errors(self) -> Floats:
        """The mean error of each period begun."""
        return self._ledger().mean_errors(self._base.evaluations)

    @property
    def period_best_errors(self) -> Floats:
        """The error at the last evaluation of each period finished."""
        return self._ledger().final_errors()

    @property
    def error_curve(self) -> ErrorCurve:
        return self._ledger().curve()


def _mean(values: Floats) -> float:
    return math.fsum(values) / len(values) if len(values) else math.nan
