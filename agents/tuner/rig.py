"""All that a tuner holds: its checked arguments, and what it has learned."""

from itertools import compress
from typing import Any

from agents._parts.arguments import checked_seed
from agents.drift_tracker.lag.rivals import MOST_DELAY, MOST_SETTLE, Told
from agents.drift_tracker.pilot import Machine, Pilot
from agents.tuner.knobs import Knobs, Setting
from agents.tuner.outputs import Outputs
from agents.tuner.timing import Timing
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats


class Rig:
    """The pilot steers the free knobs. If all are held, there is none."""

    def __init__(
        self,
        knobs: Any,
        start: Setting | None,
        maximize: bool,
        max_step: Any,
        explore: float,
        seed: int | None = None,
        delay: int | None = None,
        lag: Any = None,
        settle: int | None = None,
        backlash: Any = 0.0,
        limits: Any = None,
    ) -> None:
        self.knobs = Knobs(knobs)
        self.start, self.max_step = self.knobs.start(start), self.knobs.step_limits(max_step)
        self.maximize = checks.flag("maximize", maximize)
        self.explore, self.timing = checks.number("explore", explore, 0, 1), Timing()
        self.delay = None if delay is None else checks.integer("delay", delay, 0, MOST_DELAY)
        self.settle = None if settle is None else checks.integer("settle", settle, 0, MOST_SETTLE)
        self.lag, self.backlash = self.knobs.lags(lag), self.knobs.backlashes(backlash)
        self.outputs = Outputs(limits)
        seed, free, self.pilot = checked_seed(seed), self.knobs.free, None
        if free.any():
            box = self.knobs.low[free], self.knobs.high[free]
            settle = self.settle if self.settle is None else max(self.settle, 1)
            told = Told(self.delay, tuple(compress(self.lag, free)), settle)
            machine = Machine(told, self.backlash[free], self.outputs.ranges)
            steps = self.max_step[free]
            self.pilot = Pilot(box, self.start[free], steps, self.explore, seed, machine)

    def setting(self, of_free_knobs: Floats | None) -> Setting:
        values = self.start.copy()
        if of_free_knobs is not None:
            values[self.knobs.free] = of_free_knobs
        return self.knobs.setting(values)
