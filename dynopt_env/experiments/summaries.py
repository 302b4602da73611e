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
