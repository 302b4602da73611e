"""A landscape: components, their controllers, and how their values combine."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState, independent_copy
from dynopt_env.landscapes.control import Controller, Group, new_group
from dynopt_env.landscapes.merging import Merger
from dynopt_env.landscapes.shapes import CompiledShape, Shape
from dynopt_env.landscapes.table_scorer import COMBINATIONS, TableScorer
from dynopt_env.problems.base import Fixed
from dynopt_env.problems.bounds import low_and_high
from dynopt_env.problems.protocol import Optimum


@dataclass(frozen=True)
class Component:
    """One peak or valley of a landscape.

    Components that share a controller form a `Group`. One call of the controller sets the
    parameters of them all, and each component has its own row.

    Args:
        shape: A built-in shape such as `CONE`, or a `Shape` of your own.
        controller: A `Controller`, or any function `controller(group)` that writes into the group
            and returns nothing.
        region: A fixed box `(low, high)`, outside which the component has no effect. By default it
            covers the whole landscape. Evaluating a point that no component covers is an error.
    """

    shape: Shape | CompiledShape
    controller: Callable[[Group], None] = Controller()  # noqa: RUF009 (landscapes copy it)
    region: tuple[ArrayLike, ArrayLike] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Shape | CompiledShape):
            raise InputError(f"shape must be a built-in or Shape(function), got {self.shape!r}")
        if not callable(self.controller):
            raise InputError(f"controller must be callable, got {self.controller!r}")


class Landscape(OwnsItsState):
    """A `Problem` that is made of components, whose values are combined into one fitness.

    Args:
        components: The peaks or valleys, at most 10,000. The landscape keeps a copy of them.
        dimension: The number of axes, at most 1,000.
        bounds: The box, as `(low, high)`. Each side is one number, or has a number for each axis.
        combine: How the values of the components become one: their "max", "min" or "sum", or a
            "blend". A blend is the weighted mean of GDBG, in which a nearer centre weighs more.
        maximize: Whether a higher fitness is better. By default it is true for "max", and false for
            "min" and "blend". For "sum" you must give it.
        floor: The fitness is never below this value. It needs `combine="max"`.

    Attributes:
        low: The lower bound of each axis.
        high: The upper bound of each axis.
        optimum: The `Optimum` of the present period. It is None before `reset`, and whenever it is
            not known exactly, as for every sum.
    """

    components = Fixed()
    dimension = Fixed()
    low = Fixed()
    high = Fixed()
    combine = Fixed()
    maximize = Fixed()
    floor = Fixed()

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
        self.dimension, _ = checks.model_size(dimension, len(components))
        if not all(isinstance(component, Component) for component in components):
            raise InputError("components must be a list of Component(shape, controller)")
        self.components = independent_copy(components, {})
        self.low, self.high = checks.bounded_box(low_and_high(bounds), self.dimension)
        self.combine = checks.choice("combine", combine, COMBINATIONS)
        if maximize is None and combine == "sum":
            raise InputError('combine="sum" needs maximize=True or maximize=False')
        self.maximize = combine == "max" if maximize is None else checks.flag("maximize", maximize)
        if floor is not None and combine != "max":
            raise InputError('floor needs combine="max"')
        self.floor = -math.inf if floor is None else checks.number("floor", floor)
        if combine == "blend" and any(part.region is not None for part in components):
            raise InputError("The components of a blend cover the whole box: remove region")
        self.scorer = self._new_scorer()  # Internal.
        self.optimum: Optimum | None = None
        self._controllers: list[Callable[[Group], None]] = []
        self._groups: list[Group] = []

    def _new_scorer(self) -> TableScorer:
        everywhere = (-math.inf, math.inf)
        regions = [everywhere if part.region is None else part.region for part in self.components]
        return TableScorer(
            [part.shape for part in self.components],
            np.array(
                [checks.box("region", low_and_high(region), self.dimension) for region in regions]
            ),
            (self.low.copy(), self.high.copy()),
            self.combine,
            self.maximize,
            self.floor,
        )

    def reset(self, seed: int | np.random.SeedSequence | None = None) -> None:
        """Go to the first period, and draw its parameters.

        Args:
            seed: Decides this period and all later ones. Without a seed, each reset gives others.
        """
        rng = np.random.default_rng(seed)
        members: dict[int, list[int]] = {}
        for k, component in enumerate(self.components):
            members.setdefault(id(component.controller), []).append(k)
        rows = list(members.values())
        self._controllers = [
            independent_copy(self.components[its[0]].controller, {}) for its in rows
        ]
        self._groups = [new_group(len(its), self.low, self.high, rng) for its in rows]
        self._merger = Merger(rows, self.dimension)
        self._begin_period(0)

    def change(self) -> None:
        """Go to the next period."""
        self._require_reset()
        self._begin_period(self._period + 1)

    def evaluate(self, points: ArrayLike) -> Floats:
        """Return the fitness of each point. An env does not count these evaluations.

        Args:
            points: An array of shape (k, n), or one point. They are clipped to the box first.
        """
        self._require_reset()
        return self.scorer.fitness(points)

    @functools.cached_property
    def parameters(self) -> Group:
        """The present parameters of all components, with a row for each, in their order.

        They are read-only, and exist only after `reset`.
        """
        if not hasattr(self, "_merged"):
            raise AttributeError("The landscape has no parameters yet: call reset first")
        self._merged.flags.writeable = False
        first, arrays = self._groups[0], self._merger.split(self._merged)
        return Group(first.low, first.high, first.rng, self._period, *arrays)

    def _require_reset(self) -> None:
        if not self._groups:
            raise InputError("The landscape has no parameters yet: call reset first")

    def _begin_period(self, period: int) -> None:
        for controller, group in zip(self._controllers, self._groups, strict=True):
            group.period = period
            if controller(group) is not None:  # type: ignore[func-returns-value]
                raise InputError(
                    f"A controller writes into the group and returns nothing, unlike {controller!r}"
                    ". A driver goes inside one, as in Controller(centre=Drift(1))."
                )
        self._merged, self._period = self._merger.merge(self._groups), self._groups[0].period
        if "parameters" in vars(self):
            del self.parameters
        self.optimum = self._find_optimum(self.scorer.load(self._merger.arrays))

    def _find_optimum(self, cost: float) -> Optimum | None:
        """The centre of the component that reaches furthest, if that is provably the optimum."""
        if math.isnan(cost) or self.combine == "sum":
            return None
        position, value = self.scorer.table.centre[0], -cost if self.scorer.maximize else cost
        if self.combine == "blend" and self.evaluate(position)[0] != value:
            return None  # Another component shares that centre.
        return Optimum(position.copy(), value)


def shape_value(shape: CompiledShape, z: Floats) -> float:
    """A built-in shape's value at one point of its own coordinates."""
    alone = Landscape(
        [Component(shape, Controller(centre=0.0))], dimension=len(z), bounds=(-1e6, 1e6)
    )
    alone.reset(0)
    return float(alone.evaluate(z)[0])
