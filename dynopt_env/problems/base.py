"""The base of our own problems, which an env scores without checking each answer."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._compiled.jit import MATRIX, VECTOR, Handle, Kernel, inlined, kernel
from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.problems.costs import REFUSED, Scorer

Table = TypeVar("Table", bound=tuple[Any, ...])


class Fixed:
    """An attribute that cannot change once the problem's `scorer` has been built from it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if self._name not in vars(instance):
            raise AttributeError(self._name)
        return vars(instance)[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        if "scorer" in vars(instance) and not np.array_equal(vars(instance)[self._name], value):
            kind = type(instance).__name__
            raise AttributeError(f"A {kind}'s {self._name} cannot be assigned: build a new one")
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        vars(instance)[self._name] = value


class ChangesAhead(NamedTuple):
    """A change copies the next row into the parameters. The last one is the optimal cost."""

    parameters: Floats
    rows: Floats


NO_CHANGES = ChangesAhead(np.zeros(0), np.zeros((0, 0)))


class ScoredProblem(OwnsItsState):
    """A subclass adds `optimum`, `reset` and `change`, and counts both in `scorer.changes`."""

    low = Fixed()
    high = Fixed()
    maximize = Fixed()

    def __init__(self, scorer: Scorer) -> None:
        self.low, self.high, self.maximize = scorer.low, scorer.high, scorer.maximize
        self.scorer = scorer  # Internal.

    def evaluate(self, points: ArrayLike) -> Floats:
        """Return the fitness of each point. An env does not count these evaluations.

        Args:
            points: An array of shape (k, n), or one point. They are clipped to the box first.
        """
        return self.scorer.fitness(points)

    def changes_ahead(self) -> ChangesAhead:
        """Internal. The next changes, if the compiled loop can make them by itself."""
        return NO_CHANGES

    def note_period(self, period: int) -> None:
        """Internal. The compiled loop has made those changes, up to this period."""
        raise NotImplementedError


class PublishedRuns:
    """A problem whose seed is the number of a published run, so an env passes its seed unmixed."""

    def agent_seed(self, seed: int) -> int:
        """The seed that an agent gets in that run. It never gives the problem's own stream."""
        raise NotImplementedError


class KernelScorer(Scorer, OwnsItsState, Generic[Table]):
    """Scores with `score(handle, points, costs)`, over a table. The box is a cube."""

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
        self.compiled, self.kernel = True, score.bind(table)
        self.write_costs = self.kernel  # type: ignore[method-assign]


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


@kernel(MATRIX, VECTOR, VECTOR)
def is_inside(handle: Handle, points: Floats, low: Floats, high: Floats) -> bool:
    """Whether every row is a point of the box. NumPy would take longer than a cheap function."""
    if points.shape[1] != len(low):
        return False
    for row in range(len(points)):
        for axis in range(len(low)):
            if not low[axis] <= points[row, axis] <= high[axis]:
                return False
    return True
