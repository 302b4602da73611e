"""`Tuner`: the calls that a user makes."""

import copy
import logging
import math
import os
from collections.abc import Iterable
from pathlib import Path
from types import EllipsisType
from typing import Any, Self

from agents.tuner import file_format
from agents.tuner.knobs import Setting
from agents.tuner.log.writer import MESSAGES, LogWriter
from agents.tuner.machine import Machine
from agents.tuner.readings import as_reading
from agents.tuner.status import Status, activity_of, status_of
from agents.tuner.timing import Timing
from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import OwnsItsState

File = str | os.PathLike[str]


class Tuner(OwnsItsState):
    """Keeps a noisy, drifting system at its optimum.

    A setting has a value for each knob, and a reading is one measurement of the machine. The tuner
    finds out `delay`, `lag` and `settle` by itself. A value that you give is its first guess, but
    `delay=0`, `lag=0` and `settle=1` stay as they are.

    Args:
        knobs: A dict with the range (low, high) of each knob. If it is a list of ranges, settings
            are arrays. A knob with low = high is held at that value.
        start: The first setting that `ask` returns. With None, it is the setting of a `tell` that
            comes before the first `ask`, or else the middle of the box.
        maximize: Whether a higher reading is better.
        max_step: How far a knob may move from the last setting given to `tell`, in its own units.
            Give one number, or one for each knob. None means no limit.
        explore: The share of readings, from 0 to 1, that may be spent far away to look for a better
            peak. With 0, the tuner never goes far from the last setting that it knew to be good.
        seed: The same seed and the same readings give the same settings.
        delay: How many readings pass before a setting shows in the reading, up to 100.
        lag: The time constant with which the knobs follow their settings, in readings. Give one
            number, or one for each knob.
        settle: For how many readings each setting is held, if the machine is slow in another way.
        backlash: How far a setting can reverse before the knob moves, in the knob's units. Give one
            number, or one for each knob.
        resolution: The smallest step of a knob, in its units. Settings are whole steps from the
            low end of the range. Give one number, or one for each knob. With 0 a knob has no steps.
        limits: A dict with the range (low, high) of each further measurement, such as a
            temperature. None is an open end. Some readings will still be outside a limit, so keep
            the machine's own safety system on.
        log: The path of a CSV file, to which each `tell` adds a row.
    """

    def __init__(
        self,
        knobs: Any,
        start: Setting | None = None,
        *,
        maximize: bool = False,
        max_step: Any = None,
        explore: float = 0.0,
        seed: int | None = None,
        delay: int | None = None,
        lag: Any = None,
        settle: int | None = None,
        backlash: Any = 0.0,
        resolution: Any = 0.0,
        limits: Any = None,
        log: File | None = None,
    ) -> None:
        properties = delay, lag, settle, backlash, limits, resolution
        self.take_over(Machine(knobs, start, maximize, max_step, explore, seed, *properties), log)
        if self.log_writer:
            self.log_writer.write()

    @classmethod
    def of_machine(cls, machine: Machine, log: File | None) -> Self:
        """Internal. A tuner that goes on with all that this machine holds."""
        tuner = cls.__new__(cls)
        tuner.take_over(machine, log)
        return tuner

    def take_over(self, machine: Machine, log: File | None) -> None:
        """Internal. Set up this tuner, whose attributes are not public either."""
        self.inner_machine, self._activity = machine, activity_of(machine)
        knobs = machine.knobs.names or machine.knobs.labels
        self.log_writer = None if log is None else LogWriter(log, knobs, machine.outputs.names)

    def ask(self) -> Setting:
        """Return the setting to apply next. Asking again gives the same setting."""
        self.inner_machine.awaits_start = False
        return self.inner_machine.knobs.setting(self.inner_machine.next)

    def tell(
        self, setting: Setting, reading: float | None, time: Any = None, *, outputs: Any = None
    ) -> None:
        """Give the tuner a reading. A call that raises ValueError has changed nothing.

        Args:
            setting: The setting that was really applied, even if `ask` returned another.
            reading: The measured value. Give None, NaN or infinity if the measurement failed.
            time: When it was measured, if the intervals are uneven: a number in any unit, or a
                datetime.
            outputs: A dict with a value for each limit. If one is None, NaN or infinite, the
                reading counts as failed. With a failed reading you may leave this out.
        """
        machine = self.inner_machine
        applied, value, further, elapsed = self._checked(
            machine.timing, setting, reading, time, outputs
        )
        machine.tell(applied, value, elapsed, further)
        self._note_any_change()
        if self.log_writer:
            values = [*applied.tolist(), value, *further.tolist()]
            ends = *machine.knobs.ranges.ravel().tolist(), *machine.outputs.ranges.ravel().tolist()
            self.log_writer.add(time, values, self._activity, ends)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now. It moves only as far as the readings support."""
        return self.inner_machine.knobs.setting(self.inner_machine.best)

    @property
    def status(self) -> Status:
        """What the tuner is doing and why, and what it has learned about the machine."""
        return status_of(self.inner_machine)

    def hold(self) -> None:
        """Keep the knobs at the present `best` until `resume` is called.

        Go on calling `tell`, so that the alarms and the log still work. During a hold, the tuner
        does not keep the limits: it only raises their alarm.
        """
        self.inner_machine.hold()
        self._note_any_change()

    def resume(self) -> None:
        """End a hold.

        If there is no hold, restart a tuner that has stopped with an alarm, and declare that a
        sensor which seems frozen is correct.
        """
        self.inner_machine.resume()
        self._note_any_change()

    def set_range(self, knob: str | int, bounds: Any) -> None:
        """Give a knob a new range. The next setting is inside it, whatever `max_step` is.

        Args:
            knob: The name of the knob, or its number if the knobs are in a list.
            bounds: The new (low, high). With low = high, the knob is held at that value.
        """
        row, ends = self.inner_machine.knobs.checked_range(knob, bounds)
        ranges = self.inner_machine.knobs.ranges.copy()
        ranges[row] = ends
        self.inner_machine = self.inner_machine.with_ranges(ranges)
        self._note_any_change()

    def save(self, path: File) -> None:
        """Write the whole state as JSON. If the program is killed meanwhile, the old file stays.

        Args:
            path: The file to write. It must not be the log.
        """
        file_format.write(Path(path), self.inner_machine, self.log_writer)

    @classmethod
    def load(cls, path: File, *, log: File | EllipsisType | None = ...) -> Self:
        """Return a saved tuner, which continues exactly where it stopped.

        Args:
            path: A file that `save` wrote.
            log: Another CSV file for the log, or None for no log. If you leave it out, the tuner
                continues the log that it had.
        """
        document = file_format.read(Path(path))
        log = file_format.log_of(document, Path(path).parent) if log is ... else log
        tuner = cls.of_machine(file_format.machine_from(document, path), log)
        if tuner.status.state == "alarm":
            tuner.announce()
        return tuner

    def require_valid(self, tells: Iterable[tuple[Setting, Any, Any, Any]]) -> None:
        """Internal. Raise if any of these calls of `tell` would."""
        timing = copy.copy(self.inner_machine.timing)
        for arguments in tells:
            self._checked(timing, *arguments)

    def follow_ranges(self, listed: dict[str, Any]) -> None:
        """Internal. Take each range that has been edited in a user's list."""
        self.inner_machine = self.inner_machine.following(listed)
        self._note_any_change()

    def announce(self) -> None:
        """Internal. Give the state and its reason to the logger."""
        level = logging.WARNING if self._activity.state == "alarm" else logging.INFO
        MESSAGES.log(level, "%s: %s", *self._activity)

    def _checked(
        self, timing: Timing, setting: Setting, reading: Any, time: Any, outputs: Any
    ) -> tuple[Floats, float, Floats, float]:
        applied, value = self.inner_machine.knobs.applied(setting), as_reading(reading)
        further = self.inner_machine.outputs.values(outputs, not math.isfinite(value))
        return applied, value, further, timing.elapsed(time)  # This changes the timing, so last.

    def _note_any_change(self) -> None:
        if (activity := activity_of(self.inner_machine)) != self._activity:
            self._activity = activity
            self.announce()
