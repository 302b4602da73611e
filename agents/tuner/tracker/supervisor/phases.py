"""What the tuner does in each phase, and when it changes phase.

1. Time the machine before trusting it.
2. Stay near home.
3. Move home only while the readings are no worse.
4. When they are worse, compare with home. If the tuning is to blame, time the machine again, then
   slow down, and then stop. If the reading does not respond, stay at home until it does.
"""

import math
from enum import IntEnum

import numpy as np

from agents.tuner.tracker.global_search import GlobalSearch
from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.lag.step_response import StepResponse
from agents.tuner.tracker.lag.step_test import FIRST_STEP, LONGEST, THOROUGH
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
from agents.tuner.tracker.supervisor.judge import Judge, Ruling
from agents.tuner.tracker.supervisor.step_tester import StepTester
from agents.tuner.tracker.units import Units
from dynopt_env._support.checks import Floats

_STRIKES = 3
_CENTRE = 0.85  # Its share of the leash. The rest is room for the dither.
_CHANGE = 3.0  # Of the level at home that ends a pause, in spreads.
_PAUSE = 16  # After a step test that showed nothing, against its length.
# In readings:
_SILENT = 128  # Of a step test with no response, before an alarm.
_OUTSIDE = 3  # In a row, before it gives up the first test to get inside a limit.
_NEW_DELAY = 3  # After a larger change, what was learned of the limits is wrong.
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
        units: Units,
        parts: tuple[LocalTracker, GlobalSearch, Pacer, SafeRegion],
        rng: np.random.Generator,
        careful: bool,
    ) -> None:
        self._local, self._search, self._pacer, self._region = parts
        self._units, self._rng, self._careful, start = units, rng, careful, self._local.centre
        self.home = Home(start, units.steps)
        self.judge = Judge(self.home, self._local, self._pacer, self._region)
        self.tester = StepTester(units, self.home, (self._local, self._pacer, self._region), rng)
        self.still = ReadingBlock(start)
        self.phase, self.readings = Phase.SEARCHING, 0  # Those of this phase.
        self.is_dead, self.pause_level = False, math.nan
        self.strikes, self.calm = 0, 0  # Times that it did harm, and good readings since.
        self.begin_at(start)

    @property
    def lets_it_tune(self) -> bool:
        return self.phase in (Phase.TUNING, Phase.SEARCHING)

    @property
    def has_stopped(self) -> bool:
        return self.phase in (Phase.TOO_SLOW, Phase.STOPPED)

    @property
    def best(self) -> Floats:
        is_backed = self.phase == Phase.TUNING and self.judge.backs_the_centre
        return self._local.centre if is_backed else self.home.place

    def target(self) -> Floats:
        local, home, region = self._local, self.home, self._region
        if self.phase == Phase.TIMING:
            return self._step()
        is_free = self.phase in (Phase.SEARCHING, Phase.OUTSIDE) or self._search.is_out
        if region.is_active and (is_free or self.tester.needed):
            local.return_inside()
        if not is_free and (centre := home.within(local.centre, _CENTRE)) is not local.centre:
            local.move_to(centre)
            self._follow_the_limits()
        elif not (is_free or self.phase == Phase.TUNING):
            self._follow_the_limits()
        if self.phase == Phase.OUTSIDE:
            return local.centre + local.random_step(FIRST_STEP / 2)
        if is_free:
            return self._search.target if self._search.is_out else region.near(local.target)
        if self.phase != Phase.TUNING or self.judge.comparison.is_at_home(self._pacer.target):
            return home.place.copy()
        if self.judge.comparison.first:
            return local.centre.copy()
        target = home.within(region.near(local.target))
        return self._units.dithered(local.centre, target, self._rng)

    def _step(self) -> Floats:
        test, region = self.tester.test, self._region
        if self.tester.needed and region.limits.outside.any():  # The limit may have moved.
            self._follow_the_limits()
            test.origin[:] = self.home.place
            self._local.move_to(self.home.place)
        return region.shortened(test.origin, self._units.whole_steps(test.offset))

    def _follow_the_limits(self) -> None:
        """Home gives way to a limit, but no faster than the machine can show the result."""
        if self._region.is_active and self.tester.needed and self.phase != Phase.TOO_SLOW:
            share = 1 / (1 + self._pacer.review.dynamics.duration)
            self.home.place[:] = self.home.within(self._region.safe(self.home.place), share)

    def begin_at(self, place: Floats) -> None:
        """Take this place as home, and give up any comparison or pause."""
        self.home.place[:] = place
        self.judge.interrupt()
        self.judge.payoff.begin(place)
        if self.phase in (Phase.TIMING, Phase.PARKED) or (self._careful and not self.tester.needed):
            self._time_again()
        elif self.phase == Phase.RESTING:
            self._enter(Phase.TUNING)

    def take_over(self, place: Floats, is_tracking: bool) -> None:
        """Begin to supervise a local tracker that has already been running."""
        home, local = self.home, self._local
        if is_tracking:
            self.tester.needed, home.noise, home.spread = BLOCK, local.noise, local.noise
            self._tune(local.level)
        self.begin_at(place)
        home.earlier[:] = home.level, *place

    def resume(self) -> None:
        """After it has stopped, start again as if the machine were new."""
        if self.has_stopped:
            self.phase, self.strikes, self.tester.needed, self.home.age = Phase.TIMING, 0, 0, 0
            self.home.level = self.home.earlier[:, 0] = math.inf
            self._pacer.hold_for(1)
            self._time_again()

    def observe(self, place: Floats, cost: float, target: int) -> None:
        """`target` is the number of the target that the reading is of, or 0 if it is of none."""
        phase, local, pacer, limits = self.phase, self._local, self._pacer, self._region.limits
        self.readings += 1
        is_usable = self.readings > pacer.delay and (target or pacer.settle == 1)
        cost_to_judge = cost if is_usable else math.inf
        if self.has_stopped:
            return
        if self._region.trips.is_outage:
            pacer.drop_the_suspicion()  # Each new test of it might trip the machine again.
            self._enter(Phase.SEARCHING if self._search.may_search else Phase.FAILING)
        elif phase == Phase.FAILING:
            self._go_on_from(place)
        elif phase == Phase.SEARCHING and self._careful:
            if not (local.lost or local.failures):
                self._go_on_from(local.centre)
        elif phase == Phase.TIMING:
            if pacer.history.count == _OUTSIDE == limits.outside.max(initial=0):
                return self._enter(Phase.OUTSIDE)
            self._time(cost)
        elif phase == Phase.OUTSIDE:
            self._come_inside()
        elif not self.lets_it_tune:
            low, length = self.home.back_below(self.pause_level), block_length(pacer.settle)
            if cost_to_judge < math.inf and self.still.add(place, cost, length, low):
                self._consider_moving()
        elif pacer.look_for_dynamics(is_urgent=False):
            self._start_afresh()
        elif pacer.is_suspicious:
            self._time_again()
        elif self._careful:
            self._watch(place, cost_to_judge, target)

    def _come_inside(self) -> None:
        """Go on only while the moves bring the outputs nearer to their limits."""
        limits = self._region.limits
        if self.readings == 1:
            limits.least_margins[:] = np.minimum(limits.margins, 0)
        if limits.outside.any() and self.readings % BLOCK:
            return
        if has_helped := (limits.margins > limits.least_margins).all():
            self.home.place[:] = self._local.centre
            limits.least_margins[:] = np.minimum(limits.margins, 0)
        if not (has_helped and limits.outside.any()):
            self._time_again()

    def _watch(self, place: Floats, cost: float, target: int) -> None:
        home, payoff, ruling = self.home, self.judge.payoff, None
        if self._search.take_the_move():
            home.level = math.inf
            self.begin_at(self._local.centre)
        elif self._search.is_home or self._local.lost:
            ruling = self.judge.add(place, cost, target, self.tester.needed)
        if ruling is Ruling.GOOD:
            self._forgive()
        elif ruling is Ruling.DOES_NOT_PAY and self._search.explores:
            payoff.begin(home.place)
        elif ruling is Ruling.DOES_NOT_PAY:
            home.place[:] = payoff.mean
            self._enter(Phase.RESTING)
        elif ruling:
            self._go_home(is_to_blame=ruling is Ruling.MAY_DO_HARM)

    def _forgive(self) -> None:
        pacer = self._pacer
        self.calm += self.home.latest.length * pacer.settle
        if self.strikes and self.calm >= _FORGIVEN * max(pacer.settle / 10, 1):
            self.strikes, self.calm = self.strikes - 1, 0
        elif pacer.least_settle > 1 and self.calm >= _RETRY * pacer.settle:
            self.calm = 0
            pacer.hold_for(1)
            self._time_again(THOROUGH)

    def _go_home(self, is_to_blame: bool) -> None:
        """Trouble soon after a step test shows that the test may have been wrong."""
        home = self.home
        if home.is_on_probation:
            home.go_back(home.latest.level)
        if is_to_blame:
            self._pacer.look_for_dynamics(is_urgent=True)
        is_thorough = home.is_on_probation and (is_to_blame or not home.is_far_worse)
        self._time_again(THOROUGH if is_thorough else int(is_to_blame))

    def _time_again(self, fewest: int = 1) -> None:
        if self.has_stopped:
            return
        if not self._careful:
            self.home.place[:] = self._local.centre
        self._enter(Phase.TIMING)
        self._follow_the_limits()
        self.tester.begin(fewest)

    def _time(self, cost: float) -> None:
        test, found = self.tester.test, self.tester.add(cost)
        self.is_dead |= test.count - test.delay == _SILENT and not (test.has_shown or test.is_flat)
        if found is None:  # A signal that comes back would be drowned by the readings before it.
            return self._time_again() if self.is_dead and test.has_jumped else None
        self._end_the_test(self._region.learn_the_timing(test, found))

    def _end_the_test(self, found: StepResponse) -> None:
        tester, test, pacer = self.tester, self.tester.test, self._pacer
        is_timed = found.has_shown and (found.is_clear or test.count == LONGEST)
        if is_timed and self._careful and pacer.is_too_slow(found):
            return self._stop(Phase.TOO_SLOW)
        delay, has_misread = pacer.delay, pacer.adopt(found, test.readings)
        was_long = not tester.needed and test.count > 2 * THOROUGH
        if was_long or abs(pacer.delay - delay) > _NEW_DELAY:
            self._region.forget_the_limits()
        is_hemmed_in = not test.has_moved or self._region.limits.outside.max(initial=0) > BLOCK
        is_hemmed_in |= found.has_shown and self._region.is_active
        if not self._careful:
            self._enter(Phase.SEARCHING)
            if has_misread:
                self._start_afresh()
        elif found.has_shown and (found.is_clear or (tester.needed and pacer.expects(found))):
            self._take_the_response(found, has_misread or not tester.needed)
        elif tester.needed and is_hemmed_in:  # Then the test cannot time it.
            self._tune(test.levels(pacer.delay)[1])
        elif self._search.may_search:
            self._enter(Phase.SEARCHING)
            self._local.lost, self._local.level = True, test.levels(pacer.delay)[1]
            self._local.noise = self._local.noise or found.noise
        elif tester.was_too_short(found):
            tester.silent_tests = 1
            self._time_again()
        else:  # A value that is the same everywhere, and no worse than before, is a flat top.
            rise = test.levels(pacer.delay)[1] - self.home.level
            self.is_dead = not (test.is_flat and rise <= HARM * self.home.spread)
            tester.silent_tests, test.step = tester.silent_tests + 1, 1.5 * FIRST_STEP
            self._enter(Phase.PARKED)

    def _take_the_response(self, found: StepResponse, has_misread: bool) -> None:
        home, test, pacer, local = self.home, self.tester.test, self._pacer, self._local
        levels = test.levels(found.delay + round(found.time_constant))
        home.noise, home.spread = found.noise, max(home.spread, found.noise)
        if did_harm := home.shows_harm(min(levels)) and not self.tester.silent_tests:
            self.strikes, self.calm = self.strikes + 1, 0
            if self.strikes == _STRIKES or (self.strikes > 1 and not pacer.slow_down()):
                return self._stop(Phase.STOPPED)
        test.step *= min(max(math.sqrt(3 * found.noise / found.size), 0.5), 1)
        local.plain_step, size = test.step, max(found.size, found.noise)
        is_prompt = pacer.beat == 1 and not pacer.review.dynamics.duration
        if is_prompt and found.size > CLEARLY * found.noise:
            home.place[:] = self._region.safe(test.best_place())
        if has_misread or did_harm or self.tester.silent_tests:
            self._start_afresh()
            local.noise, home.spread = found.noise, size
            local.outliers.note_outliers(2 * found.has_outliers)
        elif self.judge.is_at_a_loss:
            local.stay()
        home.most_spread, home.rise = 3 * size, test.rise(found.delay)
        self.tester.needed = self.tester.needed or test.count
        self._tune(levels[1])

    def _consider_moving(self) -> None:
        """Stay at home until the time is up, or the reading changes by itself."""
        home, level, test = self.home, self.still.level, self.tester.test
        home.learn_the_spread(self.still.spread, 4)
        if self.phase == Phase.RESTING:
            change = (level - self.judge.payoff.level) / _CHANGE
            if is_over := not -home.spread <= change <= home.spread / 2:
                self.judge.payoff.begin(home.place)
            rest = self.judge.payoff.rest * max(self._pacer.settle / 2, 1)
            if abs(change) > HARM * home.spread:  # The signal may have died.
                self._time_again(0)
            elif is_over or self.readings >= rest:
                self._enter(Phase.TUNING)
            return
        self.pause_level = level if math.isnan(self.pause_level) else self.pause_level
        change = abs(level - self.pause_level) / (max(home.spread, self.still.spread) + 1e-300)
        pause = min(self.tester.silent_tests - 1, _PAUSE / 4) if change > _CHANGE else _PAUSE
        if change > 10 * _CHANGE:
            pause = 0
        elif not HARM * home.spread < abs(level - home.level) < math.inf:
            pause = min(
                pause, 4.0 ** min(self.tester.silent_tests - 2, 2)
            )  # Try along another line.
        if level < home.back_below(self.pause_level):
            self._start_afresh()
            self._tune(level)
        elif self.readings >= test.readings * pause:
            self._time_again()

    def _go_on_from(self, place: Floats) -> None:
        """Readings have come back at this place."""
        self._enter(Phase.TUNING)
        self._local.move_to(place)
        self._search.take_the_move()
        self.home.latest.level = self.home.level
        self.begin_at(self._local.centre)
        if self.tester.silent_tests or self._search.may_search:
            self._time_again()

    def _tune(self, level: float) -> None:
        self.home.begin(level)
        self.is_dead, self.tester.silent_tests, self.judge.jumps = False, 0, self._local.jumps
        self._enter(Phase.TUNING)

    def _stop(self, phase: Phase) -> None:
        self.home.go_back(self.tester.test.levels(self._pacer.delay)[1], CLEARLY)
        self.is_dead = False
        self._enter(phase)

    def _start_afresh(self) -> None:
        self._local.start_afresh(self.home.place)
        self._search.come_home()
        self._region.update_constraints()
        self._pacer.next_target(is_far=True)

    def _enter(self, phase: Phase) -> None:
        if phase == self.phase and phase != Phase.TIMING:
            return
        self.phase, self.readings, self.pause_level = phase, 0, math.nan
        self.is_dead &= phase != Phase.SEARCHING
        self.still.count = 0
        self.judge.interrupt()
        if not self.lets_it_tune:
            self._search.come_home()
            self._local.move_to(self.home.place)
            self._pacer.next_target()
