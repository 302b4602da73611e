"""Keeps values within their range, as a ball bounces between walls."""

import math

import numpy as np

from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import NUMBER, OUTPUT, Handle, inlined, kernel


@inlined
def _bounced(value: float, low: float, high: float) -> tuple[float, float]:
    if low <= value <= high:
        return value, 1.0
    crossings, rest = divmod(value - low, high - low)
    direction = -1.0 if crossings % 2.0 == 1.0 else 1.0
    value = high - rest if direction < 0.0 else low + rest
    return low if value < low else high if value > high else value, direction


@kernel(OUTPUT, NUMBER, NUMBER)
def _reflect_alike(handle: Handle, values: Floats, low: float, high: float) -> bool:
    for i in range(len(values)):
        if not abs(values[i]) < math.inf:
            return False
        values[i] = _bounced(values[i], low, high)[0]
    return True


@kernel(OUTPUT)
def _reflect_each(handle: Handle, table: Floats) -> None:
    """Its thirds are the values, the lows and the highs. The directions replace the lows."""
    size = len(table) // 3
    for i in range(size):
        table[i], table[size + i] = _bounced(table[i], table[size + i], table[2 * size + i])


def reflect(values: Floats, low: Floats | float, high: Floats | float) -> tuple[Floats, Floats]:
    """Fold values back into [low, high]. Also return −1 where that reversed them, else 1."""
    table = np.empty((3, *values.shape))
    table[0], table[1], table[2] = values, low, high
    _reflect_each.alone(table.ravel())
    return table[0], table[1]


def reflected(values: Floats, low: float, high: float) -> Floats | None:
    """Quicker, for one range and without the directions. None if a value is not finite."""
    result = np.array(values, np.float64, order="C")
    return result if _reflect_alike.alone(result.ravel(), low, high) else None
