"""Takes what the user gives, passes it to the rig, and reports what the rig does."""

import copy
import logging
import math
from collections.abc import Iterable
from typing import Any

from agents.tuner.knobs import Setting
from agents.tuner.log import MESSAGES, Log
from agents.tuner.readings import as_reading
from agents.tuner.rig import Rig
from agents.tuner.status import finding_of
from agents.tuner.timing import Timing
from dynopt_env._support.checks import Floats


class Desk:
    def __init__(self, rig: Rig, log: Any = None) -> None:
        self.rig, self.finding = rig, finding_of(rig)
        knobs = rig.knobs.names or rig.knobs.labels
        self.log = None if log is None else Log(log, knobs, rig.outputs.names)

    def ask(self) -> Setting:
        self.rig.awaits_start = False
        return self.rig.knobs.setting(self.rig.next)

    def tell(self, setting: Setting, reading: Any, time: Any, outputs: Any) -> None:
        rig = self.rig
        applied, value, further, elapsed = self._checked(
            rig.timing, setting, reading, time, outputs
        )
        rig.tell(applied, value, elapsed, further)
        self._note_any_change()
        if self.log:
            ends = *rig.knobs.ranges.ravel().tolist(), *rig.outputs.ranges.ravel().tolist()
            self.log.add(time, [*applied.tolist(), value, *further.tolist()], self.finding, ends)

    def check(self, tells: Iterable[tuple[Setting, Any, Any, Any]]) -> None:
        """Raise if any of these calls of `tell` would."""
        timing = copy.copy(self.rig.timing)
        for arguments in tells:
            self._checked(timing, *arguments)

    def hold(self) -> None:
        self.rig.hold()
        self._note_any_change()

    def resume(self) -> None:
        self.rig.resume()
        self._note_any_change()

    def set_range(self, knob: Any, pair: Any) -> None:
        row, ends = self.rig.knobs.checked_range(knob, pair)
        ranges = self.rig.knobs.ranges.copy()
        ranges[row] = ends
        self.rig = self.rig.with_ranges(ranges)
        self._note_any_change()

    def follow(self, listed: dict[str, Any]) -> None:
        self.rig = self.rig.following(listed)
        self._note_any_change()

    def announce(self) -> None:
        level = logging.WARNING if self.finding.state == "alarm" else logging.INFO
        MESSAGES.log(level, "%s: %s", *self.finding)

    def _checked(
        self, timing: Timing, setting: Setting, reading: Any, time: Any, outputs: Any
    ) -> tuple[Floats, float, Floats, float]:
        applied, value = self.rig.knobs.applied(setting), as_reading(reading)
        further = self.rig.outputs.values(outputs, not math.isfinite(value))
        return applied, value, further, timing.elapsed(time)  # This changes the timing, so last.

    def _note_any_change(self) -> None:
        if (finding := finding_of(self.rig)) != self.finding:
            self.finding = finding
            self.announce()
