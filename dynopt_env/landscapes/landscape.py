"""A landscape: components, their controllers, and how their values combine."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env.landscapes import kernel
from dynopt_env.landscapes.control import Controller, Group, new_group
from dynopt_env.landscapes.shapes import CompiledShape, Shape
from dynopt_env.landscapes.tabulation import Tabulator, merge_groups

_COMBINATIONS = {
    "max": kernel.LOWEST,
    "min": kernel.LOWEST,
    "sum": kernel.SUM,
    "blend": kernel.BLEND,
}


@dataclass(frozen=True)
class Component:
    """A shape, the controller of its parameters, and the box (low, high) that it covers.

    A controller is a `Controller`, or any `controller(group)` that writes into the group.
    Components that share one form a group: one call drives them, each with its own row.
    """

    shape: Shape | CompiledShape
    controller: Callable[[Group], None] = Controller()  # noqa: RUF009 (landscapes copy it)
    region: tuple[ArrayLike, ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape | CompiledShape):
            raise InputError(f"shape must be a built-in or Shape(function), got {self.shape!r}")
        if not callable(self.controller):
            raise InputError(f"controller must be callable, got {self.controller!r}")


class Optimum(NamedTuple):
    position: Floats
    value: float


def _box(name: str, bounds: tuple[ArrayLike, ArrayLike], dimension: int) -> tuple[Floats, Floats]:
    try:
        low, high = (np.full(dimension, side, np.float64) for side in bounds)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be (low, high), each one number or {dimension}; got {bounds!r}"
        ) from None
    if not (low < high).all():
        raise InputError(f"{name} must have low < high on every axis, got {bounds!r}")
    return low, high


class Landscape:
    """Components over the box `bounds`, combined by their "max", "min", "sum" or "blend".

    A blend is GDBG's mean, weighted by nearness to each centre. `maximize` defaults to true for
    "max" and false for "min" and "blend"; a sum needs it. A maximum is never below `floor`.

    After `reset`, `parameters` holds the present values of all components, a row each, and
    `optimum` is None if it is not known exactly.
    """

    def __init__(
        self,
        components: Iterable[Component],
        *,
        dimension: int,
        bounds: tuple[ArrayLike, ArrayLike],
        combine: Literal["max", "min", "sum", "blend"] = "max",
        maximize: bool | None = None,
        floor: float | None = None,
    ) -> None:
        components = list(components)
        self.dimension, _ = _checks.model_size(dimension, len(components))
        if not all(isinstance(component, Component) for component in components):
            raise InputError("components must be a list of Component(shape, controller)")
        self.components = copy.deepcopy(components)
        self.low, self.high = _box("bounds", bounds, self.dimension)
        _checks.number("The largest bound", np.abs([self.low, self.high]).max(), 0, 1e100)
        self.combine = _checks.choice("combine", combine, _COMBINATIONS)
        if maximize is None and combine == "sum":
            raise InputError('combine="sum" needs maximize=True or maximize=False')
        self.maximize = combine == "max" if maximize is None else _checks.flag("maximize", maximize)
        if floor is not None and combine != "max":
            raise InputError('floor needs combine="max"')
        self.floor = -math.inf if floor is None else _checks.number("floor", floor)
        self._has_regions = any(component.region is not None for component in components)
        if self._has_regions and combine == "blend":
            raise InputError("The components of a blend cover the whole box: remove region")
        self._set_up_kernel()
        self.optimum: Optimum | None = None
        self._groups: list[tuple[Callable[[Group], None], list[int], Group]] = []

    def _set_up_kernel(self) -> None:
        shapes = [component.shape for component in self.components]
        self._python_shapes = {k: s for k, s in enumerate(shapes) if isinstance(s, Shape)}
        everywhere = (-math.inf, math.inf)
        self._regions = np.array(
            [
                _box("region", everywhere if part.region is None else part.region, self.dimension)
                for part in self.components
            ]
        )
        plain = not (self._has_regions or self._python_shapes)
        negated = self.combine == "max"
        sign = 1.0 if negated == self.maximize else -1.0
        combination = _COMBINATIONS[self.combine]
        self._table = kernel.new_table(
            len(shapes), self.low, self.high, combination, -self.floor, sign, plain
        )
        self._tabulator = Tabulator(shapes, self._regions, negated)
        self._score = kernel.score.bind(self._table)
        # (points, costs) -> clipped count or REFUSED; the env calls it with no layer between.
        self._write_costs = self._score if plain else self._score_with_python

    def reset(self, seed: int | np.random.SeedSequence | None = None) -> None:
        """Draw the first period's parameters."""
        rng = np.random.default_rng(seed)
        members: dict[int, list[int]] = {}
        for k, component in enumerate(self.components):
            members.setdefault(id(component.controller), []).append(k)
        self._groups = [
            (
                copy.deepcopy(self.components[rows[0]].controller),
                rows,
                new_group(len(rows), self.low, self.high, rng),
            )
            for rows in members.values()
        ]
        self._begin_period(0)

    def change(self) -> None:
        """Move on to the next period."""
        self._require_reset()
        self._begin_period(self.parameters.period + 1)

    def evaluate(self, points: ArrayLike) -> Floats:
        """The fitness of each row, clipped to the box. No clock runs."""
        self._require_reset()
        batch = _checks.points(points, self.dimension)
        costs = np.empty(len(batch))
        self._write_costs(batch, costs)
        return -costs if self.maximize else costs

    def _require_reset(self) -> None:
        if not self._groups:
            raise InputError("The landscape has no parameters yet: call reset first")

    def _begin_period(self, period: int) -> None:
        for controller, _, group in self._groups:
            group.period = period
            if controller(group) is not None:  # type: ignore[func-returns-value]
                raise InputError(
                    f"A controller writes into the group and returns nothing, unlike {controller!r}"
                    ". A driver goes inside one, as in Controller(centre=Drift(1))."
                )
        self.parameters = merge_groups([(rows, group) for _, rows, group in self._groups])
        self._order = self._tabulator.fill(self._table, self.parameters)
        self.optimum = self._find_optimum()

    def _find_optimum(self) -> Optimum | None:
        """The centre of the component that reaches furthest, if that is provably the optimum."""
        table = self._table
        lowest, position = float(table.parts["lowest"][0]), table.centre[0]
        inside = (np.maximum(self.low, table.region_low[0]) <= position) & (
            position <= np.minimum(self.high, table.region_high[0])
        )
        if self.combine == "sum" or table.sign < 0 or math.isinf(lowest) or not inside.all():
            return None
        cost = min(lowest, table.start)
        value = -cost if self.maximize else cost
        if self.combine == "blend" and self.evaluate(position)[0] != value:
            return None  # Another component shares that centre.
        return Optimum(position.copy(), value)

    def _covers(self, points: Floats) -> NDArray[np.bool_]:
        """Whether some component covers each point."""
        covered = np.zeros(len(points), bool)
        for low, high in self._regions:
            covered |= ((low <= points) & (points <= high)).all(axis=1)
        return covered

    def _require_cover(self, points: Floats) -> None:
        if self._has_regions:
            inside = np.clip(points, self.low, self.high)
            for point in inside[~self._covers(inside)][:1]:
                raise InputError(
                    f"No component covers the point {point.tolist()}: widen a region, "
                    "or add a component without one"
                )

    def _score_with_python(self, points: Floats, costs: Floats) -> int:
        points = _checks.points(points, self.dimension)
        self._require_cover(points)
        if not self._python_shapes:
            return self._score(points, costs)
        clipped = 0
        for first in range(0, len(points), WIDTH):
            block = points[first : first + WIDTH]
            self._fill_python_values(np.clip(block, self.low, self.high))
            clipped += self._score(block, costs[first : first + WIDTH])
        return clipped

    def _fill_python_values(self, block: Floats) -> None:
        table = self._table
        for row, k in enumerate(self._order):
            if k in self._python_shapes:
                for lane, x in enumerate(block):
                    if (table.region_low[row] <= x).all() and (x <= table.region_high[row]).all():
                        z = (table.matrix[row] * (x - table.centre[row])).sum(axis=1)
                        table.python_values[row, lane] = self._python_shapes[k].value(z)


def shape_value(shape: CompiledShape, z: Floats) -> float:
    """A built-in shape's value at one point of its own coordinates."""
    alone = Landscape(
        [Component(shape, Controller(centre=0.0))], dimension=len(z), bounds=(-1e6, 1e6)
    )
    alone.reset(0)
    return float(alone.evaluate(z)[0])
