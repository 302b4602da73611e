"""An env's hold on its problem: a copy of its own, and the period that this is in."""

import copy
import dataclasses
import math
import weakref
from typing import Any

import numpy as np

from dynopt_env._episode.leftovers import Leftovers
from dynopt_env._support.checks import InputError
from dynopt_env._support.copying import independent_copy
from dynopt_env.landscapes import Landscape
from dynopt_env.problems.base import NO_CHANGES, ChangesAhead, PublishedRuns, ScoredProblem
from dynopt_env.problems.costs import CheckedScorer, Scorer
from dynopt_env.problems.function import FunctionProblem
from dynopt_env.problems.protocol import Optimum, Problem, checked_optimum

_UNKNOWN = -1  # The period of a problem that has not been reset, or that failed to change.
# Who last reset each problem, by its `id`. Only one that cannot be copied has several holders.
_HOLDERS: "weakref.WeakValueDictionary[int, ProblemCopy]" = weakref.WeakValueDictionary()


def copy_of(problem: Problem) -> Problem:
    """The copy that an env makes. This raises if the problem cannot be copied."""
    if type(problem) is FunctionProblem:
        twin = object.__new__(FunctionProblem)  # Its function may be a real machine's: share it.
        vars(twin).update(vars(problem), scorer=dataclasses.replace(problem.scorer))
        return twin
    return independent_copy(problem, {})


def _own_copy(problem: Problem) -> Problem:
    try:
        return copy_of(problem)
    except Exception:  # It holds a lock, a file or a connection.
        return problem


def displace_holder(problem: Problem) -> None:
    """Tell the env that holds this very problem, if one does, that it is about to be reset."""
    if holder := _HOLDERS.get(id(problem)):
        holder.displace()


def _is_ours(problem: object) -> bool:
    in_package = type(problem).__module__.startswith("dynopt_env.")
    return in_package and isinstance(problem, Landscape | ScoredProblem)


def _own_scorer(problem: Any) -> Scorer | None:
    """Our kinds of problem score faster for themselves, unless a subclass evaluates otherwise."""
    if isinstance(problem, Landscape) and type(problem).evaluate is Landscape.evaluate:
        return problem.scorer
    return problem.scorer if _is_ours(problem) else None


class ProblemCopy:
    def __init__(self, problem: Problem) -> None:
        self.problem = _own_copy(problem)
        self.scorer = _own_scorer(self.problem) or CheckedScorer(self.problem)
        # Ours count their changes in their scorers, and have checked their optima.
        self.is_ours = _is_ours(self.problem)
        self._seed: Any = None
        self._period = _UNKNOWN
        self._displaced = False
        # Ours leave nothing behind, and one that cannot be copied may be a real machine.
        is_exempt = isinstance(problem, Landscape | ScoredProblem) or self.problem is problem
        self.leftovers = Leftovers(None if is_exempt else self.problem)

    def reset(self, seed: int, mixed: np.random.SeedSequence) -> float:
        """Go to the first period, and return its optimal cost. `seed` is the env's own."""
        if isinstance(self.problem, PublishedRuns):
            self._seed = seed
        elif isinstance(self.problem, Landscape):
            self._seed = mixed
        else:
            self._seed = int(mixed.generate_state(1)[0])  # Anyone's generator takes 32 bits.
        displace_holder(self.problem)
        _HOLDERS[id(self.problem)] = self
        self._displaced, self._period = False, _UNKNOWN
        self.go_to(0)
        return self.optimal_cost()

    def change(self) -> float:
        """Go to the next period, and return its optimal cost."""
        reached, self._period = self._period, _UNKNOWN
        try:
            self.problem.change()
        except Exception as error:
            if isinstance(self.problem, Landscape | ScoredProblem):
                raise
            raise InputError(
                f"{type(self.problem).__name__}.change raised {error!r} after period {reached}. "
                "The episode has ended."
            ) from error
        self._period = reached + 1
        return self.optimal_cost()

    def changes_ahead(self) -> ChangesAhead:
        if self.is_ours and isinstance(self.problem, ScoredProblem):
            return self.problem.changes_ahead()
        return NO_CHANGES

    def note_period(self, period: int) -> None:
        """The compiled loop has made those changes up to this period."""
        self.problem.note_period(period)  # type: ignore[attr-defined]
        self._period = period

    def displace(self) -> None:
        """Note that another holder has reset the problem."""
        self._displaced = True

    def go_to(self, period: int) -> None:
        """A problem cannot undo a change, so the way back is to start again from its seed."""
        if self._displaced:
            raise InputError(
                f"Another env has reset this {type(self.problem).__name__}, which cannot be "
                "copied. Give each env its own, or call reset on this one."
            )
        if period == self._period:
            return
        reached, self._period = self._period, _UNKNOWN
        if not 0 <= reached < period:
            self.problem.reset(copy.copy(self._seed))  # A sequence counts what it spawns.
            reached = 0
        for _ in range(reached, period):
            self.problem.change()
        self._period = period

    def optimum(self) -> Optimum | None:
        return checked_optimum(self.problem.optimum, self.scorer.low, self.scorer.high)

    def optimal_cost(self) -> float:
        """NaN if it is not known."""
        optimum = self.problem.optimum if self.is_ours else self.optimum()
        if optimum is None:
            return math.nan
        return -optimum.value if self.scorer.maximize else optimum.value
