"""Descriptive statistics of a set of runs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Summary(NamedTuple):
    runs: int
    mean: float
    standard_error: float  # NaN for one run.
    median: float
    best: float
    worst: float


def summarise(scores: Iterable[float], higher_is_better: bool = False) -> Summary:
    values = np.fromiter(scores, np.float64)
    spread = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    ends = (values.max(), values.min()) if higher_is_better else (values.min(), values.max())
    return Summary(len(values), *map(float, (values.mean(), spread, np.median(values), *ends)))


def digits_for(mean: float, error: float, least: int = 4) -> int:
    """Enough significant digits for the mean to reach the second digit of its error."""
    if not (0 < error < math.inf and 0 < abs(mean) < 1e9 * error):  # Else it is only rounding.
        return least
    return max(least, math.floor(math.log10(abs(mean))) - math.floor(math.log10(error)) + 2)
