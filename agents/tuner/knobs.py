"""A machine's knobs, and the settings that users give for them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.tuner.tracker.lag.alternatives import MOST_LAG
from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError
from dynopt_env.problems.protocol import as_number

Setting = Any  # A dict for named knobs, and otherwise an array.

_MOST_KNOBS = 10_000  # This includes those that are held.
_FURTHEST = 1000
_FINEST_RANGE = 1e-12  # Relative to the bounds. In less, floats cannot show a small move.


class Knobs:
    """`low` and `high` are the first ranges. `ranges` has the present (low, high) of each knob."""

    def __init__(self, knobs: Any) -> None:
        named = isinstance(knobs, Mapping)
        if not (named or isinstance(knobs, list | tuple | np.ndarray)) or not count_of(knobs):
            raise InputError(
                f"The knobs must be a dict of (low, high), or a list of them; got {knobs!r:.200}"
            )
        checks.integer("The number of knobs", len(knobs), 1, _MOST_KNOBS)
        self.names: list[str] | None = list(knobs) if named else None
        for name in self.names or ():
            if not isinstance(name, str):
                raise InputError(f"A knob's name must be text, got {name!r}")
        self.labels = [f"knob {name!r}" for name in self.names or range(len(knobs))]
        ranges = zip(self.labels, knobs.values() if named else knobs, strict=True)
        self.low, self.high = np.array([_range(*each) for each in ranges]).T.copy()
        self.free = self.low < self.high
        self.move_to(np.column_stack([self.low, self.high]))

    def move_to(self, ranges: Floats) -> None:
        self.ranges = ranges
        low, high = np.minimum(self.low, ranges[:, 0]), np.maximum(self.high, ranges[:, 1])
        leeway = np.where(self.free, high - low, math.inf)
        self._least, self._most = (low - leeway).tolist(), (high + leeway).tolist()

    def checked_range(self, knob: Any, pair: Any) -> tuple[int, tuple[float, float]]:
        """The knob's number, and its new range. A knob of a list is given by its number."""
        if self.names is None:
            row = checks.integer("The number of the knob", knob, 0, len(self.low) - 1)
        else:
            row = self.names.index(checks.choice("knob", knob, self.names))
        ends, width = _range(self.labels[row], pair), self.high[row] - self.low[row]
        if width and max(abs(end - self.low[row]) for end in ends) > _FURTHEST * width:
            raise InputError(
                f"The range {pair!r} is over {_FURTHEST:,} widths from the first range of "
                f"{self.labels[row]}, which sets the size of the steps. Build a new tuner."
            )
        return row, ends

    def with_a_step(self, ranges: Floats, steps: Floats) -> Floats:
        """The ranges, in which one that holds a single whole step has become that value."""
        ranges = ranges.copy()
        for knob in np.flatnonzero(self.free & (steps > 0) & (ranges[:, 0] < ranges[:, 1])):
            low, high = (ranges[knob] - self.low[knob]) / steps[knob]
            if (least := math.ceil(low - 1e-9)) > high + 1e-9:
                raise InputError(f"The new range of {self.labels[knob]} holds no whole step")
            if least + 1 > high + 1e-9:
                ranges[knob] = float(f"{self.low[knob] + least * steps[knob]:.15g}")
        return ranges

    def described(self, ranges: Floats) -> Any:
        """The ranges in the form in which a user gives them."""
        pairs = ranges.tolist()
        return pairs if self.names is None else dict(zip(self.names, pairs, strict=True))

    def setting(self, values: Floats) -> Setting:
        return values if self.names is None else dict(zip(self.names, values.tolist(), strict=True))

    def start(self, setting: Setting | None) -> Floats:
        if setting is None:
            return (self.low + self.high) / 2
        values = self._numbers(setting, "start")
        self._require(values, (self.low <= values) & (values <= self.high), "start", "outside")
        return values

    def applied(self, setting: Setting) -> Floats:
        """A read-back may lie a little outside its range. Far outside, it is a mistake."""
        values = self._numbers(setting, "The setting")
        ends = zip(self._least, values.tolist(), self._most, strict=True)
        near = [least <= value <= most for least, value, most in ends]
        self._require(values, near, "The setting", "far outside")
        return values

    def step_limits(self, max_step: Any) -> Floats:
        """The `max_step` of each knob, or infinity if it has none."""
        entries = self._one_or_each(max_step, "max_step")
        limits = np.full(len(self.low), math.inf)
        for knob, (label, entry) in enumerate(zip(self.labels, entries, strict=True)):
            if entry is not None:
                above = bool(self.free[knob])
                limits[knob] = checks.number(
                    f"max_step of {label}", entry, 0, math.inf, above=above
                )
        return limits

    def lags(self, lag: Any) -> list[float | None]:
        entries = zip(self.labels, self._one_or_each(lag, "lag"), strict=True)
        return [
            None if entry is None else checks.number(f"lag of {label}", entry, 0, MOST_LAG)
            for label, entry in entries
        ]

    def lengths(self, given: Any, what: str, share: float) -> Floats:
        """A length for each knob, of at most this share of its range."""
        entries, lengths = self._one_or_each(given, what), np.zeros(len(self.low))
        for knob, (label, entry) in enumerate(zip(self.labels, entries, strict=True)):
            most = share * (self.high[knob] - self.low[knob]) if self.free[knob] else 1e100
            if entry is not None:
                lengths[knob] = checks.number(f"{what} of {label}", entry, 0, most)
        return lengths

    def steps(self, resolution: Any, max_step: Floats) -> Floats:
        steps = self.lengths(resolution, "resolution", 1)
        if (is_stuck := self.free & (steps > max_step)).any():
            raise InputError(
                f"max_step of {self.labels[is_stuck.argmax()]} is less than its resolution, so it "
                "could never move"
            )
        return steps

    def _one_or_each(self, given: Any, what: str) -> list[Any]:
        if hasattr(given, "keys") or count_of(given) is not None:
            return self._entries(given, what, in_order=True)
        return [given] * len(self.low)

    def _entries(self, given: Any, what: str, *, in_order: bool = False) -> list[Any]:
        if type(given) is dict and list(given) == self.names:  # As nearly always.
            return list(given.values())
        if self.names is not None and hasattr(given, "keys"):
            if others := set(given.keys()).difference(self.names):
                raise checks.unknown("knob", min(others, key=str), self.names)
            if missing := [name for name in self.names if name not in given]:
                raise InputError(f"{what} lacks the knob {', '.join(map(repr, missing))}")
            return [given[name] for name in self.names]
        if self.names is not None and not in_order:
            raise InputError(
                f"{what} must be a dict of {', '.join(self.names)}; got {given!r:.200}"
            )
        entries = [given] if count_of(given) is None else given
        if isinstance(given, Mapping | set) or len(entries) != len(self.low):
            raise InputError(
                f"{what} must be a list of {len(self.low)}, one for each knob; got {given!r:.200}"
            )
        return list(entries)

    def _numbers(self, given: Any, what: str) -> Floats:
        is_floats = self.names is None and type(given) is np.ndarray and given.dtype == np.float64
        entries = self._entries(given.tolist() if is_floats and given.ndim == 1 else given, what)
        if all(isinstance(entry, float) and abs(entry) <= MAX_FITNESS for entry in entries):
            return np.array(entries, np.float64)  # As nearly always, and much quicker.
        labelled = zip(self.labels, entries, strict=True)
        return np.array([as_number(f"{what} of {label}", entry) for label, entry in labelled])

    def _require(self, values: Floats, good: Any, what: str, fault: str) -> None:
        if not all(good):
            knob = np.argmin(good)
            raise InputError(
                f"{what} of {self.labels[knob]} is {values[knob]}, {fault} its range from "
                f"{self.ranges[knob, 0]} to {self.ranges[knob, 1]}"
            )


def count_of(thing: Any) -> int | None:
    try:
        return None if isinstance(thing, str | bytes) else len(thing)
    except TypeError:
        return None


def _range(label: str, pair: Any) -> tuple[float, float]:
    if count_of(pair) != 2 or isinstance(pair, Mapping | set):
        raise InputError(f"The range of {label} must be (low, high), got {pair!r:.200}")
    low, high = (checks.number(f"Each bound of {label}", bound) for bound in pair)
    if low > high:
        raise InputError(f"The range of {label} must have low <= high, got {pair!r}")
    if 0 < high - low < max(_FINEST_RANGE * max(abs(low), abs(high)), 1e-100):
        raise InputError(
            f"The range of {label} is too narrow to tune, got {pair!r}. Tune the difference from a "
            "fixed value instead."
        )
    return low, high
