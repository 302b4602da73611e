"""Samples an agent's own `metrics()` through a run."""

from typing import Any

import numpy as np

from dynopt_env._episode.clock import Clock
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import agent_metrics, checked_metrics, notify_agent
from dynopt_env.agent import Agent

_SAMPLES = 50  # In a period, at most.
_MOST_NAMES = 200


class MetricSamples:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._due = clock, 0
        self._step = -(-clock.period_length // _SAMPLES)
        self.sums: dict[str, Floats] = {}  # For each period, of the values and of their count.

    def watching(self, agent: Agent) -> Agent:
        """An agent without metrics is left as it is, so that it may use the compiled loop."""
        return _Watched(agent, self) if callable(getattr(agent, "metrics", None)) else agent

    def take(self, agent: Agent) -> None:
        clock = self._clock
        if clock.evaluations < self._due:
            return
        self._due = (clock.evaluations // self._step + 1) * self._step
        found = checked_metrics(type(agent), agent_metrics(agent))
        period = max(clock.evaluations - 1, 0) // clock.period_length
        for name, value in found.items():
            if str(name) not in self.sums:
                if len(self.sums) == _MOST_NAMES:
                    raise InputError(f"An agent's metrics may have at most {_MOST_NAMES} names")
                self.sums[str(name)] = np.zeros((clock.periods, 2))
            if np.isfinite(value):
                self.sums[str(name)][period] += value, 1


class _Watched:
    def __init__(self, agent: Agent, samples: MetricSamples) -> None:
        self._agent, self._samples = agent, samples

    def ask(self) -> Any:
        return self._agent.ask()

    def tell(self, points: Floats, costs: Floats, /) -> None:
        self._agent.tell(points, costs)
        self._samples.take(self._agent)

    def on_change(self) -> None:
        notify_agent(self._agent)
