"""A problem made from a function of a point and a period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.problems.base import ScoredProblem
from dynopt_env.problems.bounds import checked_box, low_and_high
from dynopt_env.problems.costs import EvaluationError, Scorer, checked_fitness, checked_value
from dynopt_env.problems.protocol import Optimum, checked_optimum

Function = Callable[[Floats, int], Any]


class FunctionProblem(ScoredProblem):
    """A problem whose fitness is `function(x, period)`. Periods count from 0.

    Args:
        function: Takes a point and the number of the period, and returns one finite number.
        bounds: The box, as `(low, high)` with a number for every axis on each side. It may also be
            SciPy's `Bounds`, Gymnasium's `Box`, or a list with a pair for each axis.
        low: The lower bound of each axis. Give `low` and `high` in place of `bounds`.
        high: The upper bound of each axis.
        maximize: Whether a higher value is better.
        optimum: The optimal value, or a pair `(position, value)`, or a function of the period that
            returns one of these. Without it the performances can be measured, but not the errors.
        vectorized: Whether the function takes a batch of shape (k, n) and returns k values.
    """

    scorer: "_FunctionScorer"

    def __init__(
        self,
        function: Function,
        bounds: Any = None,
        *,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        maximize: bool = False,
        optimum: Callable[[int], Any] | float | None = None,
        vectorized: bool = False,
    ) -> None:
        if not (callable(function) and checks.accepts(function, 2)):
            raise InputError(f"FunctionProblem needs a function of (x, period), got {function!r}")
        if callable(optimum) and not checks.accepts(optimum, 1):
            raise InputError(f"optimum must be a number or a function of (period), got {optimum!r}")
        if {low is None, high is None} != {bounds is not None}:
            raise InputError("FunctionProblem needs either bounds, or both low and high")
        box = checked_box((low, high) if bounds is None else low_and_high(bounds))
        maximize = checks.flag("maximize", maximize)
        for side in box:
            side.flags.writeable = False
        kind = _BatchScorer if checks.flag("vectorized", vectorized) else _PointScorer
        super().__init__(kind(function, *box, maximize))
        self._stated_optimum = optimum
        self.reset()

    @property
    def optimum(self) -> Optimum | None:
        """The optimum of the present period, or None if it is not known.

        You can assign anything that the constructor accepts as `optimum`.
        """
        return self._optimum

    @optimum.setter
    def optimum(self, stated: Any) -> None:
        self._stated_optimum = stated
        self._begin_period(self.scorer.period)

    def reset(self, seed: object = None) -> None:
        """Go to period 0.

        Args:
            seed: Not used, because the function is the same for every seed.
        """
        self._begin_period(0)

    def change(self) -> None:
        """Go to the next period."""
        self._begin_period(self.scorer.period + 1)

    def _begin_period(self, period: int) -> None:
        stated = self._stated_optimum
        try:
            self._optimum = checked_optimum(
                stated(period) if callable(stated) else stated, self.scorer.low, self.scorer.high
            )
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            raise InputError(f"The optimum of period {period} is unusable: {cause}") from error
        self.scorer.period = period
        self.scorer.changes += 1


@dataclass(eq=False)
class _FunctionScorer(Scorer, OwnsItsState):
    function: Function
    low: Floats
    high: Floats
    maximize: bool
    period: int = 0

    @property
    def name(self) -> str:
        return f"The function, in period {self.period},"


class _BatchScorer(_FunctionScorer):
    def write_costs(self, points: Floats, costs: Floats) -> int:
        fitness = checked_fitness(self.name, lambda x: self.function(x, self.period), points)
        costs[:] = -fitness if self.maximize else fitness
        return 0


class _PointScorer(_FunctionScorer):
    def write_costs(self, points: Floats, costs: Floats) -> int:
        function, period, maximize = self.function, self.period, self.maximize
        given = points.copy()  # The function may change what it is given.
        for row in range(len(given)):
            try:
                value = function(given[row], period)
            except Exception as error:
                cause = f"It raised {error!r}"
                raise EvaluationError(self.name, points[row : row + 1], cause) from error
            if not (isinstance(value, float) and -MAX_FITNESS <= value <= MAX_FITNESS):
                value = checked_value(self.name, value, points[row])
            costs[row] = -value if maximize else value
        return 0
