"""Reads a box in the forms that people write it."""

from typing import Any

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError


def low_and_high(bounds: Any) -> Any:
    """(low, high), also from SciPy's `Bounds`, Gymnasium's `Box`, or a pair for each axis."""
    for low, high in (("lb", "ub"), ("low", "high")):
        if hasattr(bounds, low) and hasattr(bounds, high):
            return getattr(bounds, low), getattr(bounds, high)
    try:
        table = np.asarray(bounds, np.float64)
    except (TypeError, ValueError):  # One side may be a single number.
        return bounds
    if table.ndim != 2 or table.shape[1] != 2:
        return bounds
    pairs = table[:, 0], table[:, 1]
    if len(table) != 2:
        return pairs
    is_as_documented = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
    if is_as_documented or not (pairs[0] < pairs[1]).all():
        return bounds
    if not (table[0] < table[1]).all():
        return pairs
    if table[0, 1] != table[1, 0]:
        (a, b), (c, d) = table.tolist()
        raise InputError(
            f"The bounds {bounds!r} can be read in two ways. For x in [{a}, {b}] and y in "
            f"[{c}, {d}], as in SciPy, write ([{a}, {c}], [{b}, {d}]). For x in [{a}, {c}] and y "
            f"in [{b}, {d}], write ([{a}, {b}], [{c}, {d}]). A tuple of two lists is (low, high)."
        )
    return bounds


def checked_box(bounds: Any) -> tuple[Floats, Floats]:
    """(low, high) as two new arrays. A single number on one side serves every axis."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"bounds must be (low, high), got {bounds!r:.200}") from None
    sides = [np.atleast_1d(checks.real_array("The bounds", side)) for side in (low, high)]
    dimension = checks.integer("dimension", max(map(len, sides)), 1, checks.MAX_DIMENSION)
    return checks.bounded_box((low, high), dimension)
