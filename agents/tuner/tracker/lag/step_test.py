"""Times the machine with small steps to both sides of one place, kept for longer and longer."""

import math
from statistics import median

import numpy as np

from agents.tuner.tracker.lag.history import meter_step
from agents.tuner.tracker.lag.step_response import FEWEST, SHOWN, StepResponse, step_response
from dynopt_env._support.checks import Floats

FIRST_STEP, _GROWTH = 0.04, 1.33
# The stays first vary, so that many steps show whether the delay does. Then they grow.
_STAYS = [1, 1, 2, 2, 3, 3, 4, 5, 2, 6, 3, 7, 2, 6, 4, 8, 5, 10, 13, 16, 20, 25, 32, 40, 51]
_SIDES = np.repeat(np.resize([0, 1, -0.7], len(_STAYS)), _STAYS)  # One for each beat.
_FAINT, _PLAIN = 2.0, 10.0  # Sizes of the response, against the noise. Between them, the step fits.
_JUMP = 12.0  # Against the fourth largest change.
_FIRM = 18.0  # A score.
_FEWEST_BEATS = 5
# In rows:
LONGEST, THOROUGH, _FAINT_ROWS, _COARSE, _OF_A_BEAT = 256, 55, 35, 24, 6


class StepTest:
    """Works in the unit cube. A beat is the shortest stay, and a row is a reading that is kept."""

    def __init__(self, dimension: int) -> None:
        self.sizes, self.costs, self.margins = np.zeros((3, LONGEST))
        self.origin, self.way, self.step = np.zeros(dimension), np.zeros(dimension), FIRST_STEP
        self.is_one_sided = False
        self.begin(1, 0, 0, LONGEST)

    def begin(self, beat: int, delay: int, fewest: int, length: int) -> None:
        """`beat`, the expected `delay` and `fewest` are in readings, and `length` is in rows.

        With `fewest` 0, the test only asks whether the reading responds, and not how fast.
        """
        self.beat, self.fewest, self.readings, self.has_shown = beat, fewest, 0, False
        self.delay = delay // self._stride
        self.next_look = self.delay + max(FEWEST, _FEWEST_BEATS * beat // self._stride)
        self.length = min(max(length, 2 * self.next_look), LONGEST)

    def aim(self, origin: Floats, way: Floats, is_one_sided: bool) -> None:
        self.origin[:], self.way[:] = origin, way / (math.hypot(*way) or 1.0)
        self.is_one_sided = is_one_sided

    @property
    def _stride(self) -> int:
        return math.ceil(self.beat / _OF_A_BEAT)

    @property
    def count(self) -> int:
        return self.readings // self._stride

    @property
    def offset(self) -> Floats:
        side = _SIDES[self.readings // self.beat]
        return (0.5 if side < 0 and self.is_one_sided else side) * self.step * self.way

    @property
    def is_flat(self) -> bool:
        """Whether most of the costs are exactly the lowest, as on a flat top with no noise."""
        costs = self.costs[: self.count]
        return bool(np.median(costs) == costs.min() < math.inf)

    @property
    def has_jumped(self) -> bool:
        """Whether the latest few costs are at a quite new level."""
        costs = self.costs[: self.count][-THOROUGH:]
        if len(costs := costs[np.isfinite(costs)]) < 2 * FEWEST:
            return False
        earlier, latest = costs[-2 * FEWEST : -3], costs[-3:]
        return bool(np.abs(latest - earlier[-1]).min() > _JUMP / 2 * np.ptp(earlier) > 0)

    @property
    def has_moved(self) -> bool:
        return bool(np.ptp(self.sizes[: self.count]) > FIRST_STEP / 2)

    def levels(self, delay: int) -> tuple[float, float]:
        """The cost at the origin, early in the test and late. `delay` is in readings."""
        costs, readings = self.costs[: self.count], np.arange(self.count) * self._stride
        sides = _SIDES[np.maximum(readings - delay, 0) // self.beat]
        at_origin = costs[(sides == 0) & np.isfinite(costs)].tolist() or [math.inf]
        return median(at_origin[:FEWEST]), median(at_origin[-FEWEST:])

    def rise(self, delay: int) -> float:
        """How fast the cost at the origin grows by itself, in each reading."""
        early, late = self.levels(delay)
        return 1.5 * (late - early) / self.readings if late > early else 0.0

    def best_place(self) -> Floats:
        """The side on which the cost was lowest, if the machine responds at once."""
        sizes, costs = (each[: self.count][-THOROUGH:] for each in (self.sizes, self.costs))
        sides = [each for each in (sizes < 0, sizes == 0, sizes > 0) if each.any()]
        best = min(sides, key=lambda each: np.median(costs[each]))
        return self.origin + np.median(sizes[best]) * self.way

    def response_of_outputs(self) -> StepResponse:
        found = step_response(self.sizes[: self.count], self.margins[: self.count], 0)
        return found._replace(delay=found.delay * self._stride)

    def add(
        self, place: Floats, cost: float, margin: float, longest_step: float
    ) -> StepResponse | None:
        """Take where the knobs are, the latest reading, and how far the outputs are inside their
        limits. At the end, return the reading's response."""
        row, self.readings = self.count, self.readings + 1
        self.sizes[row] = (place - self.origin) @ self.way
        self.costs[row] = cost if row >= self.delay else math.inf  # It is from before the test.
        self.margins[row] = margin if row >= self.delay else math.inf
        count = self.count
        if count < self.length and (self.readings % self.beat or count < self.next_look):
            return None
        self.next_look = count + max(3, count // 8)
        found = step_response(self.sizes[:count], _without_jumps(self.costs[:count]), self.delay)
        is_faint = found.size < _FAINT * found.noise or _COARSE < count > 2 * found.score
        if not found.has_shown or (is_faint and found.score < 2 * SHOWN):
            self.step = max(min(self.step * _GROWTH, longest_step), min(self.step, FIRST_STEP))
        elif found.size > _PLAIN * found.noise:
            self.step = max(self.step / _GROWTH, min(self.step, FIRST_STEP / 4))
        if found.score > SHOWN / 2:
            self.has_shown = True
            self.length = min(max(self.length, self.next_look + FEWEST), LONGEST)
        is_clear = found.is_clear and self._is_beyond_chance(found, is_faint)
        if count < self.length and not (found.has_shown and (is_clear or not self.fewest)):
            return None
        return found._replace(
            delay=found.delay * self._stride,
            time_constant=found.time_constant * self._stride,
            longest_delay=found.longest_delay * (self.beat == 1),
            is_clear=is_clear,
        )

    def _is_beyond_chance(self, found: StepResponse, is_faint: bool) -> bool:
        """A few readings may fit a wrong delay, hide that it varies, or be a meter's flicker. And a
        response that took long to show may be the edge of a far slower one."""
        heard = self.count - found.delay
        fewest = _COARSE * bool(meter_step(self.costs[: self.count]))
        if found.delay != self.delay or (is_faint and self.beat == 1):
            fewest = THOROUGH if found.delay else _FAINT_ROWS
        asked = self.fewest * (heard < _COARSE or found.score < 1.5 * heard)  # Or it fits exactly.
        has_enough = heard * self._stride >= max(fewest * max(self.beat / 3, 1), asked)
        return has_enough and found.score > min(heard / 5, max(_FIRM, heard / 7))


def _without_jumps(costs: Floats) -> Floats:
    """A few changes that dwarf all the others are jumps of the level, or wild readings."""
    good, result = np.isfinite(costs), costs.copy()
    steps = np.diff(costs[good])
    if len(steps) > 3 and (usual := np.sort(abs(steps))[-min(len(steps) // 4, 4)]):
        result[good] = np.append(0, (steps * (abs(steps) < _JUMP * usual)).cumsum())
    return result
