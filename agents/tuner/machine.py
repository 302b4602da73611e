"""All that a tuner holds: its checked arguments, and what it has learned."""

import copy
import math
from itertools import compress
from typing import Any

import numpy as np

from agents._parts.arguments import checked_seed
from agents.tuner.hold import HoldControl
from agents.tuner.knobs import Knobs, Setting
from agents.tuner.readings import Outputs
from agents.tuner.timing import Timing
from agents.tuner.tracker.lag.alternatives import MOST_DELAY, MOST_SETTLE, GivenDynamics
from agents.tuner.tracker.tracker import MachineProperties, Tracker
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

_WIDER = 4  # The first range sets the size of the steps, so this much more needs a new start.


class Machine:
    """`control` and its tracker steer the free knobs. If all are held, `control` is None."""

    def __init__(
        self,
        knobs: Any,
        start: Setting | None = None,
        maximize: bool = False,
        max_step: Any = None,
        explore: float = 0.0,
        seed: int | None = None,
        delay: int | None = None,
        lag: Any = None,
        settle: int | None = None,
        backlash: Any = 0.0,
        limits: Any = None,
        resolution: Any = 0.0,
    ) -> None:
        self.knobs = Knobs(knobs)
        self.start, self.max_step = self.knobs.start(start), self.knobs.step_limits(max_step)
        self.listed = self.knobs.ranges  # As `following` last saw them.
        self.awaits_start = start is None  # Until the first `ask` or `tell`.
        self.maximize = checks.flag("maximize", maximize)
        self.explore, self.timing = checks.number("explore", explore, 0, 1), Timing()
        self.delay = None if delay is None else checks.integer("delay", delay, 0, MOST_DELAY)
        self.settle = None if settle is None else checks.integer("settle", settle, 0, MOST_SETTLE)
        self.lag = self.knobs.lags(lag)
        self.backlash = self.knobs.lengths(backlash, "backlash", 0.5)
        self.outputs, self.resolution = Outputs(limits), self.knobs.steps(resolution, self.max_step)
        seed, free, self.control = checked_seed(seed), self.knobs.free, None
        if free.any():
            box = self.knobs.low[free], self.knobs.high[free]
            settle = self.settle if self.settle is None else max(self.settle, 1)
            told = GivenDynamics(self.delay, tuple(compress(self.lag, free)), settle)
            properties = MachineProperties(
                told, self.backlash[free], self.resolution[free], self.outputs.ranges
            )
            steps = self.max_step[free]
            tracker = Tracker(box, self.start[free], steps, self.explore, seed, properties)
            self.control = HoldControl(tracker, self.outputs.ranges)

    @property
    def next(self) -> Floats:
        return self._of_all_knobs(self.control.tracker.next if self.control else None)

    @property
    def best(self) -> Floats:
        return self._of_all_knobs(self.control.tracker.best if self.control else None)

    def tell(self, applied: Floats, value: float, elapsed: float, outputs: Floats) -> None:
        if not all(map(math.isfinite, outputs.tolist())):
            value = math.nan
        if self.control:
            point = applied[self.knobs.free]
            if self.awaits_start:
                self.control.start_at(point)
            self.control.tell(point, -value if self.maximize else value, elapsed, outputs)
        self.awaits_start = False

    def hold(self) -> None:
        if self.control:
            self.control.hold()

    def resume(self) -> None:
        if self.control:
            self.control.resume()

    def move_to(self, ranges: Floats) -> None:
        """Each knob that was held from the first must stay so, at any value."""
        self.knobs.move_to(ranges)
        if self.control:
            self.control.move_bounds(*ranges[self.knobs.free].T.copy())

    def with_ranges(self, ranges: Floats) -> "Machine":
        """This machine, or a new one if a range becomes far wider than the model was made for."""
        knobs = self.knobs
        ranges, widths = knobs.with_a_step(ranges, self.resolution), knobs.high - knobs.low
        is_wider = (np.ptp(ranges, axis=1) > _WIDER * widths) & ~(
            knobs.free & (self.resolution > 0)
        )
        if is_wider.any():
            return self._started_again(is_wider, ranges)
        if (ranges != self.knobs.ranges).any():
            self.move_to(ranges)
        return self

    def following(self, listed: dict[str, Any]) -> "Machine":
        """With each range that has been edited in a user's list, such as a file or a VOCS."""
        knobs = self.knobs
        rows = np.array([knobs.checked_range(name, listed[name])[1] for name in knobs.names or ()])
        edited = (rows != self.listed).any(axis=1, keepdims=True)
        machine = self.with_ranges(np.where(edited, rows, knobs.ranges))
        machine.listed = rows
        return machine

    def _started_again(self, is_wider: Any, ranges: Floats) -> "Machine":
        knobs, old = self.knobs, self.control
        first = np.where(is_wider[:, None], ranges, np.column_stack([knobs.low, knobs.high]))
        seed = int(copy.deepcopy(old.tracker.rng).integers(2**62)) if old else 0
        properties = self.delay, self.lag, self.settle, self.backlash, self.outputs.limits
        options = self.maximize, self.max_step, self.explore, seed, *properties, self.resolution
        new = Machine(knobs.described(first), None, *options)
        new.awaits_start, new.timing, new.listed = self.awaits_start, self.timing, self.listed
        new.move_to(ranges)
        if control := new.control:
            start = self._of_all_knobs(old.held) if old and old.is_held else self.best
            control.start_at(start[new.knobs.free])
            control.is_held = bool(old and old.is_held)
            control.tracker.last = self._of_all_knobs(old.tracker.last if old else None)[
                new.knobs.free
            ]
            control.tracker.keep_to_max_step()
        return new

    def _of_all_knobs(self, of_free_knobs: Floats | None) -> Floats:
        if of_free_knobs is not None and len(of_free_knobs) == len(self.start):
            return of_free_knobs.copy()
        values = self.knobs.ranges[:, 0].copy()
        if of_free_knobs is not None:
            values[self.knobs.free] = of_free_knobs
        return values
