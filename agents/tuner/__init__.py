"""The drift tracker for a real machine. docs/tuning.md is the guide.

knobs    names, ranges and settings
readings a reading, in its many forms
outputs  limits, and the further readings that they are on
timing   uneven intervals
rig      all that a tuner holds
status   what it is doing
state    what it has learned, as text
saved    the file
"""

import math
import os
from pathlib import Path
from typing import Any, Self

from agents.tuner import saved
from agents.tuner.knobs import Setting
from agents.tuner.readings import as_reading
from agents.tuner.rig import Rig
from agents.tuner.status import Status, status_of
from dynopt_env._support.ownership import OwnsItsState


class Tuner(OwnsItsState):
    """Keeps a noisy, drifting system at its optimum. Limits are kept only statistically.

    Args:
        knobs: A dict of (low, high); or a list of them, and then settings are arrays. A knob with
            low = high is held there.
        start: The first setting asked; the middle of the box by default.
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
    ) -> None:
        if not isinstance(knobs, Rig):
            machine = delay, lag, settle, backlash, limits
            knobs = Rig(knobs, start, maximize, max_step, explore, seed, *machine)
        self._rig: Rig = knobs

    def ask(self) -> Setting:
        """The setting to apply next. It changes only when you tell."""
        return self._rig.setting(self._rig.pilot.next if self._rig.pilot else None)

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
        rig = self._rig
        applied, value = rig.knobs.applied(setting), as_reading(reading)
        further = rig.outputs.values(outputs, not math.isfinite(value))
        elapsed = rig.timing.elapsed(time)
        if not all(map(math.isfinite, further.tolist())):
            value = math.nan
        if rig.pilot:
            cost = -value if rig.maximize else value
            rig.pilot.tell(applied[rig.knobs.free], cost, elapsed, further)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now."""
        return self._rig.setting(self._rig.pilot.best if self._rig.pilot else None)

    @property
    def status(self) -> Status:
        """What it is doing and why, and what it has learned of the machine."""
        return status_of(self._rig)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. If this is killed, the old file stays whole."""
        saved.write(Path(path), self._rig)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The saved tuner, which carries on to the bit."""
        tuner = cls.__new__(cls)
        Tuner.__init__(tuner, saved.read(Path(path)))
        return tuner
