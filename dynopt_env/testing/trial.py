"""A problem under test: it is walked through its periods, and each fault says where it was."""

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from dynopt_env._support.checks import Floats, InputError
from dynopt_env.problems.bounds import checked_box
from dynopt_env.problems.costs import EvaluationError, WrongShape, checked_fitness
from dynopt_env.problems.protocol import Optimum, Problem, checked_optimum

SEED = "a seed decides every period"
EVALUATING = "evaluating changes nothing"
BATCHES = "a point's value does not depend on its batch"
FINITE = "every point of the box has a finite value"
OPTIMUM = "the stated optimum is the best point of the box"
COPY = "a copy behaves like its original"

# Libraries may add in another order from one call to the next, or for another size of batch.
_TOLERANCE, _FLOAT32_TOLERANCE = 1e-11, 1e-5
_IF_IT_ENDS = " If the problem is meant to end there, check it with periods={}."


class BrokenInvariant(InputError):
    """A fault that was found in a problem."""


class ProblemState(NamedTuple):
    """All that we can see of a period."""

    points: Floats
    values: Floats
    optimum: Optimum | None


class Shortfall(NamedTuple):
    """How near a short search came to an optimum that has no position."""

    period: int
    optimum: float
    point: Floats
    gap: float
    usual_gap: float  # Of a good random point.
    rounding: float


class Trial:
    """`allowances` has the periods to try, in order, and the evaluations that each may take."""

    def __init__(
        self,
        problem: Problem,
        seed: int,
        allowances: Mapping[int, int],
        tolerance: float | None,
        probes: Floats | int,
    ) -> None:
        self.problem, self.seed, self.allowances = problem, seed, allowances
        self.tolerance = tolerance
        self.low, self.high = checked_box((problem.low, problem.high))
        self.sign = -1.0 if problem.maximize else 1.0  # Turns a value into a cost.
        self.period = 0
        self.rng = np.random.default_rng([0x54524941, seed])  # Not the problem's own stream.
        self.probes = self.uniform(probes) if isinstance(probes, int) else probes
        # By period. In a landscape that is mostly flat, these say more than random points.
        self.landmarks: dict[int, Floats] = {}
        self.shortfalls: dict[int, Shortfall] = {}
        self.states_optimum: dict[int, bool] = {}

    def with_problem(self, other: Problem) -> Self:
        twin = copy.copy(self)
        twin.problem = other
        return twin

    @property
    def allowance(self) -> int:
        return self.allowances[self.period]

    def uniform(self, count: int) -> Floats:
        return self.rng.uniform(self.low, self.high, (count, len(self.low)))

    def walk(self) -> Iterator[int]:
        """Reset the problem, and stop in each period that is tried."""
        self.reset(self.seed)
        for period in self.allowances:
            self.go_to(period)
            yield period

    def go_to(self, period: int) -> None:
        while self.period < period:
            self.change()

    def reset(self, seed: int) -> None:
        try:
            self.problem.reset(seed)
        except Exception as error:
            raise InputError(f"The problem's reset({seed}) raised {error!r}") from error
        self.period = 0

    def change(self) -> None:
        try:
            self.problem.change()
        except Exception as error:
            may_be_the_end = not isinstance(error, AttributeError | NameError | TypeError)
            advice = _IF_IT_ENDS.format(self.period + 1)
            raise InputError(
                f"With seed={self.seed}, the change from period {self.period} to period "
                f"{self.period + 1} raised {error!r}." + advice * may_be_the_end
            ) from error
        self.period += 1

    def values(self, points: Floats) -> Floats:
        try:
            return checked_fitness("The problem", self.problem.evaluate, points)
        except EvaluationError as error:
            failure = error
        blamed = points[0] if len(points) == 1 else failure.point
        if blamed is None:
            for point in points:
                self.values(point[None])  # To find the one point that is to blame.
            found = f"each point of a batch of {len(points)} has a value alone, but the batch fails"
            where = f"{found}. Its first point is {points[0].tolist()}. {failure.cause}"
            raise self.fault(BATCHES, where) from failure.__cause__
        where = f"the problem fails at the point {blamed.tolist()}. {failure.cause}."
        if isinstance(failure, WrongShape):
            where += " It needs one value for each row. Check the `axis` of each sum or mean."
        elif failure.__cause__ is None:
            where += " For a point that is not feasible, return a large penalty."
        elif isinstance(failure.__cause__, LookupError) and self.period:
            where += _IF_IT_ENDS.format(self.period)
        raise self.fault(FINITE, where) from failure.__cause__

    def optimum(self) -> Optimum | None:
        try:
            return checked_optimum(self.problem.optimum, self.low, self.high)
        except Exception as error:
            raise self.fault(OPTIMUM, f"the optimum is unusable: {error}") from error

    def state(self) -> ProblemState:
        optimum = self.optimum()  # First, in case evaluating changes it.
        landmarks = self.landmarks.get(self.period, self.probes[:0])[: len(self.probes) // 2]
        points = np.vstack([self.probes[len(landmarks) :], landmarks])
        return ProblemState(points, self.values(points), optimum)

    def first_difference(self, one: Floats, other: Floats) -> int | None:
        """The first place at which two arrays differ by more than rounding."""
        if np.array_equal(one, other):
            return None
        tolerance = self.tolerance
        if tolerance is None:
            tolerance = _FLOAT32_TOLERANCE if are_float32(np.append(one, other)) else _TOLERANCE
        sizes = np.maximum(np.abs(one), np.abs(other))
        # A small value may be a difference of usual ones, and has their rounding. But the usual
        # value may also be a huge penalty.
        usual = np.minimum(np.median(sizes), np.maximum(1e3 * sizes, 1.0))
        differs = np.abs(one - other) > tolerance * np.maximum(sizes, usual)
        return int(differs.argmax()) if differs.any() else None

    def require_same(
        self, invariant: str, first: ProblemState, then: ProblemState, how: str, hint: str
    ) -> None:
        """`how` says what lies between the two states."""
        row = self.first_difference(first.values, then.values)
        if row is not None:
            before = f"the point {first.points[row].tolist()} had the value {first.values[row]}"
            hint = or_rounding(hint, first.values[row], then.values[row])
            raise self.fault(invariant, f"{before}. {how}, it had {then.values[row]}. {hint}")
        one, other = _numbers(first.optimum), _numbers(then.optimum)
        if len(one) != len(other) or self.first_difference(one, other) is not None:
            before, after = described(first.optimum), described(then.optimum)
            raise self.fault(invariant, f"the optimum was {before}. {how}, it was {after}. {hint}")

    def beaten(self, optimum: Optimum, value: float, point: Floats) -> BrokenInvariant:
        return self.fault(
            OPTIMUM,
            f"the stated optimum is {described(optimum)}. It is beaten by the value {value} at the "
            f"point {point.tolist()}. Correct the optimum or `maximize`, or state no optimum.",
        )

    def fault(self, invariant: str, finding: str) -> BrokenInvariant:
        return BrokenInvariant(
            f"Broken invariant: we expect that {invariant}. "
            f"With seed={self.seed}, in period {self.period}, " + finding
        )


def are_float32(values: Floats) -> bool:
    """Small whole numbers fit a float32 too, but say nothing of how they were computed."""
    with np.errstate(over="ignore"):
        fit = (values.astype(np.float32) == values).all()
    return bool(fit and ((values % 1).any() or (np.abs(values) > 2**24).all()))


def or_rounding(hint: str, one: float, other: float) -> str:
    is_small = abs(one - other) < 1e-4 * max(abs(one), abs(other))
    return hint + " If this is only rounding, give a larger `tolerance`." * bool(is_small)


def _numbers(optimum: Optimum | None) -> Floats:
    if optimum is None:
        return np.zeros(0)
    return np.append([] if optimum.position is None else optimum.position, optimum.value)


def described(optimum: Optimum | None) -> str:
    if optimum is None:
        return "not known"
    if optimum.position is None:
        return f"{optimum.value}"
    return f"{optimum.value} at the point {optimum.position.tolist()}"
