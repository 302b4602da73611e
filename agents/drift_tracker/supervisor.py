"""The rules that bound the harm, whatever the machine does.

1. Time the machine before trusting it.
2. Stay near home.
3. Move home only while the readings are no worse.
4. When they are worse, compare with home. If the tuning is to blame, time the machine again, then
   slow down, and then stop. If the reading does not respond, stay at home until it does.
"""

import math
from enum import IntEnum

import numpy as np

from agents.drift_tracker.comparison import Comparison, Outcome
from agents.drift_tracker.follower import Follower
from agents.drift_tracker.frame import Frame
from agents.drift_tracker.guard import Guard
from agents.drift_tracker.home import BLOCK, CLEARLY, HARM, LEASH, Block, Home, block_length
from agents.drift_tracker.lag.pacer import Pacer
from agents.drift_tracker.lag.step_response import StepResponse
from agents.drift_tracker.lag.step_test import FIRST_STEP, LONGEST, THOROUGH, StepTest
from agents.drift_tracker.payoff import Payoff
from agents.drift_tracker.scout import Scout
from dynopt_env._support.checks import Floats

_STRIKES, _DOUBTS = 3, 2
_CENTRE = 0.85  # Its share of the leash. The rest is room for the dither.
_UNSURE = 0.5  # How much worse readings may be for home to follow an unsure model, in spreads.
_CHANGE = 3.0  # Of the level at home that ends a pause, in spreads.
_PAUSE = 16  # After a step test that showed nothing, against its length.
# In readings:
_SHORT_TEST, _SILENT = 22, 128  # A test of a machine that was timed, and the wait for an alarm.
_OUTSIDE = 3  # In a row, before it gives up the first test to get inside a limit.
_SLOW_KNOBS = 12  # With such a lag, they cannot go home and back for a comparison.
_UNPROVEN = 30  # After a jump of the level, before a step test must show a response.
_FORGIVEN, _RETRY = 400, 1000  # Good ones, before a strike is taken back, and before it speeds up.


class Phase(IntEnum):
    TIMING = 0
    TUNING = 1
    RESTING = 2  # Tuning does not pay.
    PARKED = 3  # The reading does not respond.
    FAILING = 4
    SEARCHING = 5  # With no leash.
    OUTSIDE = 6  # It starts outside a limit, and first finds its way in.
    TOO_SLOW = 7  # These two last until the user ends them.
    STOPPED = 8


class Supervisor:
    """Works in the unit cube. Unless it is `careful`, it only times a machine that seems to lag."""

    def __init__(
        self,
        frame: Frame,
        parts: tuple[Follower, Scout, Pacer, Guard],
        rng: np.random.Generator,
        careful: bool,
    ) -> None:
        self._follower, self._scout, self._pacer, self._guard = parts
        self._frame, self._rng, self._careful, start = frame, rng, careful, self._follower.centre
        self.home = Home(start, max(LEASH, 1.25 * frame.steps.max().item()))
        self.test, self.comparison = StepTest(len(start)), Comparison(self.home)
        self.payoff, self.still = Payoff(start), Block(start)
        self.phase, self.readings = Phase.SEARCHING, 0  # Those of this phase.
        self.needed = 0  # The rows that it took to time the machine, or 0 before that.
        self.silent_tests, self.is_dead, self.pause_level = 0, False, math.nan
        self.doubts, self.strikes, self.calm = 0, 0, 0
        self.jumps, self.unproven = 0, 0  # Jumps that a response followed; readings since another.
        self.begin_at(start)

    @property
    def lets_it_tune(self) -> bool:
        return self.phase in (Phase.TUNING, Phase.SEARCHING)

    @property
    def has_stopped(self) -> bool:
        return self.phase in (Phase.TOO_SLOW, Phase.STOPPED)

    @property
    def may_be_dead(self) -> bool:
        """Whether the level has jumped, and the readings have not yet responded again."""
        return self.jumps != self._follower.jumps

    @property
    def best(self) -> Floats:
        home, follower = self.home, self._follower
        is_near = math.dist(follower.centre, home.place) < FIRST_STEP / 2
        is_backed = follower.knowing and not (
            self.may_be_dead or (home.is_worse and home.has_gone_far)
        )
        return (
            follower.centre if self.phase == Phase.TUNING and (is_near or is_backed) else home.place
        )

    def target(self) -> Floats:
        follower, home, guard = self._follower, self.home, self._guard
        if self.phase == Phase.TIMING:
            return guard.shortened(self.test.origin, self._frame.whole_steps(self.test.offset))
        is_free = self.phase in (Phase.SEARCHING, Phase.OUTSIDE) or self._scout.is_out
        if guard.is_active and (is_free or self.needed):
            follower.return_inside()
        if not is_free and (centre := home.within(follower.centre, _CENTRE)) is not follower.centre:
            follower.move_to(centre)
            self._follow_the_limits()
        elif not (is_free or self.phase == Phase.TUNING):
            self._follow_the_limits()
        if self.phase == Phase.OUTSIDE:
            return follower.centre + follower.random_step(FIRST_STEP / 2)
        if is_free:
            return self._scout.target if self._scout.is_out else guard.near(follower.target)
        if self.phase != Phase.TUNING or self.comparison.is_at_home(self._pacer.target):
            return home.place.copy()
        if self.comparison.first:
            return follower.centre.copy()
        target = home.within(guard.near(follower.target))
        return self._frame.dithered(follower.centre, target, self._rng)

    def _follow_the_limits(self) -> None:
        """Home gives way to a limit, but no faster than the machine can show the result."""
        if self._guard.is_active and self.needed and self.phase != Phase.TOO_SLOW:
            share = 1 / (1 + self._pacer.review.dynamics.duration)
            self.home.place[:] = self.home.within(self._guard.safe(self.home.place), share)

    def begin_at(self, place: Floats) -> None:
        """Take this place as home, and give up any comparison or pause."""
        self.home.place[:], self.home.latest.count, self.comparison.first = place, 0, 0
        self.payoff.begin(place)
        if self.phase in (Phase.TIMING, Phase.PARKED) or (self._careful and not self.needed):
            self._time_again()
        elif self.phase == Phase.RESTING:
            self._enter(Phase.TUNING)

    def take_over(self, place: Floats, is_tracking: bool) -> None:
        """Begin to supervise a follower that has already been running."""
        home, follower = self.home, self._follower
        if is_tracking:
            self.needed, home.noise, home.spread = BLOCK, follower.noise, follower.noise
            self._tune(follower.level)
        self.begin_at(place)
        home.earlier[:] = home.level, *place

    def resume(self) -> None:
        """After it has stopped, start again as if the machine were new."""
        if self.has_stopped:
            self.phase, self.strikes, self.needed, self.home.age = Phase.TIMING, 0, 0, 0
            self.home.level = self.home.earlier[:, 0] = math.inf
            self._pacer.hold_for(1)
            self._time_again()

    def observe(self, place: Floats, cost: float, target: int) -> None:
        """`target` is the number of the target that the reading is of, or 0 if it is of none."""
        phase, follower, pacer, limits = self.phase, self._follower, self._pacer, self._guard.limits
        self.readings += 1
        is_usable = (
            cost < math.inf and self.readings > pacer.delay and (target or pacer.settle == 1)
        )
        if self.has_stopped:
            return
        if self._guard.trips.is_outage:
            self._enter(Phase.SEARCHING if self._scout.may_search else Phase.FAILING)
        elif phase == Phase.FAILING:
            self._go_on_from(place)
        elif phase == Phase.SEARCHING and self._careful:
            if not (follower.lost or follower.failures):
                self._go_on_from(follower.centre)
        elif phase == Phase.TIMING and pacer.history.count == _OUTSIDE == limits.outside.max(
            initial=0
        ):
            self._enter(Phase.OUTSIDE)
        elif phase == Phase.TIMING:
            self._time(cost)
        elif phase == Phase.OUTSIDE:  # Go on only while the outputs respond at once.
            has_helped = (limits.margins >= np.minimum(limits.least_margins, 0)).all()
            if not limits.outside.any() or self.readings > (_SHORT_TEST if has_helped else BLOCK):
                self.home.place[:] = follower.centre if has_helped else self.home.place
                self._time_again()
        elif not self.lets_it_tune:
            if is_usable and self.still.add(place, cost, block_length(pacer.settle)):
                self._consider_moving()
        elif pacer.look_for_dynamics(is_urgent=False):
            self._start_afresh()
        elif pacer.is_suspicious:
            self._time_again()
        elif self._careful:
            self._watch(place, cost if is_usable else math.inf, target)

    @property
    def _is_at_a_loss(self) -> bool:
        """At an edge, the follower needs no curvature, and is often unsure of it."""
        follower = self._follower
        return follower.lost or (
            follower.dull_for >= follower.endurance and not self._guard.is_at_an_edge
        )

    def _watch(self, place: Floats, cost: float, target: int) -> None:
        home, follower = self.home, self._follower
        if self._scout.take_the_move():
            home.level = math.inf
            self.begin_at(follower.centre)
        elif self._is_at_a_loss or self.unproven > _UNPROVEN / (1 + home.is_far_worse):
            if follower.knew_a_strong_peak and not (home.is_worse or self.may_be_dead):
                home.place[:] = follower.last_known
            self._go_home(is_to_blame=False)
        elif follower.is_suspicious or not self._scout.is_home:
            pass
        elif self.comparison.first:
            if outcome := self.comparison.add(place, cost, target, self.may_be_dead):
                self._blame(outcome)
        elif cost < math.inf and home.add(place, cost, block_length(self._pacer.settle)):
            self._judge_the_block()

    def _judge_the_block(self) -> None:
        home, pacer, follower, block = self.home, self._pacer, self._follower, self.home.latest
        if is_sure := follower.knowing >= block_length(pacer.settle):
            self.jumps = follower.jumps
            if math.dist(follower.centre, block.place) < FIRST_STEP:
                block.place[:] = follower.centre  # It is newer, and has no dither.
            if self._guard.is_at_an_edge:
                home.allow_for_an_edge()
        dynamics, is_worse, is_better = pacer.review.dynamics, home.is_worse, home.is_better
        tolerance = -HARM if self.may_be_dead else CLEARLY if is_sure else _UNSURE
        # On a slow machine, a late reading may yet show some harm.
        slowness = max(dynamics.duration + 1, self.needed / 6)
        home.follow(tolerance, min(block.length * pacer.settle / slowness, 1))
        self.unproven += block.length if home.is_quiet else 1
        self.unproven *= self.may_be_dead and not is_better
        if (is_worse and home.has_gone_far) or is_better or self._guard.is_at_an_edge:
            self.payoff.begin(home.place)
        elif not self._scout.explores and self.payoff.add(block, pacer.settle):
            home.place[:] = self.payoff.mean
            return self._enter(Phase.RESTING)
        if not is_worse:
            self._forgive(block.length * pacer.settle)
        elif not home.has_gone_far:
            pass
        elif home.has_sunk or max(dynamics.lags) > _SLOW_KNOBS:
            if home.worse_for * BLOCK > 2 * max(dynamics.lags):
                self._go_home(is_to_blame=True)
        elif follower.opening.is_complete:
            self.comparison.begin(pacer.target + 1, block_length(pacer.settle))

    def _blame(self, outcome: Outcome) -> None:
        seems_dead = outcome is Outcome.ALIKE and self.may_be_dead and self.home.is_quiet
        if outcome is Outcome.BETTER:
            self.doubts, self.jumps = 0, self._follower.jumps
        elif outcome is not Outcome.ALIKE or self.may_be_dead or self.home.is_far_worse:
            self.doubts += 1
        if seems_dead or outcome is Outcome.HARM or self.doubts >= _DOUBTS:
            self._go_home(is_to_blame=outcome is not Outcome.ALIKE)

    def _forgive(self, readings: int) -> None:
        pacer, self.doubts, self.calm = self._pacer, 0, self.calm + readings
        if self.strikes and self.calm >= _FORGIVEN * max(pacer.settle / 10, 1):
            self.strikes, self.calm = self.strikes - 1, 0
        elif pacer.least_settle > 1 and self.calm >= _RETRY * pacer.settle:
            self.calm = 0
            pacer.hold_for(1)
            self._time_again(THOROUGH)

    def _go_home(self, is_to_blame: bool) -> None:
        """Trouble soon after a step test shows that the test may have been wrong."""
        if is_early := self.home.is_on_probation:
            self.home.go_back(self.home.latest.level)
        if is_to_blame:
            self._pacer.look_for_dynamics(is_urgent=True)
        self._time_again(
            THOROUGH
            if is_early and (is_to_blame or not self.home.is_far_worse)
            else int(is_to_blame)
        )

    def _time_again(self, fewest: int = 1) -> None:
        if self.has_stopped:
            return
        pacer, home, guard = self._pacer, self.home.place, self._guard
        if not self._careful:
            home[:] = self._follower.centre
        self._enter(Phase.TIMING)
        self._follow_the_limits()
        # The follower's numbers must not depend on how often a test was begun.
        rng = np.random.Generator(self._rng.bit_generator.jumped(1 + pacer.history.count))  # type: ignore[attr-defined]
        ways = rng.standard_normal((4, len(home)))
        ways += np.copysign(0.2, ways)
        if lag := max(pacer.suspect.lags):  # The slowest knobs must have their part in it.
            ways *= np.array(pacer.suspect.lags) / lag + 0.1
        self.test.aim(home, *guard.freest_way(home, ways, FIRST_STEP))
        guard.limits.mark_the_room()
        length = max(_SHORT_TEST + 2 * pacer.delay, self.needed + BLOCK)
        length <<= min(self.silent_tests, 8)
        if pacer.is_suspicious:
            fewest = max(fewest, 2 * (BLOCK + 1 + pacer.suspect.duration))
        is_short = self.needed and not pacer.is_suspicious
        self.test.begin(pacer.beat, pacer.delay, fewest, length if is_short else LONGEST)

    def _time(self, cost: float) -> None:
        test, pacer, longest = self.test, self._pacer, self.home.leash
        if not self._guard.limits.have_room:
            longest = test.step = min(test.step, max(self._follower.plain_step, FIRST_STEP))
        elif not (test.fewest or self.silent_tests):
            longest = min(longest, max(1.5 * self._follower.plain_step, 2 * FIRST_STEP))
        found = test.add(pacer.drive.place, cost, longest)
        self.is_dead |= test.count == _SILENT and not (test.has_shown or test.is_flat)
        if found is None:
            return
        is_timed = found.has_shown and (found.is_clear or test.count == LONGEST)
        if is_timed and self._careful and pacer.is_too_slow(found):
            return self._stop(Phase.TOO_SLOW)
        delay, has_misread = pacer.delay, pacer.adopt(found, test.readings)
        if abs(pacer.delay - delay) > _OUTSIDE or (not self.needed and test.count > 2 * THOROUGH):
            self._guard.limits.forget()
        if not self._careful:
            self._enter(Phase.SEARCHING)
            if has_misread:
                self._start_afresh()
        elif found.has_shown and (found.is_clear or self.needed):
            self._take_the_response(found, has_misread or not self.needed)
        elif self.needed and (
            not test.has_moved or self._guard.limits.outside.max(initial=0) > BLOCK
        ):  # A limit left it no room, so it shows nothing.
            self._tune(test.levels(pacer.delay)[1])
        elif self._scout.may_search:
            self._enter(Phase.SEARCHING)
            self._follower.lost, self._follower.level = True, test.levels(pacer.delay)[1]
            self._follower.noise = self._follower.noise or found.noise
        else:  # A value that is the same everywhere, and no worse than before, is a flat top.
            self.is_dead = not (test.is_flat and test.levels(pacer.delay)[1] <= self.home.level)
            self.silent_tests, test.step = self.silent_tests + 1, 1.5 * FIRST_STEP
            self._enter(Phase.PARKED)

    def _take_the_response(self, found: StepResponse, has_misread: bool) -> None:
        home, test, pacer, follower = self.home, self.test, self._pacer, self._follower
        levels = test.levels(found.delay + round(found.time_constant))
        home.noise, home.spread = found.noise, max(home.spread, found.noise)
        did_harm = home.shows_harm(min(levels)) or (test.fewest and not found.is_clear)
        if did_harm and not self.silent_tests:
            self.strikes, self.calm = self.strikes + 1, 0
            if self.strikes == _STRIKES or (self.strikes > 1 and not pacer.slow_down()):
                return self._stop(Phase.STOPPED)
        test.step *= min(max(math.sqrt(3 * found.noise / found.size), 0.5), 1)
        follower.plain_step, size = test.step, max(found.size, found.noise)
        if found.size > CLEARLY * found.noise and not (
            pacer.beat > 1 or pacer.review.dynamics.duration
        ):
            home.place[:] = self._guard.safe(test.best_place())
        if has_misread or did_harm or self.silent_tests:
            self._start_afresh()
            follower.noise, home.spread = found.noise, size
            follower.surprises.outliers += found.has_outliers
        elif self._is_at_a_loss:
            follower.stay()
        home.most_spread, home.rise = 3 * size, test.rise(found.delay)
        self.needed = self.needed if test.fewest == THOROUGH else test.count
        self._tune(levels[1])

    def _consider_moving(self) -> None:
        """Stay at home until the time is up, or the reading changes by itself."""
        home, level, test = self.home, self.still.level, self.test
        home.learn_the_spread(self.still.spread, 4)
        if self.phase == Phase.RESTING:
            change = (level - self.payoff.level) / _CHANGE
            if is_over := not -home.spread <= change <= home.spread / 2:
                self.payoff.begin(home.place)
            if abs(change) > HARM * home.spread:  # The signal may have died.
                self._time_again(0)
            elif is_over or self.readings >= self.payoff.rest * max(self._pacer.settle / 2, 1):
                self._enter(Phase.TUNING)
            return
        self.pause_level = level if math.isnan(self.pause_level) else self.pause_level
        has_changed = abs(level - self.pause_level) > _CHANGE * max(home.spread, self.still.spread)
        if has_changed and level < (self.pause_level + home.level) / 2 < self.pause_level:
            self._start_afresh()  # The signal is back.
            self._tune(level)
        elif self.readings >= test.readings * (
            (self.silent_tests - 1) / 2 if has_changed else _PAUSE
        ):
            self._time_again()

    def _go_on_from(self, place: Floats) -> None:
        """Readings have come back at this place."""
        self._enter(Phase.TUNING)
        self._follower.move_to(place)
        self._scout.take_the_move()
        self.home.latest.level = self.home.level
        self.begin_at(self._follower.centre)
        if self.silent_tests or self._scout.may_search:
            self._time_again()

    def _tune(self, level: float) -> None:
        self.home.begin(level)
        self.is_dead, self.silent_tests, self.jumps = False, 0, self._follower.jumps
        self._enter(Phase.TUNING)

    def _stop(self, phase: Phase) -> None:
        self.home.go_back(self.test.levels(self._pacer.delay)[1])
        self.is_dead = False
        self._enter(phase)

    def _start_afresh(self) -> None:
        self._follower.start_afresh(self.home.place)
        self._scout.come_home()
        self._guard.put_up_fences()
        self._pacer.next_target(is_far=True)

    def _enter(self, phase: Phase) -> None:
        if phase == self.phase and phase != Phase.TIMING:
            return
        self.phase, self.readings, self.pause_level = phase, 0, math.nan
        self.is_dead &= phase != Phase.SEARCHING
        self.home.latest.count = self.still.count = self.comparison.first = 0
        self.doubts = self.unproven = 0
        if not self.lets_it_tune:
            self._scout.come_home()
            self._follower.move_to(self.home.place)
            self._pacer.next_target()
