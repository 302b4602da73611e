"""Now and then, looks for dynamics that explain the latest readings better."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agents.drift_tracker.lag.dynamics import Dynamics
from agents.drift_tracker.lag.evidence import FEWEST, ROUGHNESSES, Stretch, compile_kernels
from agents.drift_tracker.lag.history import History

MOST_DELAY, MOST_LAG, MOST_SETTLE = 100, 1e4, 10_000  # That a user may give.
_LONGEST = 32  # Of a delay or a time constant that it finds by itself.
_USUAL_DELAY = 12
_SHORTEST = 0.6  # A time constant below this does no harm.
_STRETCH, _STRETCHES = 64, 4
_FIRST, _LEAST_GAP, _MOST_GAP = 12, 4, 256  # Readings before a review.
_CALM, _LONG_WAY = 12, 4.0  # So many readings, and a fall of so many times their range.
_MOST_APART = 12  # With more knobs than this, it does not look for a lag of each.
# Logarithms of odds:
_HINT, _SENSE, _CLEAR = 1.5, 3.0, 8.0
_CHANGE, _BIG_CHANGE, _HIGHEST_BAR = 2.5, 5.0, 40.0
_EACH_EFFECT, _EACH_LAG = 3.0, 2.0
_MISFIT = 0.25  # The share of a prompt machine's score that a rival must add.

Score = Callable[[Dynamics], float]


class Told(NamedTuple):
    """What the user knows of the machine. None is to be found out, and a zero stays."""

    delay: int | None = None
    lags: tuple[float | None, ...] | None = None
    settle: int | None = None


class Review:
    """`dynamics` is the present belief."""

    def __init__(self, history: History, told: Told) -> None:
        dimension = history.settings.shape[1]
        self._history, self._told = history, told
        self._told_lags = told.lags or (None,) * dimension
        lags = tuple(lag or 0.0 for lag in self._told_lags)
        self.dynamics = Dynamics(told.delay or 0, lags).held_for(told.settle or 1)
        compile_kernels()
        self.bar = _BIG_CHANGE  # The lead that a rival needs over a prompt machine.
        self.changed_at, self.ignored, self.due = 0, 0, _FIRST  # Counts of readings.
        self.sense = 0.0  # The score of the belief on the newest stretch, at the last review.

    @property
    def settle(self) -> int:
        return max(self.dynamics.settle, self._told.settle or 1)

    def run(self, is_urgent: bool) -> Dynamics:
        """Return the dynamics to believe, and set the time of the next review.

        Unless it is urgent, a few rivals must first give a hint that the belief is wrong.
        """
        history, best = self._history, self.dynamics
        if best.is_prompt and not is_urgent and self._has_come_down():
            self.ignored = history.count - _CALM
        stretches = self._stretches()
        glance, self.sense = _scorer(stretches[:2]), stretches[0].score(best)
        rivals = set(self._usual_rivals())
        if is_urgent or self.sense < _SENSE:
            others = self._unusual_rivals(MOST_DELAY if is_urgent else _USUAL_DELAY)
            rivals.update(sorted(others, key=_scorer(stretches[: 1 + is_urgent]))[-2:])
        ranked = sorted(sorted(rivals - {best}), key=glance, reverse=True)
        lead = glance(best) - glance(ranked[0]) if ranked else math.inf
        if is_urgent or lead < -_HINT:
            best = self._search(stretches, [best, *ranked[:2]])
        elif not best.is_prompt and glance(best) > _CLEAR:  # Or no rival could be told from it.
            best = self._search(stretches, [best])
        age = history.count - self.changed_at
        gap = age if not best.is_prompt else 3 * age if lead > _CLEAR else age // 3
        self.due = history.count + min(max(gap, _LEAST_GAP * self.settle), _MOST_GAP)
        return best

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
            return score(dynamics) - _oddity(dynamics, present)

        for climber in climbers:
            while (step := max(self._neighbours(climber), key=worth)) != climber:
                climber = step
            best = max(best, climber, key=worth)
        needed = score(present) + (_BIG_CHANGE if best.differs_from(present) else _CHANGE)
        if present.is_prompt and worth(best) > needed:
            # A slow response can mimic any misfit, so a prompt one gets the benefit of the doubt.
            needed = (1 + _MISFIT) * _scorer(stretches, ROUGHNESSES)(present) + self.bar
        elif best.slowness > 2 * present.slowness:
            prompt = Dynamics(0, (0.0,) * len(present.lags))
            needed = max(needed, _scorer(stretches, ROUGHNESSES)(prompt) + _BIG_CHANGE)
        return best if worth(best) > needed else present

    def _usual_rivals(self) -> Iterator[Dynamics]:
        n = len(self._told_lags)
        prompt = Dynamics(0, (0.0,) * n)
        yield from map(
            self._allowed,
            (
                prompt,
                *(prompt._replace(delay=delay) for delay in (1, 2, 3)),
                *(prompt._replace(lags=(lag,) * n) for lag in (2.0, 8.0)),
                prompt._replace(slowness=3.0),
                *(prompt._replace(slowness=each, overshoots=True) for each in (1.4, 4.0)),
            ),
        )

    def _unusual_rivals(self, longest: int) -> Iterator[Dynamics]:
        """Longer delays, a delay with a lag, and a lag of one knob alone."""
        present = self.dynamics
        for delay in (1, 3, 6):
            yield self._allowed(Dynamics(delay, (4.0,) * len(present.lags)))
        for delay in range(min(longest, self._history.count - FEWEST) + 1):
            yield self._allowed(present._replace(delay=delay))
        for knob in range(len(present.lags) * (1 < len(present.lags) <= _MOST_APART)):
            yield self._allowed(present.with_lag(knob, 4.0))

    def _neighbours(self, centre: Dynamics) -> Iterator[Dynamics]:
        """The first is the centre itself, so that it wins a tie."""
        yield centre
        lags, n = centre.lags, len(centre.lags)
        changes: list[dict[str, Any]] = [{"delay": max(centre.delay + step, 0)} for step in (-1, 1)]
        changes += [{"slowness": each} for each in _beside(centre.slowness)]
        changes += [{"lags": each} for each in zip(*map(_beside, lags), strict=True)]
        changes += [
            {"overshoots": not centre.overshoots},
            {"lags": (centre.slowness,) * n, "slowness": max(lags)},
            {"lags": (sorted(lags)[n // 2],) * n},
        ]
        for change in changes:
            yield self._allowed(centre._replace(**change))
        for knob, lag in enumerate(lags if any(lags) and 1 < n <= _MOST_APART else ()):
            for other in _beside(lag, 2.0):
                yield self._allowed(centre.with_lag(knob, other))

    def _allowed(self, dynamics: Dynamics) -> Dynamics:
        told, present = self._told, self.dynamics
        # A few readings cannot show a long time constant.
        longest = float(max(self._history.count // 4, present.slowness, *present.lags))
        slowness = 0.0 if told.settle == 1 else min(dynamics.slowness, longest)
        overshoots = dynamics.overshoots and slowness > 0
        # A passing response can stand in for any lag of the knobs.
        may_lag = (not overshoots if given is None else given > 0 for given in self._told_lags)
        lags = (min(lag, longest) * may for lag, may in zip(dynamics.lags, may_lag, strict=True))
        delay = 0 if told.delay == 0 else min(dynamics.delay, MOST_DELAY)
        return Dynamics(delay, tuple(lags), slowness, overshoots)


def _oddity(rival: Dynamics, present: Dynamics) -> float:
    """The odds against what a rival adds to the present belief."""
    effects = math.log1p(abs(rival.delay - present.delay)) / 3
    effects += bool(rival.delay) > bool(present.delay)
    effects += any(rival.lags) > any(present.lags)
    effects += bool(rival.slowness) > bool(present.slowness)
    kinds = max(_odd_knobs(rival) - _odd_knobs(present), 0)
    return _EACH_EFFECT * effects + _EACH_LAG * kinds


def _odd_knobs(dynamics: Dynamics) -> int:
    return len(dynamics.lags) - max(Counter(dynamics.lags).values())


def _scorer(stretches: list[Stretch], roughnesses: tuple[float, ...] = (0.0,)) -> Score:
    """A stretch that the dynamics do not explain may have been disturbed, so it counts little."""

    @cache
    def score(dynamics: Dynamics) -> float:
        scores = (max(each.score(dynamics, r) for r in roughnesses) for each in stretches)
        return sum(max(each, 0) + math.log1p(math.exp(-abs(each))) for each in scores)

    return score


def _beside(time_constant: float, factor: float = 2**0.5) -> tuple[float, float, float]:
    """None, a shorter one and a longer one."""
    if not time_constant:
        return 0.0, 1.0, 2.0
    shorter, longer = (float(f"{time_constant * f:.2g}") for f in (1 / factor, factor))
    return 0.0, shorter * (shorter > _SHORTEST), longer if longer <= _LONGEST else time_constant
