"""The worker's side of a spot check: a run that stops when its time is up."""

import time
from typing import Any, NamedTuple

from dynopt_env._episode.ledger import ErrorCurve, Ledger
from dynopt_env._episode.measures import measures_of
from dynopt_env._support.discovery import Agent, close_agent, make_agent, notify_agent
from dynopt_env._support.release import platform_in_use
from dynopt_env.env import base_env
from dynopt_env.loop import run


class Glimpse(NamedTuple):
    """What a run gave when it was repeated, perhaps only in part."""

    measures: dict[str, float]  # Empty if it was stopped before its end.
    curve: ErrorCurve
    platform: str


def glimpse(env: Any, factory: Any, seed: int, options: dict[str, Any], seconds: float) -> Glimpse:
    ledger, end = base_env(env).episode_clock.ledger, time.monotonic() + seconds

    def timed(space: Any, seed: int) -> Agent:
        return _Timed(make_agent(factory, space, seed, options), ledger, end, seconds)

    try:
        run(env, timed, seed=seed)
    except _Enough:
        return Glimpse({}, ledger.error_curve, platform_in_use())
    return Glimpse(measures_of(ledger), ledger.error_curve, platform_in_use())


class _Enough(BaseException):
    pass


class _Timed:
    def __init__(self, agent: Agent, ledger: Ledger, end: float, seconds: float) -> None:
        self._agent, self._ledger, self._end, self._seconds = agent, ledger, end, seconds
        self._has_begun = False

    def ask(self) -> Any:
        late = time.monotonic() - self._end if self._has_begun else 0.0
        # It gets as long again if it has not yet reached a sample that can be compared.
        if late > self._seconds or (late > 0 and len(self._ledger.error_curve.evaluations)):
            raise _Enough
        return self._agent.ask()

    def tell(self, points: Any, costs: Any) -> None:
        self._agent.tell(points, costs)
        if not self._has_begun:  # Imports and compiling may take most of the time, but not all.
            self._has_begun, self._end = True, max(self._end, time.monotonic() + self._seconds / 4)

    def on_change(self) -> None:
        notify_agent(self._agent)

    def close(self) -> None:
        close_agent(self._agent)
