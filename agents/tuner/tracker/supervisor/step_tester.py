"""Chooses the line, the length and the longest step of each step test."""

import numpy as np

from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.lag.step_response import SHOWN, StepResponse
from agents.tuner.tracker.lag.step_test import FIRST_STEP, LONGEST, THOROUGH, StepTest
from agents.tuner.tracker.local_tracker import LocalTracker
from agents.tuner.tracker.safe_region.region import SafeRegion
from agents.tuner.tracker.supervisor.home import BLOCK, HARM, LEASH, Home
from agents.tuner.tracker.units import Units

_DITHERS = 8.0  # A longer step could leave a narrow peak.
# In readings:
_SHORT_TEST = 22  # Of a machine that was timed before.
_FAINT = 32  # A response is faint if it took longer than this to show.


class StepTester:
    """Works in the unit cube."""

    def __init__(
        self,
        units: Units,
        home: Home,
        parts: tuple[LocalTracker, Pacer, SafeRegion],
        rng: np.random.Generator,
    ) -> None:
        self._local, self._pacer, self._region = parts
        self._units, self._home, self._rng = units, home, rng
        self.test = StepTest(len(home.place))
        self.needed = 0  # The rows that it took to time the machine, or 0 before that.
        self.silent_tests = 0  # Those in a row that showed no response.

    def begin(self, fewest: int) -> None:
        """Begin a test about home, of at least `fewest` readings."""
        pacer, home, region = self._pacer, self._home.place, self._region
        # The tracker's numbers must not depend on how often a test was begun.
        rng = np.random.Generator(self._rng.bit_generator.jumped(1 + pacer.history.count))  # type: ignore[attr-defined]
        ways = rng.standard_normal((4, len(home)))
        ways += np.copysign(0.2, ways)
        ways *= self._units.ease
        if lag := max(pacer.suspect.lags):  # The slowest knobs must have their part in it.
            ways *= np.array(pacer.suspect.lags) / lag + 0.1
        self.test.aim(home, *region.freest_way(home, ways, FIRST_STEP))
        region.limits.mark_the_room()
        length = max(_SHORT_TEST + 2 * pacer.delay, self.needed + BLOCK)
        length <<= min(self.silent_tests, 8)
        if pacer.is_suspicious:
            fewest = max(fewest, 2 * (BLOCK + 1 + pacer.suspect.duration))
            self.test.step = min(self.test.step, _DITHERS * self._local.reach)
        elif not fewest:  # The last step may have been made short by a slope that has gone.
            self.test.step = max(self.test.step, FIRST_STEP)
        # A faint response needs a long test, unless far worse readings suggest that it has died.
        is_faint = self.needed > _FAINT and not self._home.is_far_worse
        is_short = self.needed and not (is_faint or pacer.is_suspicious)
        if not is_short:  # An edge cuts the steps, and leaves the knobs behind if it moves.
            is_cut = self.needed and region.is_active
            length = max(length, 2 * self.needed, THOROUGH + pacer.delay) if is_cut else LONGEST
        self.test.begin(pacer.beat, pacer.delay, fewest, length)

    def add(self, cost: float) -> StepResponse | None:
        """At the end of the test, return the response."""
        test, limits, longest = self.test, self._region.limits, LEASH
        if not limits.have_room:
            longest = test.step = min(test.step, max(self._local.plain_step, FIRST_STEP))
        elif not (test.fewest or self.silent_tests):
            longest = min(longest, max(1.2 * self._local.plain_step, 1.7 * FIRST_STEP))
        return test.add(self._pacer.drive.place, cost, np.nansum(limits.margins), longest)

    def was_too_short(self, found: StepResponse) -> bool:
        """Whether a first silent test had a hint of a response, or a disturbance that hid one."""
        is_open = found.score > SHOWN / 4 or found.noise > HARM * self._home.noise
        return bool(self.needed and not self.silent_tests and is_open)
