"""What the problems that have a kernel of their own share. The box of each is a cube."""

from typing import Any, Generic, TypeVar

import numpy as np

from dynopt_env._compiled.jit import Kernel, inlined
from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.problems.costs import REFUSED, Scorer

Table = TypeVar("Table", bound=tuple[Any, ...])


class KernelScorer(Scorer, OwnsItsState, Generic[Table]):
    """Scores with `score(handle, points, costs)`, over a table that the problem rewrites."""

    compiled = True

    def __init__(
        self,
        score: Kernel,
        table: Table,
        dimension: int,
        bounds: tuple[float, float],
        *,
        maximize: bool,
    ) -> None:
        self.low, self.high = (np.full(dimension, side, np.float64) for side in bounds)
        self.maximize, self.table = maximize, table
        self.kernel = self._score = score.bind(table)

    def write_costs(self, points: Floats, costs: Floats) -> int:
        return self._score(points, costs)


@inlined
def take_point(points: Floats, row: int, low: float, high: float, x: Floats) -> int:
    """Fill x with a row, clipped. Return 1 if it lay outside the box, 0 if not, or REFUSED."""
    if points.shape[1] != len(x):
        return REFUSED
    outside = False
    for axis in range(len(x)):
        value = points[row, axis]
        if not abs(value) < np.inf:
            return REFUSED
        outside |= not low <= value <= high
        x[axis] = min(max(value, low), high)
    return int(outside)
