"""All that a tuner holds: its checked arguments, and what it has learned."""

import copy
import math
from itertools import compress
from typing import Any

import numpy as np

from agents._parts.arguments import checked_seed
from agents.drift_tracker.lag.rivals import MOST_DELAY, MOST_SETTLE, Told
from agents.drift_tracker.pilot import Machine, Pilot
from agents.tuner.keeper import Keeper
from agents.tuner.knobs import Knobs, Setting
from agents.tuner.outputs import Outputs
from agents.tuner.timing import Timing
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

_WIDER = 4  # The first range sets the size of the steps, so this much more needs a new start.


class Rig:
    """The keeper and its pilot steer the free knobs. If all are held, `keeper` is None."""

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
        seed, free, self.keeper = checked_seed(seed), self.knobs.free, None
        if free.any():
            box = self.knobs.low[free], self.knobs.high[free]
            settle = self.settle if self.settle is None else max(self.settle, 1)
            told = Told(self.delay, tuple(compress(self.lag, free)), settle)
            machine = Machine(told, self.backlash[free], self.resolution[free], self.outputs.ranges)
            steps = self.max_step[free]
            pilot = Pilot(box, self.start[free], steps, self.explore, seed, machine)
            self.keeper = Keeper(pilot, self.outputs.ranges)

    @property
    def next(self) -> Floats:
        return self._of_all_knobs(self.keeper.pilot.next if self.keeper else None)

    @property
    def best(self) -> Floats:
        return self._of_all_knobs(self.keeper.pilot.best if self.keeper else None)

    def tell(self, applied: Floats, value: float, elapsed: float, outputs: Floats) -> None:
        if not all(map(math.isfinite, outputs.tolist())):
            value = math.nan
        if self.keeper:
            point = applied[self.knobs.free]
            if self.awaits_start:
                self.keeper.start_at(point)
            self.keeper.tell(point, -value if self.maximize else value, elapsed, outputs)
        self.awaits_start = False

    def hold(self) -> None:
        if self.keeper:
            self.keeper.hold()

    def resume(self) -> None:
        if self.keeper:
            self.keeper.resume()

    def move_to(self, ranges: Floats) -> None:
        """Each knob that was held from the first must stay so, at any value."""
        self.knobs.move_to(ranges)
        if self.keeper:
            self.keeper.move_walls(*ranges[self.knobs.free].T.copy())

    def with_ranges(self, ranges: Floats) -> "Rig":
        """This rig, or a new one if a range becomes far wider than the model was made for."""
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

    def following(self, listed: dict[str, Any]) -> "Rig":
        """With each range that has been edited in a user's list, such as a file or a VOCS."""
        knobs = self.knobs
        rows = np.array([knobs.checked_range(name, listed[name])[1] for name in knobs.names or ()])
        edited = (rows != self.listed).any(axis=1, keepdims=True)
        rig = self.with_ranges(np.where(edited, rows, knobs.ranges))
        rig.listed = rows
        return rig

    def _started_again(self, is_wider: Any, ranges: Floats) -> "Rig":
        knobs, old = self.knobs, self.keeper
        first = np.where(is_wider[:, None], ranges, np.column_stack([knobs.low, knobs.high]))
        seed = int(copy.deepcopy(old.pilot.rng).integers(2**62)) if old else 0
        machine = self.delay, self.lag, self.settle, self.backlash, self.outputs.limits
        options = self.maximize, self.max_step, self.explore, seed, *machine, self.resolution
        new = Rig(knobs.described(first), None, *options)
        new.awaits_start, new.timing, new.listed = self.awaits_start, self.timing, self.listed
        new.move_to(ranges)
        if keeper := new.keeper:
            start = self._of_all_knobs(old.held) if old and old.is_held else self.best
            keeper.start_at(start[new.knobs.free])
            keeper.is_held = bool(old and old.is_held)
            keeper.pilot.last = self._of_all_knobs(old.pilot.last if old else None)[new.knobs.free]
            keeper.pilot.keep_to_max_step()
        return new

    def _of_all_knobs(self, of_free_knobs: Floats | None) -> Floats:
        if of_free_knobs is not None and len(of_free_knobs) == len(self.start):
            return of_free_knobs.copy()
        values = self.knobs.ranges[:, 0].copy()
        if of_free_knobs is not None:
            values[self.knobs.free] = of_free_knobs
        return values
