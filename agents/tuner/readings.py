"""A reading and the limited outputs, in any of the forms that instruments and libraries give."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from agents.tuner.knobs import count_of
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

_MOST_LIMITS = 100


def as_reading(reading: Any, what: str = "A reading") -> float:
    """The reading as a float, or NaN if it failed."""
    if type(reading) is float:
        return reading
    if isinstance(reading, tuple) and len(reading) == 1:
        (reading,) = reading
    if reading is None or np.ma.is_masked(reading) or type(reading).__name__ == "NAType":  # pandas
        return math.nan
    if hasattr(reading, "__array__") and np.size(reading) == 1:
        reading = np.asarray(reading).item()
    if isinstance(reading, bool) or not isinstance(reading, Real | Decimal):
        raise InputError(f"{what} must be one number, or None if it failed; got {reading!r:.80}")
    try:
        return float(reading)
    except (OverflowError, ValueError):
        return math.nan


class Outputs:
    """`ranges` has a row (low, high) for each name. An open end is infinite."""

    def __init__(self, limits: Any) -> None:
        limits = {} if limits is None else limits
        if not isinstance(limits, Mapping):
            raise InputError(
                "limits must be a dict of (low, high), such as {'temperature': (None, 80)}; "
                f"got {limits!r:.200}"
            )
        checks.integer("The number of limits", len(limits), 0, _MOST_LIMITS)
        self.names: list[str] = list(limits)
        self.ranges = np.array([_range(*each) for each in limits.items()]).reshape(-1, 2)
        self._failed = np.full(len(self.names), math.nan)

    @property
    def limits(self) -> dict[str, tuple[float | None, ...]]:
        """The limits in the form in which a user gives them."""
        ends = [tuple(e if math.isfinite(e) else None for e in row) for row in self.ranges.tolist()]
        return dict(zip(self.names, ends, strict=True))

    def values(self, given: Any, has_failed: bool) -> Floats:
        """In the order of the names. With a reading that failed, they may all be left out."""
        if given is None and (has_failed or not self.names):
            return self._failed.copy()
        if not (given is None or hasattr(given, "keys")):
            raise InputError(f"outputs must be a dict of names and numbers, got {given!r:.200}")
        names = [] if given is None else list(given.keys())
        for name in names:
            if not self.names:
                raise InputError(f"Unknown output {name!r}: this tuner was given no limits")
            if name not in self.names:
                raise checks.unknown("output", name, self.names)
        if missing := [name for name in self.names if name not in names]:
            raise InputError(
                f"outputs lacks {', '.join(map(repr, missing))}. Give a value for each limit, or "
                "None if it could not be read."
            )
        return np.array([as_reading(given[name], f"The output {name!r}") for name in self.names])


def _range(name: Any, pair: Any) -> tuple[float, float]:
    if not isinstance(name, str):
        raise InputError(f"A limit's name must be text, got {name!r}")
    if count_of(pair) != 2 or isinstance(pair, Mapping | set):
        raise InputError(
            f"The limit {name!r} must be (low, high), with None for an open end; got {pair!r:.200}"
        )
    low, high = (
        open_end
        if end is None or (isinstance(end, float | np.floating) and end == open_end)
        else checks.number(f"Each end of the limit {name!r}", end)
        for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        raise InputError(f"The limit {name!r} must have low < high, got {pair!r}")
    return low, high
