"""The base of an algorithm that is written as its list of steps.

It works on the unit cube, so all its lengths are in widths of the box. Each of its three phases is
a generator, in which `costs = yield points` evaluates the rows of a matrix.
"""

import dataclasses
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import Space

from agents._parts.arguments import check_population, checked_seed
from agents._parts.random import new_stream
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

Steps = Generator[Floats, Floats, None]

MOST_MEMBERS = 10_000


def count(default: int, least: int = 1, most: int = MOST_MEMBERS) -> Any:
    """An option that is a whole number."""
    return _option(default, lambda name, value: checks.integer(name, value, least, most))


def number(default: float, most: float = 1.0) -> Any:
    """An option that is a length, a rate or a factor."""
    return _option(default, lambda name, value: checks.number(name, value, 0, most))


def _option(default: float, check: Any) -> Any:
    return dataclasses.field(default=default, kw_only=True, metadata={"check": check})


@dataclass
class Algorithm:
    """A subclass is a dataclass whose fields are its options, and keeps all its state in `self`.

    A change abandons the phase under way at the `yield` where it stands, and `react` begins.
    """

    dimension: int
    seed: int | None

    def __post_init__(self) -> None:
        if isinstance(self.dimension, Space):
            name = type(self).__name__
            raise InputError(
                f"{name} is not an agent yet. Pass a subclass of SteppedAgent that has "
                f"`algorithm = {name}`."
            )
        for field in dataclasses.fields(self):
            if check := field.metadata.get("check"):
                setattr(self, field.name, value := check(field.name, getattr(self, field.name)))
                if field.name.endswith("_size"):
                    check_population(value, self.dimension)
        self.stream = new_stream(checked_seed(self.seed))  # For compiled code.
        self.rng = np.random.default_rng(self.seed)

    def start(self) -> Steps:
        """Make the state, and evaluate the first points."""
        raise NotImplementedError(f"{type(self).__name__} needs a method start")

    def iterate(self) -> Steps:
        raise NotImplementedError(f"{type(self).__name__} needs a method iterate")

    def react(self) -> Steps:
        raise NotImplementedError(f"{type(self).__name__} needs a method react")
