"""The drift tracker for a real machine. docs/tuning.md is the guide.

knobs    names, ranges and settings
timing   uneven intervals
rig      all that a tuner holds
saved    the file
"""

import math
import os
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.tuner import saved
from agents.tuner.knobs import Setting
from agents.tuner.rig import Rig
from dynopt_env._support.checks import InputError
from dynopt_env._support.ownership import OwnsItsState


class Tuner(OwnsItsState):
    """Keeps a noisy, drifting system at its optimum. It knows no limit but the box and `max_step`.

    Args:
        knobs: A dict of (low, high); or a list of them, and then settings are arrays. A knob with
            low = high is held there.
        start: The first setting asked; the middle of the box by default.
        max_step: How far a setting may be from the last one told, in the knobs' units: one number,
            or one for each knob.
        explore: The share of readings that may be spent far away, looking for a better peak.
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
    ) -> None:
        is_loaded = isinstance(knobs, Rig)
        self._rig = knobs if is_loaded else Rig(knobs, start, maximize, max_step, explore, seed)

    def ask(self) -> Setting:
        """The setting to apply next. It changes only when you tell."""
        return self._rig.setting(self._rig.pilot.next if self._rig.pilot else None)

    def tell(self, setting: Setting, reading: float | None, time: Any = None) -> None:
        """Take a reading. A call that raises ValueError has changed nothing.

        Args:
            setting: What was really applied, asked or not.
            reading: None, NaN or infinity if it failed.
            time: For uneven intervals: a number in any unit, or a datetime.
        """
        rig = self._rig
        applied, value = rig.knobs.applied(setting), _as_reading(reading)
        elapsed = rig.timing.elapsed(time)
        if rig.pilot:
            rig.pilot.tell(applied[rig.knobs.free], -value if rig.maximize else value, elapsed)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now."""
        return self._rig.setting(self._rig.pilot.best if self._rig.pilot else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. If this is killed, the old file stays whole."""
        saved.write(Path(path), self._rig)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The saved tuner, which carries on to the bit."""
        tuner = cls.__new__(cls)
        Tuner.__init__(tuner, saved.read(Path(path)))
        return tuner


def _as_reading(reading: Any) -> float:
    if type(reading) is float:
        return reading
    if isinstance(reading, tuple) and len(reading) == 1:
        (reading,) = reading
    if reading is None or np.ma.is_masked(reading) or type(reading).__name__ == "NAType":  # pandas
        return math.nan
    if hasattr(reading, "__array__") and np.size(reading) == 1:
        reading = np.asarray(reading).item()
    if isinstance(reading, bool) or not isinstance(reading, Real | Decimal):
        raise InputError(f"A reading must be one number, or None if it failed; got {reading!r:.80}")
    try:
        return float(reading)
    except (OverflowError, ValueError):
        return math.nan
