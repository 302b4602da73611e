"""Checks an optimum that has no position, by searching for a point that has its value."""

import contextlib
from collections.abc import Iterable

import numpy as np
import scipy

from dynopt_env._support.checks import Floats
from dynopt_env.problems.protocol import Optimum
from dynopt_env.testing.trial import OPTIMUM, Shortfall, Trial

_NEAR = 1e-4  # Of the gap between the optimum and a good random point.
_EXACT = 0.01  # Of that again. A search that settles above this has found another value.
_MOST_SEARCHES = 5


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
