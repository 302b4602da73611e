"""The dynamics that are worth comparing with the present belief."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from agents.tuner.tracker.lag.dynamics import Dynamics
from agents.tuner.tracker.lag.evidence import FEWEST

MOST_DELAY, MOST_LAG, MOST_SETTLE = 100, 1e4, 10_000  # The most that a user may give.
_SHORTEST, _LONGEST = 0.6, 32  # Of a time constant that it finds. A shorter one does no harm.
_USUAL_DELAY = 12  # A longer one needs a step test.
_MOST_APART = 12  # With more knobs than this, it does not look for a lag of each.
_EACH_EFFECT, _EACH_LAG = 3.0, 2.0  # Logarithms of odds.


class GivenDynamics(NamedTuple):
    """What the user has said of the machine. None means unknown, and a zero is never changed."""

    delay: int | None = None
    lags: tuple[float | None, ...] | None = None
    settle: int | None = None


class Alternatives:
    """All of them agree with what the user has said. `count` is the number of readings so far."""

    def __init__(self, present: Dynamics, told: GivenDynamics, count: int) -> None:
        self._present, self._told, self._count = present, told, count

    def usual(self) -> Iterator[Dynamics]:
        n = len(self._present.lags)
        prompt = Dynamics.prompt(n)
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

    def unusual(self) -> Iterator[Dynamics]:
        """Longer delays, a delay with a lag, and a lag of one knob alone."""
        present = self._present
        for delay in (1, 3, 6):
            yield self._allowed(Dynamics(delay, (4.0,) * len(present.lags)))
        for delay in range(min(_USUAL_DELAY, self._count - FEWEST) + 1):
            yield self._allowed(present._replace(delay=delay))
        for knob in range(len(present.lags) * (1 < len(present.lags) <= _MOST_APART)):
            yield self._allowed(present.with_lag(knob, 4.0))

    def neighbours(self, centre: Dynamics) -> Iterator[Dynamics]:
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
        told, present = self._told, self._present
        # A few readings cannot show a long time constant.
        longest = float(max(self._count // 4, present.slowness, *present.lags))
        slowness = 0.0 if told.settle == 1 else min(dynamics.slowness, longest)
        overshoots = dynamics.overshoots and slowness > 0
        told_lags = told.lags or (None,) * len(present.lags)
        # A passing response can stand in for any lag of the knobs.
        may_lag = (not overshoots if given is None else given > 0 for given in told_lags)
        lags = (min(lag, longest) * may for lag, may in zip(dynamics.lags, may_lag, strict=True))
        delay = 0 if told.delay == 0 else min(dynamics.delay, MOST_DELAY)
        return Dynamics(delay, tuple(lags), slowness, overshoots)


def oddity(rival: Dynamics, present: Dynamics) -> float:
    """The odds against what a rival adds to the present belief."""
    effects = math.log1p(abs(rival.delay - present.delay)) / 3
    effects += bool(rival.delay) > bool(present.delay)
    effects += any(rival.lags) > any(present.lags)
    effects += bool(rival.slowness) > bool(present.slowness)
    kinds = max(_odd_knobs(rival) - _odd_knobs(present), 0)
    return _EACH_EFFECT * effects + _EACH_LAG * kinds


def _odd_knobs(dynamics: Dynamics) -> int:
    return len(dynamics.lags) - max(Counter(dynamics.lags).values())


def _beside(time_constant: float, factor: float = 2**0.5) -> tuple[float, float, float]:
    """None, a shorter one and a longer one."""
    if not time_constant:
        return 0.0, 1.0, 2.0
    shorter, longer = (float(f"{time_constant * f:.2g}") for f in (1 / factor, factor))
    return 0.0, shorter * (shorter > _SHORTEST), longer if longer <= _LONGEST else time_constant
