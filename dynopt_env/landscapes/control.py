"""Controllers, which set the parameters of components at the start of each period."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.landscapes.formulae import FIRST_WIDTH
from dynopt_env.landscapes.rules import Change, Gaussian, Rule
from dynopt_env.landscapes.walls import gaussian_step, reflect


@dataclass(slots=True)
class Group:
    """The components that share a controller, a row each.

    A component's value at x is scale·shape(rotation @ (stretch·(x − centre))) + offset.
    """

    low: Floats
    high: Floats
    rng: np.random.Generator
    period: int
    centre: Floats
    stretch: Floats
    rotation: Floats
    scale: Floats
    offset: Floats
    shape_parameters: Floats

    @property
    def count(self) -> int:
        return len(self.centre)

    @property
    def dimension(self) -> int:
        return len(self.low)


def new_group(count: int, low: Floats, high: Floats, rng: np.random.Generator) -> Group:
    n = len(low)
    return Group(
        low,
        high,
        rng,
        period=0,
        centre=rng.uniform(low, high, (count, n)),
        stretch=np.ones((count, n)),
        rotation=np.tile(np.eye(n), (count, 1, 1)),
        scale=np.ones(count),
        offset=np.zeros(count),
        shape_parameters=np.zeros((count, FIRST_WIDTH + n)),
    )


Driver = Callable[[Group], ArrayLike]


class Parameter:
    """A number for each component, kept in [low, high] and moved by `rule` at each change.

    Args:
        rule: `rule(values, change)` proposes the new values. Without one they never change.
        start: The first value; uniform in the range by default.
        columns: How many numbers each component has, if not one: the dimension, for `stretch`.
        boundary: Whether a step that leaves the range is reflected or dropped.
        convert: Maps the values to what the controller sets, such as a width to a stretch.
    """

    def __init__(
        self,
        low: float,
        high: float,
        rule: Rule | None = None,
        *,
        start: float | None = None,
        columns: int | None = None,
        boundary: Literal["reflect", "drop"] = "reflect",
        convert: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.low = checks.number("low", low)
        self.high = checks.number("high", high, self.low, above=True)
        self.rule = checked_rule(rule) if rule is not None else None
        self.start = None if start is None else checks.number("start", start, low, high)
        self.columns = None if columns is None else checks.integer("columns", columns, 0, 10**6)
        self.boundary = checks.choice("boundary", boundary, ("reflect", "drop"))
        self.convert = convert
        self.values = np.empty(0)

    def __call__(self, group: Group) -> Floats:
        if group.period == 0:
            self.values = self._first_values(group)
        elif type(self.rule) is Gaussian and self._reflects_between_numbers():
            values, size = np.asarray(self.values, np.float64), self.rule.severity
            self.values = gaussian_step(values, size, self.low, self.high, group.rng)
        elif self.rule is not None:
            change = Change(self.low, self.high, group.period, group.rng)
            self.values = self._within_range(apply_rule(self.rule, self.values, change))
        return self.values if self.convert is None else self.convert(self.values.copy())

    def _reflects_between_numbers(self) -> bool:
        return self.boundary == "reflect" and type(self.low) is type(self.high) is float

    def _first_values(self, group: Group) -> Floats:
        size = (group.count,) if self.columns is None else (group.count, self.columns)
        if self.start is None:
            return group.rng.uniform(self.low, self.high, size)
        return np.full(size, self.start)

    def _within_range(self, proposed: Floats) -> Floats:
        if self.boundary == "reflect":
            return reflect(proposed, self.low, self.high)[0]
        return np.where((self.low <= proposed) & (proposed <= self.high), proposed, self.values)


def checked_rule(rule: Rule) -> Rule:
    if isinstance(rule, type) or not callable(rule):
        raise InputError(f"A rule is a function, or an instance such as SmallStep(); got {rule!r}")
    return rule


def apply_rule(rule: Rule, values: Floats, change: Change) -> Floats:
    name = "The values that a change rule returns"
    proposed = checks.real_array(name, rule(values.copy(), change))
    if proposed.shape != values.shape:
        raise InputError(f"{name} must have shape {values.shape}, got shape {proposed.shape}")
    checks.finite(name, proposed)
    return proposed.astype(np.float64)


class Controller:
    """Sets each parameter of eq. 4 and eq. 5 from a constant or from a driver.

    A driver is any `driver(group)` that returns the period's values, a row a component:
    a `Parameter`, a `Drift`, or your own function. They are called in the order of the arguments
    below. By default a centre is uniform in the box and stays there, and the rest do nothing.
    """

    def __init__(
        self,
        *,
        rotation: Driver | ArrayLike | None = None,
        centre: Driver | ArrayLike | None = None,
        stretch: Driver | ArrayLike | None = None,
        scale: Driver | ArrayLike | None = None,
        offset: Driver | ArrayLike | None = None,
    ) -> None:
        given = {
            "rotation": rotation,
            "centre": centre,
            "stretch": stretch,
            "scale": scale,
            "offset": offset,
        }
        for name, driver in given.items():
            if callable(driver) and not checks.accepts(driver, 1):
                raise InputError(
                    f"{name} must be a constant or a function of the group, got {driver!r}. "
                    "A change rule goes inside Parameter(low, high, rule)."
                )
        # Drivers hold state, so one that is given twice must become two.
        self.drivers: dict[str, Any] = {
            name: copy.deepcopy(driver) for name, driver in given.items() if driver is not None
        }

    def __call__(self, group: Group) -> None:
        for name, driver in self.drivers.items():
            target = getattr(group, name)
            if name == "centre" and isinstance(driver, Parameter):
                driver.columns = group.dimension
            values = checks.real_array(name, driver(group) if callable(driver) else driver)
            if name == "stretch" and callable(driver) and values.shape == (group.count,):
                values = values[:, None]  # One for each component, not for each axis.
            try:
                target[...] = values
            except ValueError:
                raise InputError(
                    f"{name} must fit shape {target.shape}, got shape {values.shape}"
                ) from None
