"""Keeps the centre and the points that are asked inside the limits, and out of the trips."""

import math

import numpy as np

from agents.tuner.tracker.lag.pacer import Pacer
from agents.tuner.tracker.lag.step_response import KNOBS, READING, StepResponse
from agents.tuner.tracker.lag.step_test import StepTest
from agents.tuner.tracker.local_tracker import LocalTracker
from agents.tuner.tracker.read_back import ReadBack
from agents.tuner.tracker.safe_region.edge import Edge
from agents.tuner.tracker.safe_region.limits import Limits
from agents.tuner.tracker.safe_region.trips import MOST_EDGES, Trips
from dynopt_env._support.checks import Floats

LONGEST_MOVE = 0.04  # Of the centre on each axis, with limits: they are flat only nearby.
# The centre may retreat this far in one reading: in dithers, and at least in widths of the box.
_RETREAT, _LEAST_RETREAT = 3.0, 0.04
_MOST_HALVINGS = 8
# In standard deviations:
_SLACK = 1.0  # A target that is held moves only if it has become less safe by this.
_MORE_CAUTION = 1.5  # For `best`, since no reading shows that an edge is coming closer.


def most_constraints(ranges: Floats) -> int:
    return MOST_EDGES + 2 * len(ranges)


class SafeRegion:
    """Works in the unit cube. It turns what is known of each edge into a linear constraint."""

    def __init__(
        self, local: LocalTracker, pacer: Pacer, read_back: ReadBack, ranges: Floats
    ) -> None:
        self._local, self._pacer, self._read_back = local, pacer, read_back
        self._bounds = local.bounds
        self._constraints = local.motion.constraints
        n = len(local.centre)
        self.limits, self.trips = Limits(ranges, n), Trips(n)
        self._has_limits = bool(len(ranges))
        self._limit_edges: list[Edge] = []
        self._trip_edges: list[Edge] = []
        self.is_active = self._has_a_fixed_axis = False

    def observe(self, place: Floats, failed: bool | None, outputs: Floats, elapsed: float) -> None:
        """`place` is where the knobs were when the reading was made. None tells of no trip."""
        if self._has_limits:
            history = self._pacer.history
            own = history.places[history.row(self.limits.delay)]
            self.limits.observe(place, own, outputs, elapsed)
        if failed is not None and self.trips.observe(place, failed, elapsed):
            self.trips.suspect(self._local.downhill, self._local.reach)
        self.update_constraints()

    def learn_the_timing(self, test: StepTest, reading: StepResponse) -> StepResponse:
        """An output may have its own delay. If it has no lag, then neither have the knobs. And if
        it has the reading's lag, then that is the knobs'. Return the reading's response."""
        if not self._has_limits:
            return reading
        if self.limits.overrate_the_noise(test.margins[test.count // 2 : test.count]):
            self.forget_the_limits()
        found, review = test.response_of_outputs(), self._pacer.review
        if not (found.has_shown and found.is_clear) or any(review.dynamics.lags):
            return reading
        review.are_knobs_prompt = not found.time_constant
        if not found.time_constant and found.delay != self.limits.delay:
            self.limits.delay = found.delay
            self.forget_the_limits()
        is_shared = found.time_constant / 2 <= reading.time_constant <= 2 * found.time_constant
        return reading._replace(kind=KNOBS) if is_shared and reading.kind == READING else reading

    def forget_the_limits(self) -> None:
        self.limits.forget()
        self.update_constraints()

    def follow_bounds(self) -> None:
        """An axis whose two walls coincide is like a stuck knob."""
        self._has_a_fixed_axis = bool((self._bounds.low == self._bounds.high).any())
        self.update_constraints()

    def update_constraints(self) -> None:
        delay, read_back, local = self._pacer.delay, self._read_back, self._local
        self._limit_edges = self.limits.edges(delay) if self._has_limits else []
        self._trip_edges = self.trips.edges(delay)
        was_active, edges = self.is_active, self._trip_edges + self._limit_edges
        is_stuck = not read_back.is_plain and read_back.stuck.any()
        self.is_active = bool(edges or is_stuck or self._has_a_fixed_axis)
        if self.is_active:
            now, sides = self._bounds.nearest(self._pacer.drive.place), self._constraints.sides
            sides["low"][: len(now)] = np.where(read_back.stuck, now, self._bounds.low)
            sides["high"][: len(now)] = np.where(read_back.stuck, now, self._bounds.high)
            retreat = max(_RETREAT * local.reach, _LEAST_RETREAT)
            self._constrain_about(local.centre, edges, retreat)
            sides["is_pressed"] = sides["low"] == sides["high"]
        elif was_active:
            self._constraints.status["count"] = 0

    def safe(self, target: Floats) -> Floats:
        """The nearest point that is likely to be inside."""
        if not self.is_active:
            return target
        centre, edges = self._local.centre, self._trip_edges + self._limit_edges
        longest = math.dist(target, centre) + _LEAST_RETREAT
        for _ in range(2):
            if all(edge.excess(target) <= 0 for edge in edges):
                break
            step = self._nearest_inside(target, edges) - centre
            target = centre + step * (longest / max(math.hypot(*step), longest))
        else:  # Along a slope that is not known, only a shorter step is safer.
            for _ in range(3):
                if any(e.excess(target, -0.3) > max(e.excess(centre, _SLACK), 0) for e in edges):
                    target = (target + centre) / 2
        bounds = self._constraints.sides[: len(target)]
        return np.minimum(np.maximum(target, bounds["low"]), bounds["high"])

    def still_safe(self, target: Floats) -> Floats:
        edges = self._trip_edges + self._limit_edges
        return self.safe(target) if any(e.excess(target, -_SLACK) > 0 for e in edges) else target

    @property
    def is_at_an_edge(self) -> bool:
        """Whether a limit or a trip holds the centre back."""
        rows = slice(len(self._local.centre), self._constraints.status["count"].item())
        return bool(self._constraints.sides["is_pressed"][rows].any())

    def near(self, target: Floats) -> Floats:
        """With limits, a dither is no longer than steps that are known to keep them."""
        centre, longest = self._local.centre, max(self._local.plain_step, LONGEST_MOVE)
        if not self._has_limits or (length := math.dist(target, centre)) <= longest:
            return target
        return centre + (target - centre) * (longest / length)

    def shortened(self, origin: Floats, step: Floats) -> Floats:
        """As far along the step as is safe."""
        for _ in range(3):
            if np.allclose(self.safe(self._bounds.nearest(origin + step)), origin + step):
                break
            step = step / 2
        return origin + step

    def freest_way(self, origin: Floats, ways: Floats, length: float) -> tuple[Floats, bool]:
        """The step that loses least to the walls and the edges, and whether its reverse is cut."""

        def room(step: Floats) -> Floats:
            return self.safe(self._bounds.nearest(origin + step)) - self.safe(origin)

        ways = ways * (self._bounds.low < self._bounds.high)
        ways *= length / (np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300)
        way = max(map(room, (*ways, *-ways)), key=lambda each: round(math.hypot(*each), 4))
        return way, math.dist(room(-way), -way) > math.hypot(*way) / 4

    def again(self, target: Floats) -> Floats:
        """Where to read a target that has failed."""
        further = self._bounds.nearest(self.trips.again(target))
        return target if self._crosses_a_limit(target, further) else further

    def nudges(self, target: Floats) -> Floats:
        """Test moves for stuck knobs, short enough to keep the limits if a knob comes free."""
        nudges = self._read_back.nudges()
        for _ in range(_MOST_HALVINGS):
            if not self._crosses_a_limit(target, target + nudges):
                break
            nudges /= 2
        return nudges

    def _crosses_a_limit(self, start: Floats, end: Floats) -> bool:
        return any(edge.at(end)[0] > max(edge.at(start)[0], 0) for edge in self._limit_edges)

    def best(self, centre: Floats) -> Floats:
        """This point, unless a reading there might fail."""
        trips = self.trips
        if not self._trip_edges:
            return (
                self._bounds.nearest(trips.good_place) if trips.casts_doubt_on(centre) else centre
            )
        wary = [edge._replace(caution=edge.caution + _MORE_CAUTION) for edge in self._trip_edges]
        return self._nearest_inside(centre, wary + self._limit_edges)

    def _nearest_inside(self, point: Floats, edges: list[Edge]) -> Floats:
        self._constrain_about(point, edges, math.inf)
        self._local.keep_inside(point, step := np.zeros(len(point)))
        return self._bounds.nearest(point + step)

    def _constrain_about(self, point: Floats, edges: list[Edge], retreat: float) -> None:
        constraints, row = self._constraints, len(point)
        for edge in edges:
            if (found := edge.constraint_about(point)) is None:
                continue
            normal, room, step_in = found
            constraints.rows[row] = normal
            constraints.sides["high"][row] = normal @ point + max(room, -retreat)
            constraints.sides["step_in"][row] = min(step_in, _LEAST_RETREAT) * (room < retreat)
            row += 1
        constraints.status["count"] = row
