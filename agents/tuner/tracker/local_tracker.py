"""Follows one optimum: it opens a model, feeds it, and starts again when that has broken."""

import math

import numpy as np

from agents.tuner.tracker.bounds import Bounds
from agents.tuner.tracker.first_readings import PRECISION, FirstReadings, FirstResult
from agents.tuner.tracker.model import kernels
from agents.tuner.tracker.model.centre import WIDEST, new_motion
from agents.tuner.tracker.model.filter_bank import forget_the_drift, new_bank, open_bank
from agents.tuner.tracker.model.quadratic import SLOPE
from agents.tuner.tracker.outliers import OutlierTest, Verdict
from agents.tuner.tracker.response import Response
from dynopt_env._compiled.jit import Binder
from dynopt_env._support.checks import Floats

_FIRST_REACH = 0.04
_LARGEST = 1e60  # Of a cost, in units of the opening's spread.
_MOST_NOISE = 2.0  # In the same units. More shows that the first readings were calm only by luck.
_METER = 0.5  # The least noise, in steps of the meter.
_COLLAPSE = 5.0  # A curvature that shrinks by this factor just after a jump needs a new model.
_FADED, _FORGETTING = 5.0, 0.99  # A peak so much flatter than the one known must prove itself.
_STRONG = 16.0  # How far a peak falls at the widest dither, in units of the noise.
# In readings:
_ENDURANCE, _MOST_ENDURANCE = 40, 2560  # Time with no response before a weak peak counts as lost.
_WATCH = 30  # How long "just after" lasts.
_PATIENCE = 10  # Time in doubt before a check.
_SETTLED = 8  # Time with a sure model before the peak counts as found.
_FAILURES = 6  # Failures in a row before it goes back.
_LONGEST_WAIT = 1e4
# A check is a wide dither, its mirror image, and a usual dither to compare them with.
_ORDERS = (kernels.CHOOSE, kernels.CHECK, kernels.KEEP, kernels.CHOOSE)


class LocalTracker:
    """Works in the unit cube. The filters' costs are measured from `origin`, in `unit`."""

    size: float  # Of the curvature.
    doubting: int  # Counts of readings.
    knowing: int
    check_phase: int

    def __init__(
        self,
        centre: Floats,
        longest_move: Floats,
        bounds: Bounds,
        most_constraints: int,
        rng: np.random.Generator,
    ) -> None:
        self.bank, self.bounds = new_bank(len(centre)), bounds
        self.motion = new_motion(self.bank, centre, longest_move, bounds, most_constraints)
        self.first_readings = FirstReadings(len(centre))
        self.outliers = OutlierTest()
        self._rng = rng
        self.response = Response()
        bind = Binder(kernels.Kernels(self.bank, self.motion))
        steps = kernels.foretell, kernels.learn, kernels.steer
        self._foretell, self._learn, self._steer = map(bind, steps)
        self.return_inside = bind(kernels.return_inside)
        self.keep_inside = bind(kernels.keep_inside)
        self._first_reach = min(_FIRST_REACH, 2 * math.hypot(*longest_move))
        self.origin, self.unit, self.level, self.noise = 0.0, 1.0, 0.0, 0.0
        self.waited, self.jumps = 0.0, 0
        self.meter_step, self.least_reach = 0.0, 0.0
        self.plain_step = 0.0  # A step that is known to show in the reading.
        self.age = 0  # Good readings since it started afresh.
        self.has_read, self.last_good, self.failures = False, centre.copy(), 0
        # Where a clear peak last was, and its curvature.
        self.last_known, self.known_size, self.lost = centre.copy(), 0.0, False
        self.dull_for, self.endurance = 0, _ENDURANCE
        self._reopen(self._first_reach)

    @property
    def centre(self) -> Floats:
        return self.motion.centre

    @property
    def target(self) -> Floats:
        return self.motion.centre + self.motion.dither

    @property
    def reach(self) -> float:
        """How far from the centre it has been reading."""
        return (
            self.motion.status["reach"].item()
            if self.first_readings.is_complete
            else self.first_readings.radius
        )

    @property
    def downhill(self) -> Floats:
        slope = self.motion.mean[SLOPE:][: len(self.centre)]
        return -slope * self.first_readings.is_complete

    @property
    def knew_a_strong_peak(self) -> bool:
        return self.known_size * WIDEST**2 / 2 > _STRONG * self.noise

    @property
    def level_as_read(self) -> float:
        """After wide dithers, the model's level may be far better than anything that was read."""
        return max(self.level, min(self.response.last, self.response.before_last))  # Ignores NaN.

    @property
    def is_at_ease(self) -> bool:
        """Whether the level can be trusted, and the next reading can wait."""
        if not self.first_readings.is_complete:
            return self.lost and self.first_readings.count == 0
        return self.outliers.since_jump >= 3 and _ORDERS[self.check_phase] != kernels.KEEP

    @property
    def is_suspicious(self) -> bool:
        """Whether the latest reading may be an outlier."""
        return self.outliers.suspects > 0

    def restart_at(self, place: Floats) -> None:
        centre = self.bounds.nearest(place)
        if not (self.lost and self.known_size):  # A lead may be false: then search as before.
            self.last_known[:], self.known_size = centre, 0.0
        self.motion.centre[:], self.lost = centre, False
        self._reopen(self._first_reach)

    def start_afresh(self, centre: Floats) -> None:
        """Also forget the noise and the drift, which were learned from misread readings."""
        forget_the_drift(self.bank)
        self.outliers = OutlierTest(
            self.outliers.count, self.outliers.outliers, lately=self.outliers.lately
        )
        self.response = Response()
        self.lost, self.noise, self.age, self.dull_for = False, 0.0, 0, 0
        self.restart_at(centre)

    def follow_bounds(self, was_cornered: bool) -> None:
        """Adapt to moved walls. The model is kept, unless a corner hid the curvature from it."""
        self.last_known[:] = self.bounds.nearest(self.last_known)
        if is_outside := (self.bounds.nearest(self.centre) != self.centre).any():
            self.move_to(self.centre)
        is_set_free = was_cornered and not self.bounds.is_corner(self.centre)
        if is_set_free or (is_outside and not self.first_readings.is_complete):
            self._reopen(self._first_reach)

    def stay(self) -> None:
        """The search found worse readings nearby, so this is a flat top and no plateau."""
        self.lost, self.dull_for = False, 0
        if self.knew_a_strong_peak:  # A model that took this for a plateau has gone wrong.
            self.known_size = 0.0
            self._reopen(self._first_reach)
        self.endurance = min(4 * self.endurance, _MOST_ENDURANCE)

    def wait(self, elapsed: float) -> None:
        self.waited = min(self.waited + elapsed, _LONGEST_WAIT)

    def fail(self, elapsed: float, arrived: bool) -> None:
        """The fault may be the sensor's or the setting's. If it lasts, look ever further."""
        self.wait(elapsed)
        self.failures += 1
        if arrived and self.failures >= _FAILURES:
            self.move_to(self.last_good)
            growth = (1.01 if self.failures % 4 == 0 else 1.0) if self.has_read else 1.1
            self._draw(
                min(
                    self.reach * growth ** min(self.failures, 3000),
                    WIDEST if self.has_read else 1.0,
                )
            )
        elif arrived:
            self._draw(self.reach)

    def observe(self, point: Floats, cost: float, elapsed: float, arrived: bool) -> None:
        """`arrived` is false for a reading on the way to the target."""
        is_far = self.failures >= _FAILURES and not self.has_read
        self.failures, self.has_read, self.age = 0, True, self.age + 1
        self.last_good[:] = point
        if is_far:  # The machine may only have been late, so try the start once more.
            return self._reopen(self._first_reach)
        if not self.first_readings.is_complete:
            if arrived and self.outliers.believes(cost, self.noise):
                self._gather(point, cost)
            return
        self.wait(elapsed)
        miss, deviations = self._foretell_cost(point, cost, self.waited)
        self.waited = 0.0
        verdict = self.outliers.judge(miss, deviations)
        if verdict is Verdict.USUAL:
            self.response.add(cost, self.noise)
            self._learn(False, False, miss)
        elif verdict is Verdict.SUSPECT:
            return
        elif verdict is Verdict.BROKEN or self.lost:
            self.jumps += 1
            return self._reopen(self.reach)
        else:
            self._learn(True, verdict is Verdict.RETURN, miss)
            self.origin = cost
            self.response.interrupt()
            if verdict is Verdict.JUMP:
                self.jumps, self.size_at_jump = self.jumps + 1, self.size
        self._plan(arrived)

    def _foretell_cost(self, point: Floats, cost: float, elapsed: float) -> tuple[float, float]:
        scaled = max(-_LARGEST, min((cost - self.origin) / self.unit, _LARGEST))
        precision = PRECISION * (abs(self.origin) + abs(self.level - self.origin)) / self.unit
        least_noise = min(_METER * self.meter_step / self.unit, _MOST_NOISE / 2)
        precision = min(precision, _LARGEST)
        return self._foretell(point, scaled, precision, elapsed, least_noise, self.least_reach)

    def _plan(self, arrived: bool) -> None:
        motion, order = self.motion, kernels.KEEP
        if arrived:
            if self.check_phase or self._needs_a_check():
                self.check_phase = (self.check_phase + 1) % len(_ORDERS)
            if (order := _ORDERS[self.check_phase]) == kernels.KEEP:
                np.negative(motion.dither, motion.dither)
        self._rng.standard_normal(out=motion.normals)
        level, noise, self.size, is_sure, is_sound = self._steer(not self.lost, order)
        collapsed = self.outliers.since_jump < _WATCH and self.size * _COLLAPSE < self.size_at_jump
        if collapsed or noise > _MOST_NOISE or not is_sound:
            return self._reopen(self.reach)
        self.level, self.noise = self.origin + level * self.unit, noise * self.unit
        self.knowing = self.knowing + 1 if is_sure else 0
        # On a long slope the model may be unsure for a while, but this is no plateau.
        is_dull = not (is_sure or self.response.is_plain)
        self.doubting = max(0, min(self.doubting + (1 if is_dull else -1), 2 * _PATIENCE))
        self.dull_for = self.dull_for + 1 if is_dull else self.dull_for * 9 // 10
        if self.knowing >= _SETTLED:
            self.lost = False
            self._remember_the_peak()
        elif order == kernels.CHECK and is_dull and motion.status["check_length"] > 2 * WIDEST:
            self._consider_lost()

    def _consider_lost(self) -> None:
        """A weak peak often fades into the noise for a while, and is then still the best place."""
        if self.knew_a_strong_peak:
            self.lost = True
            self.move_to(self.last_known)
        elif self.dull_for >= self.endurance:
            self.lost = True

    def _has_faded(self) -> bool:
        """Noise on a plateau can pass for a faint peak, but not through several checks."""
        return self.size * self.unit * _FADED < self.known_size

    def _needs_a_check(self) -> bool:
        if self.knowing:
            return self.knowing % _PATIENCE == 0 and self._has_faded()
        return self.doubting > _PATIENCE

    def _remember_the_peak(self) -> None:
        self.known_size *= _FORGETTING
        if not (self._has_faded() or self.motion.status["is_faint"][0]):
            self.last_known[:] = self.motion.centre
            self.known_size = max(self.known_size, self.size * self.unit)

    def move_to(self, place: Floats) -> None:
        centre = self.bounds.nearest(place)
        self.motion.move[:] += centre - self.motion.centre
        self.motion.centre[:] = centre

    def random_step(self, length: float) -> Floats:
        direction = self._rng.standard_normal(len(self.motion.centre))
        return direction * (length / math.hypot(*direction))

    def _draw(self, length: float) -> None:
        self.motion.dither[:] = self.random_step(length)

    def _reopen(self, reach: float) -> None:
        self.first_readings.begin(min(max(reach, self.plain_step), self._first_reach))
        self.outliers.forget_the_last()
        self.response.interrupt()
        self.doubting = self.knowing = self.check_phase = 0
        self.size = self.size_at_jump = 0.0
        self.motion.dither[:] = 0.0

    def _gather(self, point: Floats, cost: float) -> None:
        first_readings, dither = self.first_readings, self.motion.dither
        first_readings.add(point, cost)
        if first_readings.count == 2 and dither.any():
            np.negative(dither, dither)
        elif not first_readings.is_complete:
            self._draw(first_readings.radius)
            self.bounds.turn_back(dither, self.centre)
        elif (result := first_readings.judge()) is FirstResult.USABLE:
            self._open()
        else:
            dither[:] = 0.0
            if result is FirstResult.FLAT_EVERYWHERE:
                self.lost, self.level, self.noise = True, cost, 0.0

    def _open(self) -> None:
        first_readings, motion = self.first_readings, self.motion
        self.origin = self.level = first_readings.costs[0].item()
        self.unit, self.waited, motion.move[:] = first_readings.spread, 0.0, 0.0
        open_bank(
            self.bank, 1 / first_readings.reach, first_readings.curvature, self.noise / self.unit
        )
        motion.status[["reach", "curvature_known"]] = first_readings.reach, False
        for point, cost in zip(first_readings.points, first_readings.costs.tolist(), strict=True):
            self._learn(False, False, self._foretell_cost(point, cost, 1.0)[0])
        self._plan(True)
