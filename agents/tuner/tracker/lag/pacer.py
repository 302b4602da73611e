"""Pairs each reading with the place that caused it, and says when a target has been read."""

import numpy as np
from numpy.typing import NDArray

from agents.tuner.tracker.lag.alternatives import GivenDynamics
from agents.tuner.tracker.lag.dynamics import Dynamics, memory
from agents.tuner.tracker.lag.evidence import FEWEST
from agents.tuner.tracker.lag.history import History
from agents.tuner.tracker.lag.review import Review
from agents.tuner.tracker.lag.step_response import KNOBS, PASSING, StepResponse
from agents.tuner.tracker.read_back import ReadBack
from dynopt_env._support.checks import Floats

_LONGEST_LEAD = 0.15  # It bounds the harm of a lag that is wrongly assumed.
_SLOWER, _SLOWEST = 4, 64  # The fewest and the most readings for a setting, once it has slowed.
_EXACT = 1.3  # With this score for each reading, a fit explains 93% and leaves no room for a lag.
_FIT = 0.6  # How far a fitted final cost is believed. It is noisier than the last reading.
_SPIKE, _FEWEST_FOR_SPIKES = 8.0, 5  # Against the median miss, and the readings that this needs.


class Drive:
    """A setting first takes up the backlash, and then the knob follows with its lag."""

    def __init__(self, start: Floats, backlash: Floats, longest_move: Floats) -> None:
        self.slack, self.has_slack = backlash / 2, bool(backlash.any())
        self._longest_move = np.where(longest_move < 1, longest_move, 1e9)
        self.taken_up, self.place = start.copy(), start.copy()
        self.assume((0.0,) * len(start))

    def assume(self, lags: tuple[float, ...]) -> None:
        self.memories, self._lags = np.array([*map(memory, lags)]), any(lags)

    def apply(self, setting: Floats) -> None:
        taken_up = self._taken_up_after(setting)
        self.place = self.place_after(setting, self.memories) if self._lags else taken_up
        self.taken_up = taken_up

    def place_after(self, setting: Floats, memories: Floats) -> Floats:
        taken_up = self._taken_up_after(setting)
        return taken_up + memories * (self.place - taken_up)

    def overdriven(self, target: Floats, memories: Floats) -> Floats:
        """Beyond the target, so that the knobs reach it in one reading.

        Under `max_step` a setting cannot come back at once, so it goes only so far that the knob
        does not overshoot meanwhile.
        """
        gap = target - self.place
        way = np.abs(gap) / (1 - memories)
        lead = np.minimum(way * memories, np.sqrt(way * self._longest_move))
        return target + np.copysign(np.minimum(lead, _LONGEST_LEAD), gap)

    def past_the_slack(self, setting: Floats) -> Floats:
        if not self.has_slack:
            return setting
        return setting + np.sign(setting - self.taken_up) * self.slack

    def _taken_up_after(self, setting: Floats) -> Floats:
        if not self.has_slack:
            return setting
        return np.minimum(np.maximum(self.taken_up, setting - self.slack), setting + self.slack)


class Pacer:
    """Works in the unit cube."""

    def __init__(
        self, start: Floats, longest_move: Floats, backlash: Floats, told: GivenDynamics
    ) -> None:
        self.history, self.drive = History(len(start)), Drive(start, backlash, longest_move)
        self.review = Review(self.history, told)
        self.suspect = Dynamics.prompt(len(start))  # What a step test must confirm.
        self.timed = 0  # The duration that the last step test found.
        self.least_settle = 1  # With more, it only waits, and assumes no delay or lag.
        self.target = 1  # Its number.
        self.tries, self.held = 0, 0  # Settings that were sent for it, and readings of it.
        self.follow_the_review()

    @property
    def has_read_target(self) -> bool:
        return self.held >= self.settle

    @property
    def is_holding(self) -> bool:
        """Whether the target must stay as it is, for the reading to settle."""
        return self.settle > 1 and self.tries > 0

    @property
    def read_target(self) -> int:
        """The number of the target that the latest reading is of, or 0 if it has not settled."""
        if self.settle > 1:
            return self.target * self.has_read_target
        return int(self.history.targets[self.history.row(self.delay)])

    @property
    def is_suspicious(self) -> bool:
        return not self.suspect.is_prompt

    def follow_the_review(self) -> None:
        self.delay = self.review.dynamics.delay
        self.settle = max(self.review.settle, self.least_settle)
        self.drive.assume(self.review.dynamics.lags)

    def look_for_dynamics(self, is_urgent: bool) -> bool:
        """Return whether the readings so far have been misread. It may become suspicious."""
        if self.least_settle > 1 or not (is_urgent or self.history.count >= self.review.due):
            return False
        found, present = self.review.run(is_urgent), self.review.dynamics
        # To drive a knob for a lag that it does not have would throw it far beyond the leash.
        drives_harder = max(found.lags) > 3 * max(present.lags) + present.slowness + 2
        if drives_harder or (present.is_prompt and not found.is_prompt):
            self.suspect = found
            return False
        # A dither is too brief to show a slow response that a step test has shown.
        is_too_quick = self.timed > max(3 * found.duration, 2)
        # Only driven knobs show clearly whether they lag, or the reading does.
        age = self.history.count - self.review.changed_at
        is_untried = any(present.lags) and age < found.settle
        is_kept = (is_too_quick or is_untried) and not is_urgent
        return not is_kept and found != present and self._believe(found)

    @property
    def beat(self) -> int:
        """The fewest readings for which any setting may be kept."""
        return max(
            self.least_settle + self.delay * (self.least_settle > 1), self.review.told.settle or 1
        )

    def expects(self, found: StepResponse) -> bool:
        """Whether the response is no slower than is believed. A trend may look like a slow one."""
        return found.delay + found.time_constant <= 2 * (self.review.dynamics.duration + self.beat)

    def is_too_slow(self, found: StepResponse) -> bool:
        return not self.review.allows(self._with(found))

    def adopt(self, found: StepResponse, readings: int) -> bool:
        """Act on a step test. Return whether the readings before it have been misread."""
        suspect, self.suspect = self.suspect, Dynamics.prompt(len(self.suspect.lags))
        is_exact = found.score > _EXACT * readings and not (found.delay or found.time_constant)
        is_still_prompt = is_exact and self.review.dynamics.is_prompt
        if is_still_prompt or not (found.has_shown and found.is_clear):
            if not suspect.is_prompt:
                self.review.refute()
            return False
        dynamics = self._with(found)
        self.timed = dynamics.duration
        if found.longest_delay:
            self.delay = found.delay
            self.hold_for(max(found.longest_delay, found.delay + round(found.time_constant)) + 1)
            return True
        if self.least_settle > 1:
            if is_slower := dynamics.duration >= 2 * self.beat:
                self.hold_for(dynamics.duration + 1)
            return is_slower
        fits_poorly = found.score < readings / 2 and readings > 4 * FEWEST
        if suspect.is_prompt and fits_poorly and found.time_constant <= 8:
            suspect = self.review.run(is_urgent=True)  # It knows more kinds of response.
        if not suspect.is_prompt and self.review.confirms(suspect, dynamics, readings):
            dynamics = suspect
        elif not suspect.is_prompt and dynamics.is_prompt:
            self.review.refute()
        return dynamics != self.review.dynamics and self._believe(dynamics)

    def drop_the_suspicion(self) -> None:
        if self.is_suspicious:
            self.suspect = Dynamics.prompt(len(self.suspect.lags))
            self.review.refute()

    def slow_down(self) -> bool:
        """Return whether it could."""
        readings = max(2 * (self.review.dynamics.duration + 1), 2 * self.beat, _SLOWER)
        if can := readings <= max(_SLOWEST, 2 * self.beat):
            self.hold_for(readings)
        return can

    def hold_for(self, readings: int) -> None:
        """Keep each setting for this many readings in all, and assume no lag."""
        delay = min(self.delay, readings - 2) if readings > 1 else self.delay
        self.least_settle = max(readings - delay, 1)
        self._believe(Dynamics.prompt(len(self.suspect.lags))._replace(delay=delay))

    def _with(self, found: StepResponse) -> Dynamics:
        """The test saw the knobs as they are believed to move, so it found the lag left over."""
        present, constant = self.review.dynamics, found.time_constant
        if present.slowness and found.delay + constant <= present.delay + 2 * self.settle:
            return present
        present = present._replace(delay=found.delay)
        if any(present.lags) and constant <= 2:
            return present
        if found.kind == KNOBS and self.review.may_lag:
            return present._replace(lags=tuple(lag + constant for lag in present.lags))
        return present._replace(slowness=constant, overshoots=found.kind == PASSING)

    def _believe(self, dynamics: Dynamics) -> bool:
        before, settle = self.review.dynamics, self.settle
        self.review.believe(dynamics)
        self.follow_the_review()
        knobs_alone = dynamics._replace(slowness=before.slowness)
        return knobs_alone.differs_from(before) or self.settle > 2 * settle

    def allow_for(self, read_back: ReadBack, setting: Floats) -> None:
        """A lag or a backlash that the reported setting already shows must not be counted again."""
        drive, dynamics = self.drive, self.review.dynamics
        if drive.has_slack:
            drive.taken_up = np.where(read_back.scatter > drive.slack / 4, setting, drive.taken_up)
        if not read_back.is_plain and drive.memories[read_back.memories > 0].any():
            lags = np.where(read_back.memories > 0, 0.0, dynamics.lags).tolist()
            self.review.dynamics = dynamics._replace(lags=tuple(lags))
            self.follow_the_review()

    def record(self, setting: Floats, cost: float, is_there: bool) -> Floats:
        """Return where the knobs were when the reading was made."""
        history, drive = self.history, self.drive
        if not history.count:
            drive.taken_up, drive.place = setting.copy(), setting.copy()
        drive.apply(setting)
        history.add(drive.taken_up, drive.place, cost, self.target * is_there)
        row = history.row(self.delay)
        self.tries += 1
        self.held += bool(history.targets[row] == self.target and history.count > self.delay)
        return history.places[row]

    def final_cost(self, cost: float) -> float:
        """Where the readings of a held target were heading. `cost` is the last of them."""
        dynamics, history = self.review.dynamics, self.history
        if self.settle == 1 or dynamics.overshoots or not dynamics.slowness:
            return cost
        costs = history.latest(history.costs, min(self.held, 64) + 1)
        if not np.isfinite(costs).all() or len(costs) < 3:
            return cost
        left = np.exp(-np.arange(len(costs)) / dynamics.slowness)
        usual = _is_near_a_line(left, costs)
        final, slope = np.polynomial.polynomial.polyfit(left[usual], costs[usual] - cost, 1)
        last = 0.0 if usual[-1] else final + slope * left[-1]
        return cost + float(last + _FIT * (final - last))

    def next_target(self, is_far: bool = False) -> None:
        """After a long move, a slow reading needs twice the time."""
        self.target, self.tries = self.target + 1, 0
        self.held = -self.settle if is_far and self.settle > 1 else 0


def _is_near_a_line(x: Floats, y: Floats) -> NDArray[np.bool_]:
    """False for a spike, which least squares would follow."""
    if len(y) < _FEWEST_FOR_SPIKES:
        return np.ones(len(y), bool)
    first, second = np.nonzero(x[:, None] - x >= np.ptp(x) / 10)
    change = np.median((y[second] - y[first]) / (x[second] - x[first])) * (x - x[-1])
    misses = np.abs(y - change - np.median(y - change))
    return misses <= _SPIKE * np.median(misses) + abs(change[0]) / 2
