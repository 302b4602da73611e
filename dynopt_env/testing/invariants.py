"""What must hold for every problem. Each function raises if a trial shows that it does not."""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from dynopt_env._episode.problem_copy import copy_of
from dynopt_env._support import global_random
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.problems.costs import rounding
from dynopt_env.testing.probing import Search, edge_points, points_beside
from dynopt_env.testing.trial import (
    BATCHES,
    COPY,
    EVALUATING,
    OPTIMUM,
    SEED,
    BrokenInvariant,
    ProblemState,
    Shortfall,
    Trial,
    are_float32,
    described,
    or_rounding,
)

USES_OF_A_PROBE = 15  # In one period, by all the checks together.
_CROWD, _EDGES, _BESIDE, _SEARCH = 0.08, 0.08, 0.04, 0.55  # Shares of a period's allowance.
MOST_FOR_PROBES = 1 - _CROWD - _EDGES - _BESIDE - _SEARCH

Record = dict[int, ProblemState]


def record(trial: Trial) -> Record:
    return {period: trial.state() for period in trial.walk()}


def seed_decides(trial: Trial, first: Record) -> None:
    """`first` is the `record` of a walk that has been made before."""
    hint = (
        "In reset(seed), make a generator with np.random.default_rng(seed), and set everything "
        "that changes later. Draw all random numbers from that generator, and not from np.random."
    )
    trial.reset(trial.seed ^ 1)
    if max(trial.allowances) > 0:
        trial.change()
    for period in trial.walk():
        how = "After another reset with the same seed"
        trial.require_same(SEED, first[period], trial.state(), how, hint)
        for generator in global_random.generators():
            generator.random()  # As an agent might.


def evaluating_changes_nothing(trial: Trial, work: Callable[[], object]) -> None:
    """Compare a walk with `work` in each period, and one without. This also checks the seed."""
    hint = (
        "Only reset and change may alter the problem or draw random numbers. "
        "Noise belongs in the env's `noise`."
    )
    busy = {}
    for period in trial.walk():
        with _leaving_the_state_alone(trial, hint):
            work()
        busy[period] = trial.state()
    quiet = record(trial)
    seed_decides(trial, quiet)  # Else the walks would differ for that reason.
    for period in trial.allowances:
        trial.period, how = period, "With more evaluations in the periods before"
        trial.require_same(EVALUATING, quiet[period], busy[period], how, hint)
    later = list(trial.allowances)[1:]
    for period in sorted({*later[:1], *later[-1:]}):  # This finds a cache that is never cleared.
        trial.reset(trial.seed)
        trial.go_to(period)
        how = "With no evaluations in the periods before"
        trial.require_same(EVALUATING, quiet[period], trial.state(), how, hint)


@contextlib.contextmanager
def _leaving_the_state_alone(trial: Trial, hint: str) -> Iterator[None]:
    """A problem that moves as it is evaluated seems to have other faults too. Name the cause."""
    before = trial.state()

    def check() -> None:
        after = ProblemState(before.points, trial.values(before.points), trial.optimum())
        trial.require_same(EVALUATING, before, after, "After other evaluations", hint)

    try:
        yield
    except BrokenInvariant:
        try:
            check()
        except BrokenInvariant as cause:
            raise cause from None
        raise
    check()


def evaluate_a_crowd(trial: Trial) -> None:
    trial.values(trial.uniform(math.ceil(_SEARCH * trial.allowance)))


def batch_does_not_matter(trial: Trial) -> None:
    """Check that points have the same values alone and in batches, in the present period."""
    probes, hint = trial.probes, "Look for a sum, a mean or a norm that lacks axis=1."
    spare, dimension = int(_CROWD * trial.allowance), len(trial.low)
    rows = np.arange(len(probes))
    # Code may take a square batch for its transpose. In a crowd, -1 stands for any other point.
    square = np.resize(rows, dimension if 2 * dimension <= spare else 0)
    crowd = np.append(np.full(spare - len(square), -1), rows[::-1])
    together, batches = trial.values(probes), []
    for which in (each for each in (square, crowd) if len(each)):
        points = np.where(which[:, None] < 0, trial.uniform(len(which)), probes[which])
        batches.append((len(which), which[which >= 0], trial.values(points)[which >= 0]))
    alone = np.zeros(len(probes))
    for row, point in enumerate(probes):
        try:
            (alone[row],) = trial.values(point[None])
        except BrokenInvariant as error:
            found = f"the point {point.tolist()} has the value {together[row]} in a batch of "
            raise trial.fault(BATCHES, f"{found}{len(probes)}, and none alone. {hint}") from error
    for size, which, values in ((len(rows), rows, together), *batches):
        if (place := trial.first_difference(alone[which], values)) is not None:
            point, single, batched = probes[which[place]], alone[which[place]], values[place]
            raise trial.fault(
                BATCHES,
                f"the point {point.tolist()} has the value {single} alone, and {batched} in a "
                f"batch of {size}. {or_rounding(hint, single, batched)}",
            )


def values_are_finite(trial: Trial) -> None:
    """Check the probes, the walls and the corners, in the present period."""
    trial.values(np.vstack([trial.probes, edge_points(trial, int(_EDGES * trial.allowance))]))


def optimum_is_best(trial: Trial, search: Search) -> None:
    """Check the stated optimum of the present period, if there is one."""
    optimum, points = trial.optimum(), trial.probes
    _require_optimum_in_every_period(trial, optimum is not None)
    position, stated = optimum and optimum.position, f"the stated optimum is {described(optimum)}"
    if position is not None:
        position = np.clip(position, trial.low, trial.high)
        beside = points_beside(trial, position, max(int(_BESIDE * trial.allowance - 1) // 2, 0))
        points = np.vstack([position, beside, points])
    costs = trial.sign * trial.values(points)
    found, their_costs = search.run(int(_SEARCH * trial.allowance), position)
    points, costs = np.vstack([points, found]), np.concatenate([costs, their_costs])
    best_found = found[their_costs.argmin()]
    slope = [] if position is None else [position + 0.01 * (trial.probes[0] - position)]
    trial.landmarks[trial.period] = np.array([*slope, best_found])
    if optimum is None:
        return

    gaps = costs - trial.sign * optimum.value
    if position is not None and abs(gaps[0]) > _slack(trial, costs, 0, optimum.value):
        there = f"But the value at that position is {trial.sign * costs[0]}, so it is not reached"
        raise trial.fault(OPTIMUM, f"{stated}. {there}. Correct the position or the value.")
    best = int(gaps.argmin())
    if -gaps[best] > _slack(trial, costs, best, optimum.value):
        raise trial.beaten(optimum, trial.sign * costs[best], points[best])
    if position is None and gaps[best] > (slack := _slack(trial, costs, best, optimum.value)):
        usual = float(np.quantile(gaps, 0.25, method="higher"))
        trial.shortfalls[trial.period] = Shortfall(
            trial.period, optimum.value, points[best], gaps[best], usual, slack
        )


def _require_optimum_in_every_period(trial: Trial, is_stated: bool) -> None:
    trial.states_optimum[trial.period] = is_stated
    if others := [each for each, its in trial.states_optimum.items() if its != is_stated]:
        known, unknown = (trial.period, others[-1]) if is_stated else (others[-1], trial.period)
        raise trial.fault(
            OPTIMUM,
            f"the optimum is {'found' if is_stated else 'lost'}. It is known in period {known}, "
            f"but not in period {unknown}, so every error of a run is NaN. State it in every "
            "period. A Landscape loses it if its best centre leaves the box, or leaves its region.",
        )


def _slack(trial: Trial, costs: Floats, row: int, optimum: float) -> float:
    """How far the cost in this row may be from the optimum's, by rounding alone."""
    if trial.tolerance is not None:
        return trial.tolerance * max(abs(optimum), float(np.median(np.abs(costs))))
    allowed = rounding(costs[row].item(), abs(optimum))  # As much as an env allows.
    if costs[row] > trial.sign * optimum:  # A value from a table has about six digits.
        usual_gap = float(np.median(costs)) - trial.sign * optimum
        allowed = max(allowed, 2e-6 * abs(optimum), min(3e-8 * usual_gap, 2e-7))
    # In a problem with tiny units or a huge offset, even that could be a large part of its range.
    last_digits = (3e-7 if are_float32(costs) else 1e-15) * abs(optimum)
    return min(allowed, max(1e-4 * float(np.ptp(costs)), last_digits) or allowed)


def copy_behaves_alike(trial: Trial) -> None:
    hint = (
        "Keep all state in the object's own attributes, and not in its class or in global "
        "variables. A __deepcopy__ or a __getstate__ must keep all of it, the generator too."
    )
    last = max(trial.allowances)
    expected: Record = {}
    for period in trial.walk():
        state = trial.state()
        if period in expected:
            how = "In a copy that was made one period earlier"
            trial.require_same(COPY, state, expected.pop(period), how, hint)
        with _blaming_the_copy(trial, hint):
            twin = trial.with_problem(copy_of(trial.problem))
            its_state = twin.state()
        trial.require_same(COPY, state, its_state, "In a copy", hint)
        if period < last:
            with _blaming_the_copy(trial, hint):
                twin.change()
                expected[period + 1] = twin.state()
            trial.require_same(COPY, state, trial.state(), "After a copy had changed", hint)


@contextlib.contextmanager
def _blaming_the_copy(trial: Trial, hint: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error.__cause__ or error if isinstance(error, InputError) else error
        raise trial.fault(COPY, f"a copy failed with {cause!r}. {hint}") from error
