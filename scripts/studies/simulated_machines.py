"""Simulated machines that lag, trip and have limits. docs/machines.md describes them."""

import logging
import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from agents import Tuner
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.reflection import reflect

logging.getLogger("agents.tuner").addHandler(logging.NullHandler())  # Alarms are expected here.


class Outcome(NamedTuple):
    read_back: Floats
    reading: float | None
    outputs: dict[str, float] | None
    loss: float
    is_outside: bool  # Of a limit, or in the region that trips.


class Machine(Protocol):
    readings: int
    arguments: dict[str, Any]  # What any tuner of it is given.

    def apply(self, setting: Floats) -> Outcome: ...


class Record(NamedTuple):
    losses: Floats
    outside: Floats
    settings: Floats
    tuner: Tuner
    seemed_to_lag: bool  # At any time.


def operate(machine: Machine, seed: int, *, idle: bool = False, **told: Any) -> Record:
    """Run a tuner on the machine. If it is `idle`, the knobs stay at their start."""
    tuner, rows, seemed_to_lag = Tuner(**machine.arguments, seed=seed, **told), [], False
    for count in range(machine.readings):
        outcome = machine.apply(setting := tuner.ask())
        rows.append((outcome.loss, outcome.is_outside, setting))
        if not idle:
            tuner.tell(outcome.read_back, outcome.reading, outputs=outcome.outputs)
        if count % 4 == 0:  # A belief lasts at least that long.
            status = tuner.status
            seemed_to_lag |= bool(status.delay or np.any(status.lag) or status.settle > 1)
    losses, outside, settings = map(np.array, zip(*rows, strict=True))
    return Record(losses, outside, settings, tuner, seemed_to_lag)


def _memory(time_constant: Any) -> Any:
    return np.exp(-1 / np.maximum(time_constant, 1e-9))


@dataclass
class Valley:
    """A turned quadratic valley in the unit cube, whose lowest point drifts."""

    seed: int
    knobs: int = 4
    readings: int = 3000
    noise: float = 0.01
    peak: bool = False  # The reading is exp(-cost), and is maximised.
    dead_time: int = 0
    knob_lag: Any = 0.0
    sensor_lag: float = 0.0
    backlash: float = 0.0
    offset: float = 0.0
    stuck_at: float = math.inf
    edge: str | None = None  # "limit" or "trip".
    bounded: bool = False  # The random walk turns back, so that a long run stays in the box.
    first_range: tuple[float, float] | None = None  # To which the first knob is kept.

    def __post_init__(self) -> None:
        rng, n = np.random.default_rng([4, self.seed]), self.knobs
        turn = np.linalg.qr(rng.standard_normal((n, n)))[0]
        self._shape = turn * (np.geomspace(3, 30, n) if n > 1 else 10.0) @ turn.T
        self._inverse = np.linalg.inv(self._shape)
        times = np.arange(self.readings)[:, None]
        waves = np.sin(2 * np.pi * (times / rng.uniform(1500, 3000, n) + rng.random(n)))
        normal = rng.standard_normal(n)
        self._normal = normal / np.linalg.norm(normal)
        self._offsets = self.offset * rng.choice([-1, 1], n)
        start = rng.normal(0, 0.03, n)
        draws = rng.standard_normal((self.readings, n + 2))
        self._draws = draws[:, n:]
        walks = 0.0005 * draws[:, :n].cumsum(axis=0)
        self.centres = (
            0.5 + 0.15 * waves + (reflect(walks, -0.2, 0.2)[0] if self.bounded else walks)
        )
        if self.edge:
            start -= (self._normal @ start + 0.1 + 0.08) * self._normal
        self.position = self._shaft = np.clip(self.centres[0] + start, 0, 1)
        self.arguments: dict[str, Any] = {"knobs": [(0, 1)] * n, "start": self.position.copy()}
        self.arguments["maximize"] = self.peak
        if self.edge == "limit":
            self.arguments["limits"] = {"edge": (None, 0)}
        self._count, self._sensed = 0, math.nan
        self._knob_memory, self._sensor_memory = _memory(self.knob_lag), _memory(self.sensor_lag)
        self._on_the_way: deque[tuple[float, float]] = deque(maxlen=self.dead_time + 1)

    def excess(self, point: Floats) -> float:
        """How far a point is beyond the edge, at the next reading."""
        count = min(self._count, self.readings - 1)
        return self._normal @ (point - self.centres[count]) + self._depth(count)

    def _depth(self, count: int) -> float:
        return 0.1 + 0.03 * math.sin(2 * math.pi * count / 700)

    def apply(self, setting: Floats) -> Outcome:
        count, read_back, before = self._count, setting + self._offsets, self.position
        self._shaft = setting + self._knob_memory * (self._shaft - setting)
        slack = self.backlash / 2
        position = np.minimum(np.maximum(before, self._shaft - slack), self._shaft + slack)
        least = 0.0
        if count >= self.stuck_at:
            position[0] = before[0]
            read_back[0] = before[0] + self._offsets[0]
            least = (position[0] - self.centres[count, 0]) ** 2 / self._inverse[0, 0]
        if self.first_range:
            beyond = self.centres[count, 0] - np.clip(self.centres[count, 0], *self.first_range)
            least = beyond**2 / self._inverse[0, 0]
        if self.edge:
            least = self._depth(count) ** 2 / (self._normal @ self._inverse @ self._normal)
        miss, excess = position - self.centres[count], self.excess(position)
        cost = miss @ self._shape @ miss
        if self.peak:
            cost, least = -math.exp(-cost), -math.exp(-least)
        self._sensed = cost + self._sensor_memory * (self._sensed - cost) if count else cost
        self._on_the_way.append((self._sensed, excess))
        self.position, self._count = position, count + 1
        late_cost, late_excess = self._on_the_way[0]
        reading = (-late_cost if self.peak else late_cost) + self.noise * self._draws[count, 0]
        edge = {"edge": late_excess + 0.002 * self._draws[count, 1]}
        return Outcome(
            read_back,
            None if self.edge == "trip" and late_excess > 0 else float(reading),
            edge if self.edge == "limit" else None,
            cost - least,
            bool(self.edge and excess > 0),
        )
