"""One reading after another: it passes each through all the parts, and gives the next setting."""

import math
from typing import NamedTuple

import numpy as np

from agents._parts.arguments import checked_seed
from agents.tuner.tracker.global_search import GlobalSearch
from agents.tuner.tracker.lag.alternatives import GivenDynamics
from agents.tuner.tracker.lag.history import meter_step
from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.local_tracker import LocalTracker
from agents.tuner.tracker.next_setting import NextSetting
from agents.tuner.tracker.read_back import ReadBack
from agents.tuner.tracker.safe_region.region import LONGEST_MOVE, SafeRegion, most_constraints
from agents.tuner.tracker.supervisor.home import LEASH
from agents.tuner.tracker.supervisor.phases import Phase, Supervisor
from agents.tuner.tracker.units import Units
from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats

MAX_AXES = 200
_METER_EVERY, _MEDDLING = 8, 8  # Readings.
_NEW_PLACE = 0.01  # Further than the noise of a read-back.
_NO_OUTPUTS = np.zeros(0)


class MachineProperties(NamedTuple):
    """What the user has said of the machine, in the user's units."""

    told: GivenDynamics = GivenDynamics()
    backlash: Floats | float = 0.0
    resolution: Floats | float = 0.0
    ranges: Floats = np.zeros((0, 2))  # A row (low, high) for each output.


class Tracker:
    """`next` is the point to read. Points are in the user's units, and places in the cube."""

    def __init__(
        self,
        box: tuple[Floats, Floats],
        start: Floats,
        max_step: Floats,
        explore: float,
        seed: int | None,
        properties: MachineProperties | None = None,
    ) -> None:
        """With no `properties`, this is a benchmark, which comes to no harm."""
        careful, properties = properties is not None, properties or MachineProperties()
        checks.integer("The number of axes to tune", len(start), 1, MAX_AXES)
        self.units = units = Units(box, max_step, np.full(len(start), properties.resolution))
        start = units.on_grid(start)
        self.rng = np.random.default_rng(checked_seed(seed))
        centre, longest_move = units.in_cube(start), units.longest_move
        pace = np.minimum(longest_move, LONGEST_MOVE) if len(properties.ranges) else longest_move
        self.local = LocalTracker(
            centre, pace, units.bounds, most_constraints(properties.ranges), self.rng
        )
        explore = checks.number("explore", explore, 0, 1)
        backlash = properties.backlash / units.width
        self.pacer = Pacer(centre, longest_move, backlash, properties.told)
        self.read_back = ReadBack(self.pacer.drive.memories)
        self.region = SafeRegion(self.local, self.pacer, self.read_back, properties.ranges)
        self.search = GlobalSearch(self.local, self.region.limits, explore, pace, self.rng)
        # The model must stay valid for long enough to cover a whole step of a knob.
        self.local.least_reach = units.steps.max().item() / 3
        parts = self.local, self.search, self.pacer, self.region
        self.supervisor = Supervisor(units, parts, self.rng, careful)
        self._next_setting = NextSetting(units, self.pacer, self.read_back, self.region)
        self.start, self.last = start.copy(), start.copy()  # `last` is the latest reported setting.
        self.next, self.target = start.copy(), centre.copy()
        self.meddling = 0  # It grows with each far move that was not asked for, and then fades.
        self.arrives = True  # `next` takes the knobs to the target, and not just towards it.

    @property
    def best(self) -> Floats:
        centre = self.region.best(self.supervisor.best)
        is_start = centre == self.units.in_cube(self.start)  # Then give it with no rounding.
        best = self.units.nearest(np.where(is_start, self.start, self.units.in_box(centre)))
        return self.units.on_grid(best)

    @property
    def lags(self) -> Floats:
        """Each knob's time constant, whether its read-back shows it or not."""
        seen = -1 / np.log(np.maximum(self.read_back.memories, 1e-300))
        return np.maximum(self.pacer.review.dynamics.lags, seen.round(1))

    def tell(
        self, point: Floats, cost: float, elapsed: float = 1.0, outputs: Floats = _NO_OUTPUTS
    ) -> None:
        """A cost that is not finite is a failed reading. `elapsed` is in usual intervals."""
        units, pacer, region, supervisor = self.units, self.pacer, self.region, self.supervisor
        cost = bounded(cost)
        # A machine that does not go where it is sent might never arrive.
        arrived = self.arrives or bool((np.abs(point - self.next) > units.max_step / 2).any())
        is_by_hand = self._is_moved_by_hand(point)
        place = self._record(point, cost, arrived)
        region.observe(place, cost == math.inf, outputs, elapsed)
        # While it only dithers, it need not wait for one target's reading before it sets the next.
        if pacer.settle > 1 or not (self.search.is_home and self.local.first_readings.is_complete):
            arrived = pacer.has_read_target
        arrived &= not region.trips.retries.is_unsure
        number, target = pacer.target, pacer.read_target
        if not (supervisor.lets_it_tune or is_by_hand) or (pacer.settle > 1 and not arrived):
            self.local.wait(elapsed)
        else:
            arrived_for_it = arrived and not supervisor.judge.comparison.is_at_home(number)
            self._learn(place, pacer.final_cost(cost), elapsed, arrived_for_it)
        if is_by_hand:
            supervisor.begin_at(self.local.centre)
        else:
            supervisor.observe(place, cost, target)
        if pacer.target == number and (arrived or supervisor.phase == Phase.TIMING):
            pacer.next_target()
        self.steer()

    def steer(self) -> None:
        """Set `next` to what the parts now want."""
        aim = self._aim()
        self.next, self.arrives = self._next_setting.setting_for(aim, self.last, self.local.reach)

    def send_to(self, point: Floats) -> None:
        """Set `next` to this instead, or to a step on the way."""
        point = self.units.towards(self.last, self.units.nearest(point))
        self.next, self.arrives = self.units.on_grid(point, self.last), False

    def keep_to_max_step(self) -> None:
        """Limit a `next` that was chosen with another `max_step`."""
        if (np.abs(self.next - self.last) > self.units.max_step).any() or self.units.has_steps:
            self.send_to(self.next)

    def listen(
        self,
        point: Floats,
        cost: float,
        elapsed: float,
        outputs: Floats,
        has_not_tripped: bool = False,
    ) -> None:
        """Take a reading of a setting that the parts did not choose, and leave `next` as it is.

        Only one from a new place is learned from. Those from one place would show no slope, and
        pass for a lost peak.
        """
        local, history, cost = self.local, self.pacer.history, bounded(cost)
        before = history.places[history.row(self.pacer.delay)].copy()
        place = self._record(point, math.inf, False)
        self.region.observe(place, False if has_not_tripped else None, outputs, elapsed)
        if has_not_tripped:
            local.failures, local.last_good[:] = 0, place
        if cost < math.inf and math.dist(place, before) > max(local.reach, _NEW_PLACE):
            local.observe(place, cost, elapsed, arrived=True)
            self.supervisor.begin_at(local.centre)
        else:
            local.wait(elapsed)

    def interrupt(self) -> None:
        """Give up any test or search, and take the next readings as usual. The model is kept."""
        self.search.come_home()
        self.pacer.next_target()
        self.supervisor.begin_at(self.units.bounds.nearest(self.supervisor.home.place))

    def start_at(self, point: Floats) -> None:
        """Set the starting point. Call this before the first reading."""
        self.start = self.units.on_grid(self.units.nearest(point))
        self.next, self.target = self.start.copy(), self.units.in_cube(self.start)
        self.last = self.start.copy()
        self.local.last_good[:] = self.target
        self.local.restart_at(self.target)
        self.supervisor.begin_at(self.target)

    def move_bounds(self, low: Floats, high: Floats) -> None:
        """Change the box. `next` changes only if it is outside the new one."""
        was_cornered = self.units.bounds.is_corner(self.local.centre)
        self.units.move_bounds(low, high)
        self.local.follow_bounds(was_cornered)
        self.search.follow_bounds()
        self.region.follow_bounds()
        self.interrupt()
        self.next = self.units.on_grid(self.units.nearest(self.next))
        self.target = self.units.bounds.nearest(self.target)

    def _is_moved_by_hand(self, point: Floats) -> bool:
        """Whether the settings are often far from both the last one and the one that was asked."""
        if point.tolist() != self.next.tolist():
            ends = np.minimum(self.last, self.next), np.maximum(self.last, self.next)
            distance = math.hypot(*((point - point.clip(*ends)) / self.units.width))
            self.meddling += _MEDDLING * bool(distance > LEASH)
        self.meddling = min(max(self.meddling - 1, 0), 2 * _MEDDLING)
        return self.meddling > _MEDDLING

    def _record(self, point: Floats, cost: float, arrived: bool) -> Floats:
        """Return where the knobs were when the reading was made."""
        setting = self.read_back.setting(self.units.in_cube(self.next), self.units.in_cube(point))
        self.pacer.allow_for(self.read_back, setting)
        self.last = point.copy()
        return self.pacer.record(setting, cost, arrived)

    def _learn(self, place: Floats, cost: float, elapsed: float, arrived: bool) -> None:
        local, search, failed = self.local, self.search, cost == math.inf
        if search.is_away(arrived):
            local.wait(elapsed)
            search.observe(place, cost, arrived)
            return
        if local.lost:
            search.note(place, cost)
        if failed:
            local.fail(elapsed, arrived)
        else:
            local.observe(place, cost, elapsed, arrived)
        history = self.pacer.history
        if local.is_suspicious:
            history.costs[history.row(0)] = math.inf
        if history.count % _METER_EVERY == 0:
            recent = history.latest(history.costs, _METER_EVERY**2)
            local.meter_step = meter_step(recent) or local.meter_step / 1.1
        search.consider_leaving(arrived and not failed)

    def _aim(self) -> Floats:
        region = self.region
        if region.trips.retries.is_unsure:
            return region.again(self.target)
        if self.supervisor.phase == Phase.TIMING:  # Its steps must stay on their line if they can.
            target = self.units.bounds.nearest(self.supervisor.target())
            self.target = region.safe(target) if region.limits.outside.any() else target
        elif self.pacer.is_holding:
            self.target = region.still_safe(self.target)
        else:
            self.target = region.safe(self.supervisor.target())
        way_out = None if self.supervisor.has_stopped else region.trips.way_out(self.target)
        return self.target if way_out is None else region.safe(self.units.bounds.nearest(way_out))


def bounded(cost: float) -> float:
    """The cost within safe bounds, or infinity if the reading failed."""
    return max(-MAX_FITNESS, min(cost, MAX_FITNESS)) if math.isfinite(cost) else math.inf
