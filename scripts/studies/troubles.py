"""Machines whose readings go wrong. docs/machines.md describes them."""

import contextlib
import io
import math
import random
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynopt_env._support.checks import Floats
from studies.simulated_machines import Outcome, Valley

_NEVER = range(0)


@dataclass
class Troubled(Valley):
    """The valley, with faults of its reading."""

    dark: range = _NEVER  # The reading is only noise about a poor value.
    failing: range = _NEVER
    jitter: int = 0  # Each reading is from 0 to this many readings old.
    spikes: float = 0.0  # The share of readings that are worse by an exponential amount of mean 1.
    meter_step: float = 0.0
    jump_at: int | None = None
    speed: float = 1.0  # Of the drift.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rng = np.random.default_rng([6, self.seed])
        self._latest: deque[float | None] = deque(maxlen=self.jitter + 1)
        self._lay_out()
        self.centres = self.centres[0] + self.speed * (self.centres - self.centres[0])
        if self.jump_at is not None:
            way = self._rng.standard_normal(self.knobs)
            self.centres[self.jump_at :] += 0.3 * way / np.linalg.norm(way)

    def _lay_out(self) -> None:
        """Change the landscape, before it is slowed down or made to jump."""

    def apply(self, setting: Floats) -> Outcome:
        count, rng, outcome = self._count, self._rng, super().apply(setting)
        reading = None if count in self.failing else outcome.reading
        if reading is not None and count in self.dark:
            reading = (0.0 if self.peak else 1.0) + self.noise * self._draws[count, 0]
        self._latest.append(reading)
        reading = self._latest[rng.integers(len(self._latest))]
        spike = rng.exponential() * (rng.random() < self.spikes)
        if reading is not None:
            reading += -spike if self.peak else spike
            if self.meter_step:
                reading = round(reading / self.meter_step) * self.meter_step
        # Beyond a limit, the cost can be below the best that is allowed. That is no gain.
        return outcome._replace(reading=reading, loss=abs(outcome.loss))


@dataclass
class Peak(Troubled):
    """A round peak of height 1, whose top drifts. The knobs start `away` from the top."""

    readings: int = 1500
    peak: bool = True
    away: float = 0.0

    def _lay_out(self) -> None:
        rng, n = self._rng, self.knobs
        self._shape, self._inverse = np.eye(n) / 0.08, np.eye(n) * 0.08
        turns = np.arange(self.readings)[:, None] / rng.uniform(1500, 3000, n) + rng.random(n)
        self.centres = 0.5 + 0.1 * np.sin(2 * np.pi * turns)
        start = self.centres[0] - (0.18 if self.edge else self.away) * self._normal
        self.position = self._shaft = self.arguments["start"] = start


def random_machine(seed: int) -> tuple[type[Troubled], dict[str, Any], dict[str, Any]]:
    """A kind of machine, the options of its plain form, and from one to four effects."""
    rng = np.random.default_rng([7, seed])

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    def spell() -> range:
        first = int(rng.integers(1000))
        return range(first, first + round(between(50, 500)))

    plain = {"knobs": int(rng.choice([1, 2, 4, 8])), "noise": between(0.002, 0.03)}
    plain |= {"speed": between(0.3, 1.5), "readings": 1500}
    effects = {
        "dark": spell(),
        "failing": spell(),
        "jitter": round(between(1, 8)),
        "spikes": between(0.02, 0.25),
        "meter_step": between(0.005, 0.04),
        "jump_at": int(rng.integers(200, 1200)),
        "dead_time": round(between(1, 200)),
        "knob_lag": between(1, 100),
        "sensor_lag": between(1, 100),
        "backlash": between(0.003, 0.04),
        "edge": "limit",
    }
    names = rng.choice(list(effects), rng.integers(1, 5), replace=False).tolist()
    return (Peak, Troubled)[rng.integers(2)], plain, {name: effects[name] for name in names}


@dataclass
class Heaters:
    """Two heaters of the package `tclab` must hold 50 and 40 °C while the room warms or cools."""

    seed: int
    interval: float = 2.0  # Seconds between readings.
    readings: int = 1440

    def __post_init__(self) -> None:
        from tclab import TCLabModel

        true = self._true = deque[float](maxlen=2)

        class Lab(TCLabModel):
            def measurement(self, temperature: float) -> float:
                true.append(temperature)
                return super().measurement(temperature)

        random.seed(self.seed)  # The simulator takes its noise from there.
        self._phase, self._time = random.random(), 3000.0
        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = Lab(synced=False)
        self._lab.tlast, self._lab.Ta = 0.0, (room := self._room())
        # The powers at which each heater loses as much heat as it makes.
        start = np.array([28.6 * ((50 - room) / 20 + 0.1), 57.2 * ((40 - room) / 20 - 0.1)])
        self.arguments: dict[str, Any] = {"knobs": [(0, 100)] * 2, "start": start}
        self._heat(start)

    def _room(self) -> float:
        return 21 + 5 * math.sin(2 * math.pi * (self._time / 86_400 + self._phase))

    def _heat(self, setting: Floats) -> None:
        self._lab.Q1(setting[0].item())
        self._lab.Q2(setting[1].item())
        self._lab.update(self._time)

    def apply(self, setting: Floats) -> Outcome:
        self._time += self.interval
        self._lab.Ta = self._room()
        self._heat(setting)
        misses = np.array([(self._lab.T1, self._lab.T2), self._true]) - (50, 40)
        reading, loss = np.square(misses).sum(axis=1).tolist()
        return Outcome(setting, reading, None, loss, False)
