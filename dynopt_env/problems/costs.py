"""Turns a problem's answers into costs, and refuses the unusable ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError
from dynopt_env.problems.bounds import checked_box
from dynopt_env.problems.peaks import Peaks
from dynopt_env.problems.protocol import Problem, as_number, has_member, lacking, require_methods

REFUSED = -1  # What a compiled scorer returns for a bad point.
_POINTS_NAMED = 10


class Scorer:
    """A problem as the clock and the pictures use it."""

    low: Floats
    high: Floats
    maximize: bool
    # If true, `write_costs` runs no user code and takes any float64 matrix: it clips, and returns
    # REFUSED for a bad point. If false, it needs checked points inside the box.
    compiled = False
    kernel: Callable[..., int] | None = None  # `write_costs` as a bound kernel, if it is one.
    changes = 0  # How often the problem has been reset or changed, where that can be known.

    def write_costs(self, points: Floats, costs: Floats, /) -> int:
        """Write the cost of each point. Return how many were clipped."""
        raise NotImplementedError

    def covers(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each point has a value."""
        return np.ones(len(points), bool)

    def require_cover(self, points: Floats) -> None:
        """Raise for a point that has no value."""

    def peaks(self) -> Peaks | None:
        """The peaks of the present period, if the problem is made of peaks."""
        return None

    def fitness(self, points: ArrayLike) -> Floats:
        """The fitness of each row, clipped to the box."""
        batch = checks.points(points, len(self.low))
        self.require_cover(batch)
        costs = np.empty(len(batch))
        self.write_costs(batch if self.compiled else np.clip(batch, self.low, self.high), costs)
        return -costs if self.maximize else costs


class EvaluationError(InputError):
    """A user's code gave no usable value."""

    def __init__(self, who: str, points: Floats, cause: str) -> None:
        super().__init__(who, points[:_POINTS_NAMED].copy(), cause)
        self._count = len(points)

    @property
    def point(self) -> Floats | None:
        """Where it failed, if that was at one point and not on a whole batch."""
        return self.args[1][0] if self._count == 1 else None

    @property
    def cause(self) -> str:
        return self.args[2]

    def __str__(self) -> str:
        who, points, cause = self.args
        if self._count == 1:
            return f"{who} failed at the point {points[0].tolist()}. {cause}"
        batch = f"a batch of {self._count:,} points, which begins {points.tolist()}"
        return f"{who} failed on {batch}. {cause}"


class WrongShape(EvaluationError):
    """A user's code did not give one value for each point."""


def checked_fitness(who: str, evaluate: Callable[[Floats], Any], points: Floats) -> Floats:
    """`evaluate` of a copy of the points, as a new array of one finite number for each."""
    try:
        answer = evaluate(points.copy())
    except EvaluationError:
        raise
    except Exception as error:
        raise EvaluationError(who, points, f"It raised {error!r}") from error
    count = len(points)
    usual = type(answer) is np.ndarray and answer.dtype.kind == "f" and answer.shape == (count,)
    if usual and np.abs(fitness := answer.astype(np.float64)).max() <= MAX_FITNESS:
        return fitness
    if count == 1 and not isinstance(answer, list | tuple) and np.size(answer) == 1:
        answer = [answer]  # SciPy's densities, for one, drop the axis of a batch of one.
    elif hasattr(answer, "__array__") and np.shape(answer) == (count,):
        answer = list(np.asanyarray(answer))
    if not (isinstance(answer, list | tuple) and len(answer) == count):
        got = f"shape {np.shape(answer)}" if hasattr(answer, "shape") else f"{answer!r:.80}"
        raise WrongShape(who, points, f"It must return shape ({count},), got {got}")
    return np.array([checked_value(who, *pair) for pair in zip(answer, points, strict=True)])


def checked_value(who: str, value: Any, point: Floats) -> float:
    try:
        return as_number("Its value", value)
    except InputError as error:
        raise EvaluationError(who, point[None], str(error)) from None


class CheckedScorer(Scorer):
    """Scores through `problem.evaluate`, and trusts nothing that comes back."""

    def __init__(self, problem: Problem) -> None:
        require_methods(problem)
        self.low, self.high = checked_box((problem.low, problem.high))
        self.maximize = checks.flag("maximize", problem.maximize)
        if not has_member(problem, "optimum"):
            problem.reset(0)  # Which may be where it is first set.
            if not has_member(problem, "optimum"):
                raise lacking(problem)
        self._problem = problem
        self._name = f"{type(problem).__name__}.evaluate"

    def write_costs(self, points: Floats, costs: Floats) -> int:
        fitness = checked_fitness(self._name, self._problem.evaluate, points)
        costs[:] = -fitness if self.maximize else fitness
        return 0


def rounding(value: float, optimum: float) -> float:
    """How far rounding may take a value past an optimum of this size."""
    with np.errstate(over="ignore"):
        single = float(np.float32(value)) == value and not value.is_integer()
    allowed = max(1e-5, 3e-7 * optimum) if single else 1e-9 * max(1.0, optimum)
    # A tiny optimum shows that the units are tiny, unless it is itself a rounded zero.
    return min(allowed, 1e-3 * optimum) if optimum > 1e-14 else allowed


def require_unbeaten(scorer: Scorer, points: Floats, costs: Floats, optimal_cost: float) -> None:
    """A cost below the optimum's shows that the optimum is wrong, and every error with it."""
    row = costs.argmin()
    if not optimal_cost - costs[row] > rounding(costs[row].item(), abs(optimal_cost)):
        return
    sign = -1.0 if scorer.maximize else 1.0
    point = np.clip(points[row], scorer.low, scorer.high)
    raise InputError(
        f"The value {sign * costs[row]} at the point {point.tolist()} beats the stated optimum, "
        f"{sign * optimal_cost}. Correct the optimum or `maximize`, or state no optimum. Noise "
        "belongs in the env's `noise`, not in the problem."
    )
