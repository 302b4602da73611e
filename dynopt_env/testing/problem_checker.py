"""Tries a problem, and says which invariant it breaks."""

import contextlib
import functools
import warnings
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._episode.problem_copy import copy_of, displace_holder
from dynopt_env._support import checks, global_random
from dynopt_env.env import base_env
from dynopt_env.problems.bounds import checked_box
from dynopt_env.problems.costs import CheckedScorer
from dynopt_env.problems.protocol import Problem, require_methods
from dynopt_env.suites import make_benchmark
from dynopt_env.testing import invariants
from dynopt_env.testing.probing import Search, optimum_is_reached
from dynopt_env.testing.trial import Trial

Checked = Problem | gym.Env | str

_PERIODS_OF_A_BARE_PROBLEM = 100
_MOST_TRIED = 100  # Periods.
_LEAST_ALLOWANCE, _USUAL_ALLOWANCE, _MOST_ALLOWANCE = 60, 400, 100_000  # For one period.
_DEEPER = 5  # The first and the last period get this many times the evaluations of the others.
_MOST_PROBES = 8
_FOR_REACHING, _USUAL_FOR_REACHING = 0.3, 30_000  # A share of the evaluations, and a number.
_FURTHER_SEEDS, _THEIR_PERIODS = 4, 3


def check_problem(
    problem: Checked,
    *,
    evaluations: int = 100_000,
    periods: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
) -> None:
    """Try a problem, and raise `ValueError` at the first invariant that it breaks.

    An invariant is something that must be true in every period. The error names the invariant, the
    seed, the period and the point. Each invariant also has a function of its own in
    `dynopt_env.testing`.

    Args:
        problem: A problem, an env, or a benchmark's name. The check works on a copy.
        evaluations: The most points that are evaluated, at least 60. Give fewer for a slow problem.
        periods: How many periods the problem must last. By default it is the env's number, or 100
            for a problem without an env, but at most a tenth of `evaluations`. Up to 100 of these
            periods are tried, and the last is among them.
        seed: The seed that is given to the problem's `reset`. With 20,000 evaluations or more, the
            first three periods of four other seeds are tried too.
        tolerance: The relative difference that counts as rounding, from 0 to 1. By default it is
            1e-11, or 1e-5 for float32 values, and the optimum may be beaten by as much as an env
            allows.
    """
    evaluations = checks.integer("evaluations", evaluations, _LEAST_ALLOWANCE, 10**9)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    with _own(problem) as (subject, its_periods, can_copy):
        periods = _periods(min(its_periods, evaluations // 10) if periods is None else periods)
        for_reaching, trials = _for_reaching(subject, seed, evaluations), []
        left = evaluations - for_reaching
        plans = {seed: _allowances(periods, left)}
        if evaluations >= 20_000:
            further = _allowances(min(periods, _THEIR_PERIODS), evaluations // 25)
            plans[seed] = _allowances(periods, left - _FURTHER_SEEDS * (evaluations // 25))
            plans |= dict.fromkeys(_further_seeds(seed), further)
        for its_seed, allowances in plans.items():
            affordable = invariants.MOST_FOR_PROBES * min(allowances.values())
            probes = min(round(affordable) // invariants.USES_OF_A_PROBE, _MOST_PROBES)
            trial = Trial(subject, its_seed, allowances, _tolerance(tolerance), probes)
            invariants.evaluating_changes_nothing(
                trial, functools.partial(_check_the_period, trial, Search(trial))
            )
            if can_copy := can_copy and _can_copy_after_a_reset(trial):
                invariants.copy_behaves_alike(trial)
            trials.append(trial)
        optimum_is_reached(trials, for_reaching)


def _for_reaching(problem: Problem, seed: int, evaluations: int) -> int:
    """The evaluations to keep for an optimum that has no position."""
    trial = Trial(problem, seed, {}, None, 0)
    trial.reset(seed)
    if (optimum := trial.optimum()) is None or optimum.position is not None:
        return 0
    return min(int(_FOR_REACHING * evaluations), evaluations - _LEAST_ALLOWANCE, _MOST_ALLOWANCE)


def _further_seeds(seed: int) -> list[int]:
    """The next ones, and large ones of 32 bits, such as an env gives to a problem."""
    count = _FURTHER_SEEDS // 2
    following = [(seed + step) % 2**32 for step in range(1, count + 1)]
    return following + np.random.SeedSequence(seed).generate_state(count).tolist()


def _can_copy_after_a_reset(trial: Trial) -> bool:
    trial.reset(trial.seed)
    try:
        copy_of(trial.problem)
    except Exception as error:
        warnings.warn(
            f"After a reset, this {type(trial.problem).__name__} cannot be copied ({error}), so "
            "copies are not checked.",
            stacklevel=3,
        )
        return False
    return True


def _check_the_period(trial: Trial, search: Search) -> None:
    invariants.batch_does_not_matter(trial)
    invariants.values_are_finite(trial)
    invariants.optimum_is_best(trial, search)


def _allowances(periods: int, evaluations: int) -> dict[int, int]:
    """The periods to try: the first ones, and then others at even steps up to the last."""
    affordable = max(evaluations // _USUAL_ALLOWANCE, min(evaluations // _LEAST_ALLOWANCE, 10))
    count = min(periods, _MOST_TRIED, affordable)
    spread = np.linspace(periods - 1, count // 2, count - count // 2).round().astype(int)
    weights = dict.fromkeys([*range(count // 2), *sorted(spread.tolist())], 1)
    if evaluations // (count + 2 * _DEEPER) >= _USUAL_ALLOWANCE:
        weights[0] = weights[periods - 1] = _DEEPER
    share = evaluations // sum(weights.values())
    return {period: min(weight * share, _MOST_ALLOWANCE) for period, weight in weights.items()}


def check_seed(
    problem: Checked,
    points: ArrayLike | None = None,
    *,
    seed: int = 0,
    periods: int = 3,
    tolerance: float | None = None,
) -> None:
    """Raise `ValueError` unless a second `reset(seed)` gives the same periods again.

    Args:
        problem: A problem, an env, or a benchmark's name. The check works on a copy.
        points: One point or a batch, at which the values are compared. They are clipped to the box.
            By default they are random.
        seed: The seed that is given to the problem's `reset`.
        periods: How many periods are tried, starting with the first.
        tolerance: The relative difference that counts as rounding, from 0 to 1. With 0, values must
            be exactly equal. The default is that of `check_problem`.
    """
    with _trial(problem, points, seed, periods, tolerance) as trial:
        invariants.seed_decides(trial, invariants.record(trial))


def check_evaluating(
    problem: Checked,
    points: ArrayLike | None = None,
    *,
    seed: int = 0,
    periods: int = 3,
    tolerance: float | None = None,
) -> None:
    """Raise `ValueError` if evaluating points changes the present period or a later one.

    This includes the check of `check_seed`, because it compares two runs with the same seed.

    `problem`, `points`, `seed`, `periods` and `tolerance` are as in `check_seed`.
    """
    with _trial(problem, points, seed, periods, tolerance) as trial:
        invariants.evaluating_changes_nothing(trial, lambda: invariants.evaluate_a_crowd(trial))


def check_batches(
    problem: Checked,
    points: ArrayLike | None = None,
    *,
    seed: int = 0,
    periods: int = 3,
    tolerance: float | None = None,
) -> None:
    """Raise `ValueError` unless each point has the same value alone and in a batch.

    `problem`, `points`, `seed`, `periods` and `tolerance` are as in `check_seed`.
    """
    with _trial(problem, points, seed, periods, tolerance) as trial:
        for _ in trial.walk():
            invariants.batch_does_not_matter(trial)


def check_finite(
    problem: Checked, points: ArrayLike | None = None, *, seed: int = 0, periods: int = 3
) -> None:
    """Raise `ValueError` unless all values are finite, also on the walls and corners of the box.

    `problem`, `points`, `seed` and `periods` are as in `check_seed`. The `points` are tried too.
    """
    with _trial(problem, points, seed, periods, None) as trial:
        for _ in trial.walk():
            invariants.values_are_finite(trial)


def check_optimum(
    problem: Checked,
    points: ArrayLike | None = None,
    *,
    seed: int = 0,
    periods: int = 3,
    tolerance: float | None = None,
) -> None:
    """Raise `ValueError` if the optimum that the problem states is wrong.

    Its position must be inside the box, and the problem must have the stated value there. No point
    of a short search may be better. If only the value is stated, a longer search must come near it.
    A problem that states no optimum in any period passes.

    `problem`, `points`, `seed`, `periods` and `tolerance` are as in `check_seed`.
    None of the `points` may beat the optimum.
    """
    with _trial(problem, points, seed, periods, tolerance) as trial:
        search = Search(trial)
        for _ in trial.walk():
            invariants.optimum_is_best(trial, search)
        optimum_is_reached([trial], _USUAL_FOR_REACHING)


def check_copy(
    problem: Checked,
    points: ArrayLike | None = None,
    *,
    seed: int = 0,
    periods: int = 3,
    tolerance: float | None = None,
) -> None:
    """Raise `ValueError` unless a copy of the problem behaves like the original.

    The copy must have the same values, now and after a change. Changing the copy must not change
    the original.

    `problem`, `points`, `seed`, `periods` and `tolerance` are as in `check_seed`.
    """
    with _trial(problem, points, seed, periods, tolerance) as trial:
        invariants.copy_behaves_alike(trial)


@contextlib.contextmanager
def _trial(
    problem: Checked, points: ArrayLike | None, seed: int, periods: int, tolerance: float | None
) -> Iterator[Trial]:
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    allowances = dict.fromkeys(range(_periods(periods)), _USUAL_ALLOWANCE)
    with _own(problem) as (subject, _, _):
        low, high = checked_box((subject.low, subject.high))
        given = None if points is None else np.clip(checks.points(points, len(low)), low, high)
        probes = _MOST_PROBES if given is None else given
        yield Trial(subject, seed, allowances, _tolerance(tolerance), probes)


@contextlib.contextmanager
def _own(given: Checked) -> Iterator[tuple[Problem, int, bool]]:
    """A problem to work on, how many periods it is meant to have, and whether it is a copy."""
    problem, periods = given, _PERIODS_OF_A_BARE_PROBLEM
    if isinstance(given, str | gym.Env | gym.vector.VectorEnv):
        env = make_benchmark(given, {}) if isinstance(given, str) else base_env(given)  # type: ignore[arg-type]
        problem, periods = env.episode_clock.held().problem, env.periods
    require_methods(problem)
    subject: Problem = problem  # type: ignore[assignment]
    try:
        subject, can_copy = copy_of(subject), True
    except Exception as error:
        can_copy = False
        warnings.warn(
            f"This {type(problem).__name__} cannot be copied ({error}), so the check resets and "
            "changes the problem itself. An env that holds it will need a reset.",
            stacklevel=4,
        )
    displace_holder(subject)
    with global_random.restored():
        CheckedScorer(subject)  # It refuses what an env would refuse.
        yield subject, periods, can_copy


def _periods(periods: object) -> int:
    return checks.integer("periods", periods, 1, checks.MAX_PERIODS)


def _tolerance(tolerance: object) -> float | None:
    return None if tolerance is None else checks.number("tolerance", tolerance, 0, 1)
