"""The drift tracker for a real machine. docs/tuning.md is the guide.

knobs    names, ranges and settings
timing   uneven intervals
saved    the file
"""

import math
import os
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents._parts.arguments import checked_seed
from agents.drift_tracker.pilot import Pilot
from agents.tuner import saved
from agents.tuner.knobs import Knobs, Setting
from agents.tuner.timing import Timing
from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env._ownership import OwnsItsState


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
        self._knobs = Knobs(knobs)
        self._start, self._max_step = self._knobs.start(start), self._knobs.step_limits(max_step)
        self._maximize = _checks.flag("maximize", maximize)
        self._explore, self._timing = _checks.number("explore", explore, 0, 1), Timing()
        seed, free, self._pilot = checked_seed(seed), self._knobs.free, None
        if free.any():
            box = self._knobs.low[free], self._knobs.high[free]
            self._pilot = Pilot(box, self._start[free], self._max_step[free], self._explore, seed)

    def ask(self) -> Setting:
        """The setting to apply next. It changes only when you tell."""
        return self._setting(self._pilot.next if self._pilot else None)

    def tell(self, setting: Setting, reading: float | None, time: Any = None) -> None:
        """Take a reading. A call that raises ValueError has changed nothing.

        Args:
            setting: What was really applied, asked or not.
            reading: None, NaN or infinity if it failed.
            time: For uneven intervals: a number in any unit, or a datetime.
        """
        applied, value = self._knobs.applied(setting), _as_reading(reading)
        elapsed = self._timing.elapsed(time)
        if self._pilot:
            cost = -value if self._maximize else value
            self._pilot.tell(applied[self._knobs.free], cost, elapsed)

    @property
    def best(self) -> Setting:
        """The setting to hold if you stopped now."""
        return self._setting(self._pilot.best if self._pilot else None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. If this is killed, the old file stays whole."""
        knobs = self._knobs
        content = {
            "names": knobs.names,
            "low": knobs.low.tolist(),
            "high": knobs.high.tolist(),
            "start": self._start.tolist(),
            "max_step": [step if step < math.inf else None for step in self._max_step.tolist()],
            "maximize": self._maximize,
            "explore": self._explore,
            "state": saved.state_of(self._pilot, self._timing) if self._pilot else {},
        }
        saved.write(Path(path), content)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The saved tuner, which carries on to the bit."""
        content = saved.read(Path(path))
        try:
            names, start = content["names"], content["start"]
            ranges = list(zip(content["low"], content["high"], strict=True))
            tuner = cls.__new__(cls)
            Tuner.__init__(
                tuner,
                ranges if names is None else dict(zip(names, ranges, strict=True)),
                start if names is None else dict(zip(names, start, strict=True)),
                **{option: content[option] for option in ("maximize", "max_step", "explore")},
            )
            Tuner._restore(tuner, content["state"])
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is a damaged tuner file: {error!r}") from error
        return tuner

    def _restore(self, state: dict[str, str]) -> None:
        if self._pilot:
            saved.restore(state, self._pilot, self._timing)

    def _setting(self, of_free_knobs: Floats | None) -> Setting:
        values = self._start.copy()
        if of_free_knobs is not None:
            values[self._knobs.free] = of_free_knobs
        return self._knobs.setting(values)


def _as_reading(reading: Any) -> float:
    if type(reading) is float:
        return reading
    if reading is None or np.ma.is_masked(reading):
        return math.nan
    if hasattr(reading, "__array__") and np.size(reading) == 1:
        reading = np.asarray(reading).item()
    if isinstance(reading, bool) or not isinstance(reading, Real | Decimal):
        raise InputError(f"A reading must be one number, or None if it failed; got {reading!r:.80}")
    try:
        return float(reading)
    except (OverflowError, ValueError):
        return math.nan
