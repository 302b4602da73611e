"""Takes what the user gives, passes it to the rig, and reports what the rig does."""

import copy
import logging
import math
from collections.abc import Iterable
from typing import Any

from agents.tuner.knobs import Setting
from agents.tuner.log.writer import MESSAGES, LogWriter
from agents.tuner.machine import Machine
from agents.tuner.readings import as_reading
from agents.tuner.status import activity_of
from agents.tuner.timing import Timing
from dynopt_env._support.checks import Floats


class Desk:
    def __init__(self, machine: Machine, log: Any = None) -> None:
        self.machine, self.activity = machine, activity_of(machine)
        knobs = machine.knobs.names or machine.knobs.labels
        self.log = None if log is None else LogWriter(log, knobs, machine.outputs.names)

    def ask(self) -> Setting:
        self.machine.awaits_start = False
        return self.machine.knobs.setting(self.machine.next)

    def tell(self, setting: Setting, reading: Any, time: Any, outputs: Any) -> None:
        machine = self.machine
        applied, value, further, elapsed = self._checked(
            machine.timing, setting, reading, time, outputs
        )
        machine.tell(applied, value, elapsed, further)
        self._note_any_change()
        if self.log:
            ends = *machine.knobs.ranges.ravel().tolist(), *machine.outputs.ranges.ravel().tolist()
            self.log.add(time, [*applied.tolist(), value, *further.tolist()], self.activity, ends)

    def check(self, tells: Iterable[tuple[Setting, Any, Any, Any]]) -> None:
        """Raise if any of these calls of `tell` would."""
        timing = copy.copy(self.machine.timing)
        for arguments in tells:
            self._checked(timing, *arguments)

    def hold(self) -> None:
        self.machine.hold()
        self._note_any_change()

    def resume(self) -> None:
        self.machine.resume()
        self._note_any_change()

    def set_range(self, knob: Any, pair: Any) -> None:
        row, ends = self.machine.knobs.checked_range(knob, pair)
        ranges = self.machine.knobs.ranges.copy()
        ranges[row] = ends
        self.machine = self.machine.with_ranges(ranges)
        self._note_any_change()

    def follow(self, listed: dict[str, Any]) -> None:
        self.machine = self.machine.following(listed)
        self._note_any_change()

    def announce(self) -> None:
        level = logging.WARNING if self.activity.state == "alarm" else logging.INFO
        MESSAGES.log(level, "%s: %s", *self.activity)

    def _checked(
        self, timing: Timing, setting: Setting, reading: Any, time: Any, outputs: Any
    ) -> tuple[Floats, float, Floats, float]:
        applied, value = self.machine.knobs.applied(setting), as_reading(reading)
        further = self.machine.outputs.values(outputs, not math.isfinite(value))
        return applied, value, further, timing.elapsed(time)  # This changes the timing, so last.

    def _note_any_change(self) -> None:
        if (activity := activity_of(self.machine)) != self.activity:
            self.activity = activity
            self.announce()
