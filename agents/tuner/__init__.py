"""The drift tracker for a real machine. docs/tuning.md is the guide.

knobs     names, ranges and settings
readings  a reading, in its many forms
outputs   limits, and the further readings that they are on
timing    uneven intervals
sensor    whether a sensor has frozen
watch     faults of the reading and the outputs
keeper    when the pilot steers, and when the knobs are kept still
rig       all that a tuner holds
status    what it is doing
log       the CSV file
desk      takes the user's calls, and reports
state     what it has learned, as text
saved     the file
command/  `dynopt tune`
"""

import os
from pathlib import Path
from types import EllipsisType
from typing import Any, Self

from agents.tuner import saved
from agents.tuner.desk import Desk
from agents.tuner.knobs import Setting
from agents.tuner.rig import Rig
from agents.tuner.status import Status, status_of
from dynopt_env._support.ownership import OwnsItsState

File = str | os.PathLike[str]


class Tuner(OwnsItsState):
    """Keeps a noisy, drifting system at its optimum. Limits are kept only statistically.

    Args:
        knobs: A dict of (low, high); or a list of them, and then settings are arrays. A knob with
            low = high is held there.
        start: The first setting asked. By default it is the setting of a `tell` that comes
            before the first `ask`, or else the middle of the box.
        max_step: How far a setting may be from the last one told, in the knobs' units: one number,
            or one for each knob.
        explore: The share of readings that may be spent far away, looking for a better peak.
        delay: How many readings late a reading is.
        lag: The time constant with which knobs follow their settings, in readings: one number, or
            one for each knob.
        settle: For any other slow response, how many readings each setting is held. These three
            are found out if they are None, and are otherwise taken as roughly right.
        backlash: The slack of a knob, in its units: one number, or one for each knob.
        limits: A dict of (low, high) for further readings, with None for an open end.
        log: A CSV file, to which each `tell` adds a row.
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
        limits: Any = None,
        log: File | None = None,
    ) -> None:
        if not isinstance(desk := knobs, Desk):
            machine = delay, lag, settle, backlash, limits
            desk = Desk(Rig(knobs, start, maximize, max_step, explore, seed, *machine), log)
            if desk.log:
                desk.log.write()
        self.inner_desk: Desk = desk  # For this package's adapters. It is not public.

    def ask(self) -> Setting:
        """The setting to apply next. Asking again gives the same."""
        return self.inner_desk.ask()

    def tell(
        self, setting: Setting, reading: float | None, time: Any = None, *, outputs: Any = None
    ) -> None:
        """Take a reading. A call that raises ValueError has changed nothing.

        Args:
            setting: What was really applied, asked or not.
            reading: None, NaN or infinity if it failed.
            time: For uneven intervals: a number in any unit, or a datetime.
            outputs: A dict with a value for each limit. If one is NaN, the reading has failed.
        """
        self.inner_desk.tell(setting, reading, time, outputs)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now."""
        rig = self.inner_desk.rig
        return rig.knobs.setting(rig.best)

    @property
    def status(self) -> Status:
        """What it is doing and why, and what it has learned of the machine."""
        return status_of(self.inner_desk.rig)

    def hold(self) -> None:
        """Ask for the present `best` until `resume`. Go on telling, for the alarms and the log."""
        self.inner_desk.hold()

    def resume(self) -> None:
        """End a hold. If there is none, take a sensor that seems frozen to be right."""
        self.inner_desk.resume()

    def set_range(self, knob: str | int, bounds: Any) -> None:
        """Give a knob a new (low, high). The next setting is inside it, whatever `max_step` is."""
        self.inner_desk.set_range(knob, bounds)

    def save(self, path: File) -> None:
        """Write the whole state as JSON. If this is killed, the old file stays whole."""
        saved.write(Path(path), self.inner_desk)

    @classmethod
    def load(cls, path: File, *, log: File | EllipsisType | None = ...) -> Self:
        """The saved tuner, which carries on exactly. It keeps its log, unless `log` is given."""
        document = saved.read(Path(path))
        log = saved.log_of(document, Path(path).parent) if log is ... else log
        desk, tuner = Desk(saved.rig_from(document, path), log), cls.__new__(cls)
        if desk.finding.state == "alarm":
            desk.announce()
        Tuner.__init__(tuner, desk)
        return tuner
