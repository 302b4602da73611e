"""Judges the readings while the tracker tunes, and moves home when they are good."""

import math
from enum import Enum, auto

import numpy as np

from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.local_tracker import LocalTracker
from agents.tuner.tracker.safe_region.region import SafeRegion
from agents.tuner.tracker.supervisor.home import (
    BLOCK,
    CLEARLY,
    HARM,
    Home,
    ReadingBlock,
    block_length,
)
from dynopt_env._support.checks import Floats

_WINDOW, _LONGEST_REST = 96, 768  # Readings. If each setting is kept for long, they grow.
_DOUBTS = 2  # Comparisons with home that may go badly.
_UNSURE = 0.5  # How much worse readings may be for home to follow an unsure model, in spreads.
_NEAR = 0.04
# In readings:
_SLOW_KNOBS = 12  # With such a lag, they cannot go home and back for a comparison.
_UNPROVEN = 30  # After a jump of the level, before a step test must show a response.


class Payoff:
    """Whether the test moves gain more than they cost. It works in the unit cube.

    Near an optimum, the cost of a miss grows with its square. So the moves pay only if the mean
    setting travels, from one window of readings to the next, about as far as the settings scatter
    around it. `rest` is the pause after each window, and 0 while tuning pays.
    """

    def __init__(self, start: Floats) -> None:
        self.mean, self.total, self.level = start.copy(), np.zeros(len(start)), 0.0
        self.begin(start)

    def begin(self, place: Floats) -> None:
        self.mean[:], self.total[:], self.count, self.squares, self.rest = place, 0.0, 0, 0.0, 0

    def add(self, block: ReadingBlock, settle: int) -> bool:
        """Return whether this block completes a window in which tuning did not pay."""
        offsets, self.count = block.places[: block.length] - self.mean, self.count + block.length
        self.total += offsets.sum(axis=0)
        self.squares += np.square(offsets).sum().item()
        self.level = block.level + (self.level - block.level) * (1 - block.length / self.count)
        if self.count * min(settle, 2) < _WINDOW:
            return False
        shift = self.total / self.count
        gain = math.hypot(*shift) ** 2
        rest, scatter = self.rest, self.squares / self.count - gain
        pays = gain > scatter / (1 if rest else 4)
        self.begin(self.mean + shift)
        self.rest = 0 if pays else min(max(2 * rest, _WINDOW), _LONGEST_REST)
        return not pays


class ComparisonResult(Enum):
    BETTER = auto()  # The centre is, so home has moved there.
    ALIKE = auto()
    DOUBTFUL = auto()  # The centre is worse, or the readings at home do not agree.
    HARM = auto()  # Home is far better than the readings before the comparison were.


class HomeComparison:
    """Reads at home and at the centre by turns, to see which is to blame for worse readings.

    It works in the unit cube. `first` is the number of its first target, or 0 between two.
    """

    def __init__(self, home: Home) -> None:
        self._home, self.first, self.length = home, 0, BLOCK
        self.costs, self.places = np.zeros(BLOCK), np.zeros((BLOCK, len(home.place)))

    def begin(self, target: int, length: int) -> None:
        self.first, self.length, self.costs[:] = target, length, math.inf

    def is_at_home(self, target: int) -> bool:
        return bool(self.first) and target - self.first in range(0, self.length, 2)

    def add(
        self, place: Floats, cost: float, target: int, has_jumped: bool
    ) -> ComparisonResult | None:
        """After a jump of the level, the signal may be dead, so it asks for more evidence."""
        if 0 <= (turn := target - self.first) < self.length:
            self.costs[turn], self.places[turn] = cost, place
        if turn < self.length - 1:
            return None
        home, costs, turns, self.first = self._home, self.costs, np.arange(BLOCK), 0
        at_home, away = (turns[np.isfinite(costs) & (turns % 2 == k)] for k in (0, 1))
        if not len(away) or len(at_home) < 2:
            return ComparisonResult.DOUBTFUL
        harms = costs[away] - np.interp(away, at_home, costs[at_home])  # A trend cancels.
        steps = 2 * np.diff(costs[at_home]) / np.diff(at_home)
        scatter = np.abs(steps - np.median(steps)).mean()
        trend = max(abs(steps.mean()) - 3 * home.rise, 0)  # A new one may be a slow response.
        least = max(scatter, home.noise, trend / 4) * (HARM if has_jumped else CLEARLY)
        if np.median(harms) < -least:
            middle = away[harms.argsort()[(len(harms) - 1) // 2]]
            home.place[:], home.level = self.places[middle], costs[middle].item()
            home.least_level = home.level if has_jumped else home.least_level
            return ComparisonResult.BETTER
        if home.shows_harm(np.median(costs[at_home]).item()):
            return ComparisonResult.HARM
        is_alike = scatter <= HARM * home.noise and np.median(harms) <= least
        return ComparisonResult.ALIKE if is_alike else ComparisonResult.DOUBTFUL


class Ruling(Enum):
    GOOD = auto()
    DOES_NOT_PAY = auto()
    MAY_BE_DEAD = auto()
    MAY_DO_HARM = auto()


class Judge:
    """Works in the unit cube."""

    def __init__(self, home: Home, local: LocalTracker, pacer: Pacer, region: SafeRegion) -> None:
        self._home, self._local, self._pacer, self._region = home, local, pacer, region
        self.comparison, self.payoff = HomeComparison(home), Payoff(home.place)
        self.jumps = 0  # Those of the level that a response has followed.
        self.interrupt()

    def interrupt(self) -> None:
        self._home.latest.count = self.comparison.first = 0
        self.doubts, self.unproven = 0, 0

    @property
    def may_be_dead(self) -> bool:
        """Whether the level has jumped, and the readings have not yet responded again."""
        return self.jumps != self._local.jumps

    @property
    def is_at_a_loss(self) -> bool:
        """At an edge, the local tracker needs no curvature, and is often unsure of it."""
        local = self._local
        is_dull = local.dull_for >= local.endurance and not self._region.is_at_an_edge
        return local.lost or is_dull

    @property
    def backs_the_centre(self) -> bool:
        home, local = self._home, self._local
        is_in_doubt = self.may_be_dead or (home.is_worse and home.has_gone_far)
        is_near = math.dist(local.centre, home.place) < _NEAR / 2
        return is_near or bool(local.knowing and not is_in_doubt)

    def add(self, place: Floats, cost: float, target: int, needed: int) -> Ruling | None:
        """`needed` is the number of readings that it took to time the machine."""
        home, local = self._home, self._local
        is_unproven = self.unproven > (
            _UNPROVEN / 2 if home.is_far_worse else max(_UNPROVEN, needed)
        )
        if is_unproven or (self.is_at_a_loss and (local.lost or local.dull_for > 3 * needed)):
            if local.knew_a_strong_peak and not (home.is_worse or self.may_be_dead):
                home.place[:] = local.last_known
            return Ruling.MAY_BE_DEAD
        if local.is_suspicious:
            return None
        if self.comparison.first:
            outcome = self.comparison.add(place, cost, target, self.may_be_dead)
            return outcome and self._after_a_comparison(outcome)
        if cost < math.inf and home.add(place, cost, block_length(self._pacer.settle)):
            return self._after_a_block(needed)
        return None

    def _after_a_block(self, needed: int) -> Ruling | None:
        home, pacer, local, block = self._home, self._pacer, self._local, self._home.latest
        if is_sure := local.knowing >= block_length(pacer.settle):
            self.jumps = local.jumps
            if math.dist(local.centre, block.place) < _NEAR:
                block.place[:] = local.centre  # It is newer, and has no dither.
            if self._region.is_at_an_edge:
                home.allow_for_an_edge()
        dynamics, is_worse, is_better = pacer.review.dynamics, home.is_worse, home.is_better
        # A dead reading may fall by itself, so after a jump the readings must also respond.
        responds = bool(local.knowing or local.response.is_plain)
        tolerance = CLEARLY if is_sure else _UNSURE
        if self.may_be_dead:
            tolerance = -HARM if responds else -math.inf
        # On a slow machine, a late reading may yet show some harm.
        slowness = max(dynamics.duration + 1, needed / 6)
        home.follow(tolerance, min(block.length * pacer.settle / slowness, 1))
        self.unproven += block.length if home.is_quiet else 1
        self.unproven *= self.may_be_dead and not (is_better and responds)
        if (is_worse and home.has_gone_far) or is_better or self._region.is_at_an_edge:
            self.payoff.begin(home.place)
        elif self.payoff.add(block, pacer.settle):
            return Ruling.DOES_NOT_PAY
        if not is_worse:
            self.doubts = 0
            return Ruling.GOOD
        if home.has_gone_far and (home.has_sunk or max(dynamics.lags) > _SLOW_KNOBS):
            return Ruling.MAY_DO_HARM if home.worse_for * BLOCK > 2 * max(dynamics.lags) else None
        if home.has_gone_far and local.first_readings.is_complete:
            self.comparison.begin(pacer.target + 1, block_length(pacer.settle))
        return None

    def _after_a_comparison(self, outcome: ComparisonResult) -> Ruling | None:
        if outcome is ComparisonResult.BETTER:
            self.doubts, self.jumps = 0, self._local.jumps
            return None
        if outcome is not ComparisonResult.ALIKE:
            self.doubts += _DOUBTS if outcome is ComparisonResult.HARM else 1
            return Ruling.MAY_DO_HARM if self.doubts >= _DOUBTS else None
        if self.may_be_dead and self._home.is_quiet:
            return Ruling.MAY_BE_DEAD
        self.doubts += self.may_be_dead or self._home.is_far_worse
        return Ruling.MAY_BE_DEAD if self.doubts >= _DOUBTS else None
