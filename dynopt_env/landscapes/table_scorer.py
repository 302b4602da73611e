"""A landscape's `Scorer`: the kernel, and what it needs from Python for regions and shapes."""

import math

import numpy as np
from numpy.typing import NDArray

from dynopt_env._compiled.jit import Kernel
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.landscapes import formulae, kernel, screening, tabulation
from dynopt_env.landscapes.shapes import RIPPLED_CONE, CompiledShape, Shape
from dynopt_env.landscapes.table import BLEND, LOWEST, SUM, ComponentTable, new_table
from dynopt_env.problems.costs import Scorer
from dynopt_env.problems.peaks import FLOOR, Indices, Peaks, first_to_give

COMBINATIONS = {"max": LOWEST, "min": LOWEST, "sum": SUM, "blend": BLEND}


def _kernel_for(shapes: list[Shape | CompiledShape], table: ComponentTable) -> Kernel:
    if table.combination != LOWEST:
        return kernel.sum_of_any
    if table.plain and set(shapes) == {RIPPLED_CONE}:
        return screening.lowest_of_rippled
    if all(isinstance(shape, Shape) or shape.code <= formulae.SPHERE for shape in shapes):
        return kernel.lowest_of_radial
    return kernel.lowest_of_any


class TableScorer(Scorer, OwnsItsState):
    """`regions` has a (low, high) for each shape, infinite where it covers the whole box."""

    def __init__(
        self,
        shapes: list[Shape | CompiledShape],
        regions: Floats,
        box: tuple[Floats, Floats],
        combine: str,
        maximize: bool,
        floor: float,
    ) -> None:
        self.low, self.high = box
        self.maximize = maximize
        self._regions, self._has_regions = regions, bool(np.isfinite(regions).any())
        self._python_shapes = {k: s for k, s in enumerate(shapes) if isinstance(s, Shape)}
        self.compiled = not (self._has_regions or self._python_shapes)
        negated = combine == "max"
        sign = 1.0 if negated == maximize else -1.0
        self.table = new_table(
            len(shapes), *box, COMBINATIONS[combine], -floor, sign, self.compiled
        )
        sources = tabulation.new_sources(self.table, shapes, regions, negated)
        self._fill = tabulation.fill.bind(sources)
        self._score = _kernel_for(shapes, self.table).bind(self.table)
        self.kernel = self._score if self.compiled else None
        if not self._python_shapes:  # So that no Python lies between the clock and the kernel.
            self.write_costs = self._score  # type: ignore[method-assign]

    def load(self, parameters: list[Floats]) -> float:
        """Score with these arguments of `tabulation.fill` from now on, and return its result."""
        self.changes += 1
        return self._fill(*parameters)

    def covers(self, points: Floats) -> NDArray[np.bool_]:
        if not self._has_regions:
            return super().covers(points)
        covered = np.zeros(len(points), bool)
        for low, high in self._regions:
            covered |= ((low <= points) & (points <= high)).all(axis=1)
        return covered

    def require_cover(self, points: Floats) -> None:
        if self._has_regions:
            inside = np.clip(points, self.low, self.high)
            if len(uncovered := inside[~self.covers(inside)]):
                raise InputError(
                    f"No component covers the point {uncovered[0].tolist()}: widen a region, "
                    "or add a component without one"
                )

    def peaks(self) -> Peaks | None:
        table = self.table
        lowest = table.parts["lowest"]
        if table.combination == SUM or table.sign < 0 or lowest[0] == -math.inf:
            return None
        rows = table.order.argsort()
        owners = self._owners if table.combination == LOWEST else None
        return Peaks(table.centre[rows], lowest[rows], owners, table.start)

    def _owners(self, points: Floats, costs: Floats) -> Indices:
        table = self.table
        rows = first_to_give(points, costs, self.write_costs, table.parts["lowest"], math.inf)
        return np.where(costs < table.start, table.order[rows], FLOOR)

    def write_costs(self, points: Floats, costs: Floats) -> int:
        for first in range(0, len(points), WIDTH):
            block = points[first : first + WIDTH]
            self._fill_python_values(block)
            self._score(block, costs[first : first + WIDTH])
        return 0

    def _fill_python_values(self, block: Floats) -> None:
        table = self.table
        for row, k in enumerate(table.order.tolist()):
            if k not in self._python_shapes:
                continue
            for lane, x in enumerate(block):
                if (table.region_low[row] <= x).all() and (x <= table.region_high[row]).all():
                    z = (table.matrix[row] * (x - table.centre[row])).sum(axis=1)
                    try:
                        table.python_values[row, lane] = self._python_shapes[k].value(z)
                    except Exception as error:
                        error.add_note(f"A shape failed at the point {x.tolist()}.")
                        raise
