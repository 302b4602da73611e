"""Change rules. A rule is any `rule(values, change)` that returns the proposed new values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats


@dataclass(frozen=True)
class Change:
    """What a rule may use: the parameter's range, the period that begins, and random numbers."""

    low: float
    high: float
    period: int
    rng: np.random.Generator

    @property
    def span(self) -> float:
        return self.high - self.low


Rule = Callable[[Floats, Change], Floats]


@dataclass(frozen=True)
class _Step:
    severity: float = 1.0

    def __post_init__(self) -> None:
        checks.number("severity", self.severity, 0)


class SmallStep(_Step):
    """T1 (eq. 6): up to 4% of the range, times `severity`."""

    def __call__(self, values: Floats, change: Change) -> Floats:
        r = change.rng.uniform(-1, 1, values.shape)
        return values + 0.04 * r * change.span * self.severity


class LargeStep(_Step):
    """T2 (eq. 7): 4% to 10% of the range, times `severity`."""

    def __call__(self, values: Floats, change: Change) -> Floats:
        r = change.rng.uniform(-1, 1, values.shape)
        return values + (0.04 * np.sign(r) + 0.06 * r) * change.span * self.severity


class Gaussian(_Step):
    """T3 (eq. 8): N(0, 1) times `severity`, whatever the range."""

    def __call__(self, values: Floats, change: Change) -> Floats:
        return values + change.rng.standard_normal(values.shape) * self.severity


@dataclass(frozen=True)
class Uniform:
    """T4 (eq. 9): a fresh uniform draw in the range."""

    def __call__(self, values: Floats, change: Change) -> Floats:
        return change.rng.uniform(change.low, change.high, values.shape)
