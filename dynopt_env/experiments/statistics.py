"""Tests between agents: paired Wilcoxon with Holm's correction, and Friedman's ranks."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from dynopt_env._checks import Floats

LEVEL = 0.05
Errors = Mapping[int, float]  # By seed.
Verdict = Literal["win", "tie", "loss", "too few runs"]


class Comparison(NamedTuple):
    pairs: int
    p_value: float  # After Holm's correction; NaN with too few runs.
    verdict: Verdict


def runs_needed(tests: int) -> int:
    """The fewest pairs at which even a clean sweep is significant, among this many tests."""
    return math.floor(1 + math.log2(tests / LEVEL)) + 1


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, np.float64)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def compare(family: Sequence[tuple[Errors, Errors]]) -> list[Comparison]:
    """Test each (challenger, baseline) on the seeds that they share, as one family."""
    differences = [
        np.array([ours[seed] - theirs[seed] for seed in sorted(ours.keys() & theirs.keys())])
        for ours, theirs in family
    ]
    results = [Comparison(len(each), math.nan, "too few runs") for each in differences]
    tested = [i for i, each in enumerate(differences) if len(each) >= runs_needed(1)]
    raw = [stats.wilcoxon(differences[i]).pvalue if differences[i].any() else 1.0 for i in tested]
    for i, p_value in zip(tested, holm(raw).tolist(), strict=True):
        nonzero = differences[i][differences[i] != 0]
        lower = np.sign(nonzero) @ stats.rankdata(np.abs(nonzero)) < 0
        verdict: Verdict = "tie" if p_value >= LEVEL else "win" if lower else "loss"
        results[i] = Comparison(len(differences[i]), p_value, verdict)
    return results


def friedman(means: Floats) -> tuple[Floats, float]:
    """Mean ranks from means[benchmark, agent], and Friedman's p-value or NaN if it has none."""
    ranks = stats.rankdata(means, axis=1)
    if means.shape[0] < 2 or means.shape[1] < 3:
        return ranks.mean(axis=0), math.nan
    all_tied = (ranks == ranks[:, :1]).all()
    return ranks.mean(axis=0), 1.0 if all_tied else float(stats.friedmanchisquare(*means.T).pvalue)
