"""Controllers, which set the parameters of components at the start of each period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import independent_copy
from dynopt_env.landscapes.formulae import FIRST_WIDTH
from dynopt_env.landscapes.reflection import gaussian_step, reflect
from dynopt_env.landscapes.rules import Change, Gaussian, Rule


@dataclass(slots=True)
class Group:
    """The parameters of the components that share a controller, with a row for each component.

    A landscape gives the group to its controller and its drivers at the start of each period. A
    component's value at x is `scale * shape(rotation @ (stretch * (x - centre))) + offset`.

    Attributes:
        low: The lower bound of each axis of the landscape.
        high: The upper bound of each axis.
        rng: The landscape's random generator. Draw from this alone, so that a seed repeats a run.
        period: The number of the period that begins, counted from 0.
        centre: The position of each component, of shape (count, dimension).
        stretch: A factor for each axis, of shape (count, dimension). A larger one makes the
            component narrower.
        rotation: An orthogonal matrix for each component, of shape (count, dimension, dimension).
        scale: The factor on each shape's value, of shape (count,).
        offset: The number that is added to each scaled value, of shape (count,).
        shape_parameters: Internal. The ripples and widths of GMPB's cones.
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
        """The number of components in the group."""
        return len(self.centre)

    @property
    def dimension(self) -> int:
        """The number of axes."""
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
    """A driver that keeps a number for each component in a range, and moves it at each change.

    Args:
        low: The lower end of the range.
        high: The upper end of the range. It must be above `low`.
        rule: `rule(values, change)` proposes the new values. Without a rule they never change.
        start: The first value. By default each one is drawn uniformly from the range.
        columns: How many numbers each component has, if more than one. For a `stretch` that differs
            between the axes, give the dimension. A `centre` gets the dimension by itself.
        boundary: What happens to a step that leaves the range. With "reflect" it bounces back. With
            "drop" the old value is kept.
        convert: Turns the values into what the controller sets, such as a width into a stretch.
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
        """Return the values for the period that begins.

        Args:
            group: The components that are driven.
        """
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
    """Sets the parameters of its components at the start of each period.

    A component's value at x is `scale * shape(rotation @ (stretch * (x - centre))) + offset` (eq. 4
    and eq. 5 of the Syringa paper).

    Each argument is a constant or a *driver*. A driver is called as `driver(group)`, and returns
    the values for the period, with a row for each component. It may be a `Parameter`, a `Drift`, or
    your own function. The drivers are called in the order of the arguments.

    Args:
        rotation: An orthogonal matrix. By default there is no rotation.
        centre: The position. By default it is drawn uniformly from the box, and stays there.
        stretch: One factor, or one for each axis. A larger factor makes the component narrower. By
            default it is 1.
        scale: The factor on the shape's value. By default it is 1.
        offset: The number that is added to the scaled value. By default it is 0.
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
            name: independent_copy(driver, {})
            for name, driver in given.items()
            if driver is not None
        }

    def __call__(self, group: Group) -> None:
        """Write the parameters for the period that begins into the group.

        Args:
            group: The components that are driven.
        """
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
