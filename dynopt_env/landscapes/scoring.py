"""A landscape's `Scorer`: the kernel, and what it needs from Python for regions and shapes."""

import numpy as np
from numpy.typing import NDArray

from dynopt_env._checks import Floats, InputError
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._ownership import OwnsItsState
from dynopt_env.landscapes import kernel
from dynopt_env.landscapes.control import Group
from dynopt_env.landscapes.shapes import CompiledShape, Shape
from dynopt_env.landscapes.tabulation import Tabulator
from dynopt_env.problems.scoring import Scorer

COMBINATIONS = {
    "max": kernel.LOWEST,
    "min": kernel.LOWEST,
    "sum": kernel.SUM,
    "blend": kernel.BLEND,
}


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
        self.table = kernel.new_table(
            len(shapes), *box, COMBINATIONS[combine], -floor, sign, self.compiled
        )
        self._tabulator = Tabulator(shapes, regions, negated)
        self._score = kernel.score.bind(self.table)
        if not self._python_shapes:  # So that no Python lies between the clock and the kernel.
            self.write_costs = self._score  # type: ignore[method-assign]

    def load(self, parameters: Group) -> None:
        """Score with these parameters from now on."""
        self.changes += 1
        self._order = self._tabulator.fill(self.table, parameters)

    def covers(self, points: Floats) -> NDArray[np.bool_]:
        covered = np.zeros(len(points), bool)
        for low, high in self._regions:
            covered |= ((low <= points) & (points <= high)).all(axis=1)
        return covered

    def require_cover(self, points: Floats) -> None:
        if self._has_regions:
            inside = np.clip(points, self.low, self.high)
            for point in inside[~self.covers(inside)][:1]:
                raise InputError(
                    f"No component covers the point {point.tolist()}: widen a region, "
                    "or add a component without one"
                )

    def write_costs(self, points: Floats, costs: Floats) -> int:
        for first in range(0, len(points), WIDTH):
            block = points[first : first + WIDTH]
            self._fill_python_values(block)
            self._score(block, costs[first : first + WIDTH])
        return 0

    def _fill_python_values(self, block: Floats) -> None:
        table = self.table
        for row, k in enumerate(self._order):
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
