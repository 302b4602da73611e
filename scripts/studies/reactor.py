"""The Williams-Otto reactor, as a machine. docs/machines.md describes it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline
from scipy.optimize import fsolve, minimize

from dynopt_env._support.checks import Floats
from studies.simulated_machines import Outcome

MASS, USUAL_FEED = 2105.0, 1.8275  # In kg, and kg/s of A.
KNOBS = [(3.0, 7.0), (70.0, 100.0)]  # The feed of B in kg/s, and the temperature in °C.
LIMITS = {"A": (None, 0.12), "G": (None, 0.08)}
_A, _B, _C, _E, _G, _P = range(6)
_GUESS = np.array([0.09, 0.39, 0.015, 0.29, 0.11, 0.11])


def _rates(fractions: Floats, _time: float, feed_a: float, feed_b: float, celsius: float) -> Any:
    a, b, c, e, g, p = fractions.tolist()
    kelvin, flow = celsius + 273.15, (feed_a + feed_b) / MASS
    r1 = 1.6599e6 * math.exp(-6666.7 / kelvin) * a * b
    r2 = 7.2117e8 * math.exp(-8333.3 / kelvin) * b * c
    r3 = 2.6745e12 * math.exp(-11111 / kelvin) * c * p
    return (
        feed_a / MASS - flow * a - r1,
        feed_b / MASS - flow * b - r1 - r2,
        -flow * c + 2 * r1 - 2 * r2 - r3,
        -flow * e + 2 * r2,
        -flow * g + 1.5 * r3,
        -flow * p + r2 - 0.5 * r3,
    )


def settled(feed_a: float, setting: Floats) -> Floats:
    """The mass fractions of A, B, C, E, G and P after a long time."""
    return fsolve(_rates, _GUESS, (0.0, feed_a, *setting.tolist()), xtol=1e-11)


def profit(fractions: Floats, feed_a: float, feed_b: float, limited: bool) -> float:
    """In $/s. The problem with limits has other prices."""
    p, e, a, b = (1043.38, 20.92, 79.23, 118.34) if limited else (1143.38, 25.92, 76.23, 114.34)
    return (p * fractions[_P] + e * fractions[_E]) * (feed_a + feed_b) - a * feed_a - b * feed_b


def optimum(feed_a: float, limited: bool) -> Floats:
    """The best setting, and then its profit."""
    scale = np.array([1.0, 10.0])

    def room(x: Floats) -> Floats:
        return 100 * ([0.12, 0.08] - settled(feed_a, x * scale)[[_A, _G]])

    found = minimize(
        lambda x: -profit(settled(feed_a, x * scale), feed_a, x[0], limited) / 10,
        [4.5, 8.5],
        method="SLSQP",
        jac="3-point",
        bounds=np.array(KNOBS) / scale[:, None],
        constraints=[{"type": "ineq", "fun": room}] * limited,
        tol=1e-10,
    )
    return np.append(found.x * scale, -10 * found.fun)


@functools.cache
def _optima(limited: bool) -> CubicSpline:
    feeds = USUAL_FEED + np.linspace(-0.35, 0.35, 15)
    return CubicSpline(feeds, [optimum(feed, limited) for feed in feeds])


@dataclass
class Reactor:
    """The loss is that of the setting once the tank has settled, so a transient earns nothing."""

    seed: int
    interval: float = math.inf  # Seconds between readings.
    limited: bool = False
    readings: int = 1500

    def __post_init__(self) -> None:
        rng, times = np.random.default_rng([5, self.seed]), np.arange(self.readings)
        wave = np.sin(2 * np.pi * (times / rng.uniform(600, 1200) + rng.random()))
        levels = rng.uniform(-0.15, 0.15, self.readings // 300 + 1)
        self._feeds = USUAL_FEED + 0.2 * wave + levels[times // 300]
        self._optima = _optima(self.limited)(self._feeds)
        self._draws = rng.standard_normal((self.readings, 3)) * (0.5, 0.0005, 0.0005)
        start = self._optima[0, :2] + (0.6 * self.limited, 0)
        self.arguments: dict[str, Any] = {"knobs": KNOBS, "start": start, "maximize": True}
        if self.limited:
            self.arguments["limits"] = LIMITS
        self._count, self._fractions = 0, settled(self._feeds[0], start)

    def apply(self, setting: Floats) -> Outcome:
        feed, best = self._feeds[self._count].item(), self._optima[self._count, 2]
        draws, self._count = self._draws[self._count], self._count + 1
        now = final = settled(feed, setting)
        if self.interval < math.inf:
            now = odeint(_rates, self._fractions, [0, self.interval], (feed, *setting.tolist()))[1]
        self._fractions = now
        outputs = {"A": now[_A] + draws[1], "G": now[_G] + draws[2]}
        return Outcome(
            setting,
            profit(now, feed, setting[0], self.limited) + draws[0],
            outputs if self.limited else None,
            best - profit(final, feed, setting[0], self.limited),
            bool(self.limited and (now[_A] > 0.12 or now[_G] > 0.08)),
        )
