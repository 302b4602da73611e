"""A problem under test: it is walked through its periods, and each fault says where it was."""

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from dynopt_env._support.checks import Floats, InputError
from dynopt_env.problems.bounds import checked_box
from dynopt_env.problems.costs import EvaluationError, checked_fitness
from dynopt_env.problems.protocol import Optimum, Problem, checked_optimum

SEED = "a seed decides every period"
EVALUATING = "evaluating changes nothing"
BATCHES = "a point's value does not depend on its batch"
FINITE = "every point of the box has a finite value"
OPTIMUM = "the stated optimum is the best point of the box"
COPY = "a copy behaves like its original"

# Libraries may add in another order from one call to the next, or for another size of batch.
_TOLERANCE, _FLOAT32_TOLERANCE = 1e-11, 1e-5


class BrokenInvariant(InputError):
    """A fault that was found in a problem."""

    invariant = ""


class State(NamedTuple):
    """All that we can see of a period."""

    values: Floats  # At the probes.
    optimum: Optimum | None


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
            while self.period < period:
                self.change()
            yield period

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
            raise InputError(
                f"With seed={self.seed}, the change from period {self.period} to period "
                f"{self.period + 1} raised {error!r}. If the problem is meant to end there, "
                f"check it with periods={self.period + 1}."
            ) from error
        self.period += 1

    def values(self, points: Floats) -> Floats:
        try:
            return checked_fitness("The problem", self.problem.evaluate, points)
        except EvaluationError as error:
            failure = error
        if failure.point is None:
            for point in points:
                self.values(point[None])  # To find the one point that is to blame.
            found = f"each point of a batch of {len(points)} has a value alone, but the batch fails"
            where = f"{found}. Its first point is {points[0].tolist()}. {failure.cause}"
            raise self.fault(BATCHES, where) from failure.__cause__
        where = f"the problem fails at the point {failure.point.tolist()}. {failure.cause}."
        if failure.__cause__ is None:
            where += " For a point that is not feasible, return a large penalty."
        elif isinstance(failure.__cause__, LookupError) and self.period:
            where += f" If the problem is meant to end there, check it with periods={self.period}."
        raise self.fault(FINITE, where) from failure.__cause__

    def optimum(self) -> Optimum | None:
        try:
            return checked_optimum(self.problem.optimum, self.low, self.high)
        except Exception as error:
            raise self.fault(OPTIMUM, f"the optimum is unusable: {error}") from error

    def state(self) -> State:
        optimum = self.optimum()  # First, in case evaluating changes it.
        return State(self.values(self.probes), optimum)

    def first_difference(self, one: Floats, other: Floats) -> int | None:
        """The first place at which two arrays differ by more than rounding."""
        if np.array_equal(one, other):
            return None
        tolerance = self.tolerance
        if tolerance is None:
            both = np.concatenate([one, other])
            with np.errstate(over="ignore"):
                is_single = (both.astype(np.float32) == both).all() and (both % 1).any()
            tolerance = _FLOAT32_TOLERANCE if is_single else _TOLERANCE
        sizes = np.maximum(np.abs(one), np.abs(other))
        # A value near 0 may be a difference of large ones, and has their rounding.
        differs = np.abs(one - other) > tolerance * np.maximum(sizes, np.median(sizes))
        return int(differs.argmax()) if differs.any() else None

    def require_same(self, invariant: str, first: State, then: State, how: str, hint: str) -> None:
        """`how` says what lies between the two states."""
        row = self.first_difference(first.values, then.values)
        if row is not None:
            before = f"the point {self.probes[row].tolist()} had the value {first.values[row]}"
            raise self.fault(invariant, f"{before}. {how}, it had {then.values[row]}. {hint}")
        one, other = _numbers(first.optimum), _numbers(then.optimum)
        if len(one) != len(other) or self.first_difference(one, other) is not None:
            before, after = described(first.optimum), described(then.optimum)
            raise self.fault(invariant, f"the optimum was {before}. {how}, it was {after}. {hint}")

    def fault(self, invariant: str, finding: str) -> BrokenInvariant:
        error = BrokenInvariant(
            f"Broken invariant: {invariant}. With seed={self.seed}, in period {self.period}, "
            + finding
        )
        error.invariant = invariant
        return error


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
