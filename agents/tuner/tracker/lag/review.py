"""Now and then, looks for dynamics that explain the latest readings better."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from agents.tuner.tracker.lag.alternatives import MOST_DELAY, Alternatives, GivenDynamics, oddity
from agents.tuner.tracker.lag.dynamics import Dynamics
from agents.tuner.tracker.lag.evidence import FEWEST, ROUGHNESSES, Stretch, compile_kernels
from agents.tuner.tracker.lag.history import History

_SLOWEST = 45  # The longest time constant that it tunes with, unless the user gave a long one.
_STRETCH, _STRETCHES = 64, 4
_FIRST, _LEAST_GAP, _MOST_GAP = 12, 4, 256  # Readings before a review.
_CALM, _LONG_WAY = 12, 4.0  # A number of readings, and a fall as a multiple of their range.
# Logarithms of odds:
_HINT, _SENSE, _CLEAR = 1.5, 3.0, 8.0
_CHANGE, _BIG_CHANGE, _HIGHEST_BAR = 2.5, 5.0, 40.0
_CONFIRMED = 4.0
_MISFIT = 0.25  # The share of a prompt machine's score that a rival must add.

Score = Callable[[Dynamics], float]


class Review:
    """`dynamics` is the present belief."""

    def __init__(self, history: History, told: GivenDynamics) -> None:
        dimension = history.settings.shape[1]
        self._history, self.told = history, told
        lags = tuple(lag or 0.0 for lag in told.lags or (None,) * dimension)
        self.dynamics = Dynamics(told.delay or 0, lags).held_for(told.settle or 1)
        self.are_knobs_prompt = False  # An output has shown it.
        compile_kernels()
        self.bar = _BIG_CHANGE  # The lead that a rival needs over a prompt machine.
        self.changed_at, self.ignored, self.due = 0, 0, _FIRST  # Counts of readings.

    @property
    def settle(self) -> int:
        return max(self.dynamics.settle, self.told.settle or 1)

    @property
    def _known(self) -> GivenDynamics:
        return self.told._replace(lags=self.dynamics.lags) if self.are_knobs_prompt else self.told

    @property
    def _alternatives(self) -> Alternatives:
        return Alternatives(self.dynamics, self._known, self._history.count)

    def run(self, is_urgent: bool) -> Dynamics:
        """Return the dynamics to believe, and set the time of the next review.

        Unless it is urgent, a few rivals must first give a hint that the belief is wrong.
        """
        history, best = self._history, self.dynamics
        if best.is_prompt and not is_urgent and self._has_come_down():
            self.ignored = history.count - _CALM
        stretches = self._stretches()
        glance, alternatives = _scorer(stretches[:2]), set(self._alternatives.usual())
        if is_urgent or stretches[0].score(best) < _SENSE:
            others = self._alternatives.unusual()
            alternatives.update(sorted(others, key=_scorer(stretches[: 1 + is_urgent]))[-2:])
        ranked = sorted(sorted(alternatives - {best}), key=glance, reverse=True)
        lead = glance(best) - glance(ranked[0]) if ranked else math.inf
        if is_urgent or lead < -_HINT:
            best = self._search(stretches, [best, *ranked[:2]])
        elif not best.is_prompt and glance(best) > _CLEAR:  # Otherwise all rivals look alike.
            best = self._search(stretches, [best])
        age = history.count - self.changed_at
        gap = age if not best.is_prompt else 3 * age if lead > _CLEAR else age // 3
        self.due = history.count + min(max(gap, _LEAST_GAP * self.settle), _MOST_GAP)
        return best

    @property
    def may_lag(self) -> bool:
        return 0.0 not in (self._known.lags or ())

    def allows(self, dynamics: Dynamics) -> bool:
        """Whether they are not too slow to tune, and agree with each zero that the user gave."""
        told = self.told
        given = max(told.settle or 0, *(lag or 0 for lag in told.lags or (0,)))
        # With a delay as well, a slow response has several stages, and one lag is a poor model.
        slowest = max(_SLOWEST / 2 if dynamics.delay else _SLOWEST, 2 * given)
        is_slow = max(dynamics.slowness, *dynamics.lags) > slowest
        is_late = dynamics.delay > (0 if told.delay == 0 else MOST_DELAY)
        return not (is_slow or is_late or (told.settle == 1 and dynamics.settle > 1))

    def confirms(self, suspect: Dynamics, rival: Dynamics, readings: int) -> bool:
        """Whether the suspect explains the readings of a step test better than the rival does."""
        history = self._history
        settings, costs = history.latest(history.settings), history.latest(history.costs)
        heard = min(readings - suspect.delay, _STRETCH)
        stretch = Stretch(settings, costs, heard, jump=math.inf)  # The steps would pass for jumps.
        if not rival.is_prompt:  # A rival that was believed before has the benefit of the doubt.
            lead = _CONFIRMED if rival == self.dynamics else -_CONFIRMED
            return stretch.score(suspect) > stretch.score(rival) + lead
        best = max(0, *(stretch.score(rival, roughness) for roughness in ROUGHNESSES))
        return stretch.score(suspect) > best + _CONFIRMED

    def believe(self, dynamics: Dynamics) -> None:
        self.dynamics, self.changed_at = dynamics, self._history.count
        self.due = self.changed_at + _LEAST_GAP * self.settle

    def refute(self) -> None:
        """The readings so far were misleading, so later ones must be more convincing."""
        self.ignored, self.due = self._history.count, self._history.count + _STRETCH
        self.bar = min(2 * self.bar, _HIGHEST_BAR)

    def _has_come_down(self) -> bool:
        """A long way down that ends in calm is no sign of lag, and is far from any quadratic."""
        history = self._history
        costs = history.latest(history.costs, min(history.count - self.ignored, 2 * _STRETCH))
        costs = costs[np.isfinite(costs)]
        if len(costs) < _CALM + FEWEST:
            return False
        calm = costs[-_CALM:]
        return bool(np.median(costs[:FEWEST]) - calm.max() > _LONG_WAY * np.ptp(calm))

    def _stretches(self) -> list[Stretch]:
        history = self._history
        settings, costs = history.latest(history.settings), history.latest(history.costs)
        count = min(history.count - self.ignored, _STRETCHES * _STRETCH)
        first = len(costs) - count
        ends = range(len(costs), first, -_STRETCH)
        return [Stretch(settings[:end], costs[:end], min(end - first, _STRETCH)) for end in ends]

    def _search(self, stretches: list[Stretch], climbers: list[Dynamics]) -> Dynamics:
        present = best = self.dynamics
        score = _scorer(stretches)

        def worth(dynamics: Dynamics) -> float:
            return score(dynamics) - oddity(dynamics, present)

        for climber in climbers:
            while (step := max(self._alternatives.neighbours(climber), key=worth)) != climber:
                climber = step
            best = max(best, climber, key=worth)
        needed = score(present) + (_BIG_CHANGE if best.differs_from(present) else _CHANGE)
        if present.is_prompt and worth(best) > needed:
            # A slow response can mimic any misfit, so a prompt one gets the benefit of the doubt.
            needed = (1 + _MISFIT) * _scorer(stretches, ROUGHNESSES)(present) + self.bar
        elif best.slowness > 2 * present.slowness:
            prompt = Dynamics.prompt(len(present.lags))
            needed = max(needed, _scorer(stretches, ROUGHNESSES)(prompt) + _BIG_CHANGE)
        return best if worth(best) > needed else present


def _scorer(stretches: list[Stretch], roughnesses: tuple[float, ...] = (0.0,)) -> Score:
    """A stretch that the dynamics do not explain may have been disturbed, so it counts little."""

    @cache
    def score(dynamics: Dynamics) -> float:
        scores = (max(each.score(dynamics, r) for r in roughnesses) for each in stretches)
        return sum(max(each, 0) + math.log1p(math.exp(-abs(each))) for each in scores)

    return score
