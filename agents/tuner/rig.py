"""All that a tuner holds: its checked arguments, and what it has learned."""

from typing import Any

from agents._parts.arguments import checked_seed
from agents.drift_tracker.pilot import Pilot
from agents.tuner.knobs import Knobs, Setting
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
    ) -> None:
        self.knobs = Knobs(knobs)
        self.start, self.max_step = self.knobs.start(start), self.knobs.step_limits(max_step)
        self.maximize = checks.flag("maximize", maximize)
        self.explore, self.timing = checks.number("explore", explore, 0, 1), Timing()
        seed, free, self.pilot = checked_seed(seed), self.knobs.free, None
        if free.any():
            box = self.knobs.low[free], self.knobs.high[free]
            self.pilot = Pilot(box, self.start[free], self.max_step[free], self.explore, seed)

    def setting(self, of_free_knobs: Floats | None) -> Setting:
        values = self.start.copy()
        if of_free_knobs is not None:
            values[self.knobs.free] = of_free_knobs
        return self.knobs.setting(values)
