"""The search for faults: on walls and corners, on other peaks, and for an optimum's value."""

import contextlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from dynopt_env._support.checks import Floats
from dynopt_env.problems.protocol import Optimum
from dynopt_env.testing.trial import OPTIMUM, Shortfall, Trial

_TRIALS = 4  # Of each climber, in each round.
_EVALUATIONS_FOR_A_CLIMBER = 120
_MOST_CLIMBERS = 16
_APART = 0.05  # Of the box's width. Two points that are nearer may share a peak.
_NEAR = 1e-4  # Of the gap between the optimum and a good random point.
_EXACT = 0.01  # Of that again. A search that settles above this has found another value.
_MOST_SEARCHES = 5


def edge_points(trial: Trial, count: int) -> Floats:
    """The two extreme corners, the middle and the origin, and then walls and corners by turns."""
    low, high, rng = trial.low, trial.high, trial.rng
    special = [low, high, (low + high) / 2, np.clip(0.0, low, high)]
    others = trial.uniform(max(count - len(special), 0))
    corners = np.where(rng.random(others.shape) < 0.5, low, high)
    others[1::2] = corners[1::2]
    rows = np.arange(0, len(others), 2)
    # The walls take turns, so that each is met as soon as can be.
    sides, axes = np.divmod((rng.integers(2 * len(low)) + rows // 2) % (2 * len(low)), len(low))
    others[rows, axes] = np.where(sides, high[axes], low[axes])
    return np.vstack([special, others])[:count]


def points_beside(trial: Trial, position: Floats, pairs: int) -> Floats:
    """Pairs of points on opposite sides of a position, at many distances, to find any slope."""
    lengths = 10 ** (-16 + 15 * (np.arange(pairs) + trial.rng.random()) / pairs)
    steps = trial.rng.standard_normal((pairs, len(position))) * lengths[:, None]
    return np.clip(
        position + np.vstack([steps, -steps]) * (trial.high - trial.low), trial.low, trial.high
    )


class Search:
    """Several hill climbers. Those that did best in one period start the next one's search."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._widths = trial, trial.high - trial.low
        self._kept = np.zeros((0, len(trial.low)))

    def run(self, evaluations: int, known: Floats | None) -> tuple[Floats, Floats]:
        """Where the climbers ended, and their costs. None starts at the `known` optimum."""
        trial = self._trial
        kept = self._kept[: evaluations // 8]
        starts = np.vstack([kept, trial.uniform(evaluations // 4)])
        costs = trial.sign * trial.values(starts)
        count = min(max(evaluations // _EVALUATIONS_FOR_A_CLIMBER, 1), _MOST_CLIMBERS)
        chosen = self._best_apart(starts, costs, count, known) or [int(costs.argmin())]
        steps = np.where(np.array(chosen) < len(kept), 0.01, 0.1)
        points, its_costs = starts[chosen], costs[chosen]
        for _ in range((evaluations - len(starts)) // (_TRIALS * len(chosen))):
            self._climb(points, its_costs, steps)
        self._kept = points[self._best_apart(points, its_costs, (count + 1) // 2, known)]
        return np.vstack([points, starts]), np.concatenate([its_costs, costs])

    def _best_apart(
        self, points: Floats, costs: Floats, count: int, known: Floats | None
    ) -> list[int]:
        chosen: list[int] = []
        free = np.ones(len(points), bool) if known is None else self._is_apart(points, known)
        while free.any() and len(chosen) < count:
            chosen.append(int(np.where(free, costs, math.inf).argmin()))
            free &= self._is_apart(points, points[chosen[-1]])
        return chosen

    def _is_apart(self, points: Floats, other: Floats) -> Any:
        return (np.abs(points - other) > _APART * self._widths).any(axis=1)

    def _climb(self, points: Floats, costs: Floats, steps: Floats) -> None:
        """One round of a (1+4) evolution strategy for each climber, in place."""
        trial, (count, dimension) = self._trial, points.shape
        moves = trial.rng.standard_normal((count, _TRIALS // 2, dimension))
        moves *= steps[:, None, None] * self._widths / math.sqrt(dimension)
        tried = np.clip(points[:, None] + np.hstack([moves, -moves]), trial.low, trial.high)
        found = trial.sign * trial.values(tried.reshape(-1, dimension)).reshape(count, _TRIALS)
        rows, best = np.arange(count), found.argmin(axis=1)
        better = found[rows, best] < costs
        points[better], costs[better] = tried[rows, best][better], found[rows, best][better]
        steps *= np.where(better, 1.2, 0.5)


class _Ended(Exception):
    """SciPy's minimizers may go past their own limits of evaluations."""


def optimum_is_reached(trials: Iterable[Trial], evaluations: int) -> None:
    """Search at length in the periods where the short search stayed furthest from the value."""
    found = [(its, trial) for trial in trials for its in trial.shortfalls.values()]
    found.sort(key=lambda pair: -pair[0].gap / pair[0].usual_gap)
    for_one = evaluations // 2
    for shortfall, trial in found[:_MOST_SEARCHES]:
        if not 0 < for_one <= evaluations:
            break
        share = max(_NEAR, (10 * len(trial.low) / for_one) ** 2)  # Less is asked of a short search.
        near = share * shortfall.usual_gap
        search = _ValueSearch(trial, shortfall, _EXACT * near + shortfall.rounding)
        evaluations -= search.run(for_one)
        best = shortfall.optimum + trial.sign * search.gap
        if search.gap < -shortfall.rounding:
            raise trial.beaten(Optimum(None, shortfall.optimum), best, search.point)
        if search.gap > search.goal and (search.gap > near or search.has_settled()):
            raise trial.fault(
                OPTIMUM,
                f"the stated optimum is {shortfall.optimum}. But {for_one:,} evaluations never "
                f"came near it. The best value was {best:.9g}, at {search.point.tolist()}. "
                "If no point has the stated value, every error is too large, so correct it. If the "
                "optimum is only hard to find, state it as a pair (position, value).",
            )


class _ValueSearch:
    def __init__(self, trial: Trial, shortfall: Shortfall, goal: float) -> None:
        self._trial, self._shortfall, self.goal = trial, shortfall, goal
        self.point, self.gap = shortfall.point, shortfall.gap
        self._gaps: list[float] = []  # The smallest so far, after each evaluation.
        self._left = 0

    def has_settled(self) -> bool:
        return self.gap > 0.999 * self._gaps[len(self._gaps) // 8]

    def run(self, evaluations: int) -> int:
        """Returns how many evaluations it took."""
        trial, self._left = self._trial, evaluations
        size, minimize = len(trial.low), scipy.optimize.minimize
        cube = [(0.0, 1.0)] * size
        trial.reset(trial.seed)
        trial.go_to(self._shortfall.period)
        with contextlib.suppress(_Ended):
            while True:  # The three suit smooth peaks, sharp peaks, and many peaks.
                options = {"maxfun": 100 * size, "ftol": 0.0, "gtol": 0.0}
                minimize(self._cost, self._best(), method="L-BFGS-B", bounds=cube, options=options)
                options = {"maxfev": 300 * size, "adaptive": True, "xatol": 1e-10, "fatol": 0}
                minimize(
                    self._cost, self._best(), method="Nelder-Mead", bounds=cube, options=options
                )
                scipy.optimize.dual_annealing(
                    self._cost, cube, maxfun=evaluations // 2, rng=trial.rng
                )
        return evaluations - self._left

    def _best(self) -> Floats:
        return ((self.point - self._trial.low) / (self._trial.high - self._trial.low)).clip(0, 1)

    def _cost(self, unit: Floats) -> float:
        """In the unit cube, and near 100 for a random point, whatever the problem's units are."""
        trial = self._trial
        if self.gap <= self.goal or not self._left:
            raise _Ended
        self._left -= 1
        point = np.clip(trial.low + unit * (trial.high - trial.low), trial.low, trial.high)
        gap = trial.sign * (trial.values(point[None]).item() - self._shortfall.optimum)
        if gap < self.gap:
            self.point, self.gap = point, gap
        self._gaps.append(self.gap)
        return min(100 * gap / self._shortfall.usual_gap, 1e12)
