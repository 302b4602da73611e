"""`Tuner`: the calls that a user makes."""

import os
from pathlib import Path
from types import EllipsisType
from typing import Any, Self

from agents.tuner import file_format
from agents.tuner.desk import Desk
from agents.tuner.knobs import Setting
from agents.tuner.machine import Machine
from agents.tuner.status import Status, status_of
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
        if not isinstance(desk := knobs, Desk):
            properties = delay, lag, settle, backlash, limits, resolution
            desk = Desk(Machine(knobs, start, maximize, max_step, explore, seed, *properties), log)
            if desk.log:
                desk.log.write()
        self.inner_desk: Desk = desk  # For this package's adapters. It is not public.

    def ask(self) -> Setting:
        """Return the setting to apply next. Asking again gives the same setting."""
        return self.inner_desk.ask()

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
        self.inner_desk.tell(setting, reading, time, outputs)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now. It moves only as far as the readings support."""
        machine = self.inner_desk.machine
        return machine.knobs.setting(machine.best)

    @property
    def status(self) -> Status:
        """What the tuner is doing and why, and what it has learned about the machine."""
        return status_of(self.inner_desk.machine)

    def hold(self) -> None:
        """Keep the knobs at the present `best` until `resume` is called.

        Go on calling `tell`, so that the alarms and the log still work. During a hold, the tuner
        does not keep the limits: it only raises their alarm.
        """
        self.inner_desk.hold()

    def resume(self) -> None:
        """End a hold.

        If there is no hold, restart a tuner that has stopped with an alarm, and declare that a
        sensor which seems frozen is correct.
        """
        self.inner_desk.resume()

    def set_range(self, knob: str | int, bounds: Any) -> None:
        """Give a knob a new range. The next setting is inside it, whatever `max_step` is.

        Args:
            knob: The name of the knob, or its number if the knobs are in a list.
            bounds: The new (low, high). With low = high, the knob is held at that value.
        """
        self.inner_desk.set_range(knob, bounds)

    def save(self, path: File) -> None:
        """Write the whole state as JSON. If the program is killed meanwhile, the old file stays.

        Args:
            path: The file to write. It must not be the log.
        """
        file_format.write(Path(path), self.inner_desk)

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
        desk, tuner = Desk(file_format.machine_from(document, path), log), cls.__new__(cls)
        if desk.activity.state == "alarm":
            desk.announce()
        Tuner.__init__(tuner, desk)
        return tuner
