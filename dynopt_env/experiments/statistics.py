"""Summaries of runs, paired Wilcoxon tests with Holm's correction, and Friedman's ranks."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy  # Its `stats` loads when first used, which takes a second.

from dynopt_env._support.checks import Floats

LEVEL = 0.05
MOST_EXACT_PAIRS = 500
_MOST_FRIEDMAN_SUMS = 2_000_000
Errors = Mapping[int, float]  # By seed. A failed run has infinity.
Verdict = Literal["win", "tie", "loss", "too few runs"]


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


class Comparison(NamedTuple):
    pairs: int
    p_value: float  # After Holm's correction; NaN with too few runs.
    verdict: Verdict


def runs_needed(tests: int) -> int:
    """The fewest pairs with which winning every pair is significant, among this many tests."""
    return math.floor(1 + math.log2(tests / LEVEL)) + 1


def _is_made(pairs: int) -> bool:
    """Whether a test is made. One that could never pass is skipped, and is not corrected for."""
    return pairs >= runs_needed(1)


def count_made(tests: Iterable[Comparison]) -> int:
    return sum(_is_made(test.pairs) for test in tests)


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, np.float64)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


@functools.lru_cache(maxsize=32)
def _lower_tail(ranks: tuple[int, ...]) -> Floats:
    """For each total, the chance that the ranks with a random plus sign sum to no more."""
    ways, reach = np.zeros(sum(ranks) + 1), 0
    ways[0] = 1.0
    for rank in ranks:
        ways[rank : rank + reach + 1] += ways[: reach + 1].copy()
        reach += rank
    return np.cumsum(ways) / 2.0 ** len(ranks)


def signed_rank(differences: Floats) -> tuple[float, bool]:
    """Wilcoxon's two-sided p-value, and whether the differences lean below zero.

    Zeros are dropped, and ties share their mean rank. SciPy is exact with either only in very small
    samples, and its approximation can make a tie significant.
    """
    nonzero = differences[differences != 0]
    sizes = np.abs(nonzero)
    ordered = np.sort(sizes)
    # Doubled, to be whole. SciPy's `rankdata` would take most of the time of a large report.
    ranks = ordered.searchsorted(sizes) + ordered.searchsorted(sizes, "right") + 1
    above, below = ranks[nonzero > 0].sum(), ranks[nonzero < 0].sum()
    if len(nonzero) > MOST_EXACT_PAIRS:
        p_value = scipy.stats.wilcoxon(nonzero, method="asymptotic", correction=True).pvalue
    else:
        p_value = 2 * _lower_tail(tuple(sorted(ranks.tolist())))[min(above, below)]
    return min(float(p_value), 1.0), bool(above < below)


def _differences(ours: Errors, theirs: Errors) -> Floats:
    """Two failed runs are equal. A failure against a finished run is the largest difference."""
    seeds = sorted(ours.keys() & theirs.keys())
    return np.nan_to_num([ours[seed] - theirs[seed] for seed in seeds])


def compare(family: Sequence[tuple[Errors, Errors]]) -> list[Comparison]:
    """Test each (challenger, baseline) on the seeds that they share, as one family."""
    differences = [_differences(ours, theirs) for ours, theirs in family]
    results = [Comparison(len(each), math.nan, "too few runs") for each in differences]
    tested = {i: signed_rank(d) for i, d in enumerate(differences) if _is_made(len(d))}
    adjusted = holm([p_value for p_value, _ in tested.values()]).tolist()
    # Holm's method stopped with this many left. A tie needs enough pairs to have gone on.
    left = sum(p_value >= LEVEL for p_value in adjusted)
    for (i, (_, lower)), p_value in zip(tested.items(), adjusted, strict=True):
        pairs = len(differences[i])
        if p_value < LEVEL:
            results[i] = Comparison(pairs, p_value, "win" if lower else "loss")
        elif pairs >= runs_needed(left):
            results[i] = Comparison(pairs, p_value, "tie")
    return results


def friedman(means: Floats) -> tuple[Floats, float]:
    """Mean ranks from means[benchmark, agent], and Friedman's p-value by χ², or NaN."""
    ranks = scipy.stats.rankdata(means, axis=1)
    if means.shape[0] < 2 or means.shape[1] < 3:
        return ranks.mean(axis=0), math.nan
    all_tied = (ranks == ranks[:, :1]).all()
    return ranks.mean(axis=0), 1.0 if all_tied else float(
        scipy.stats.friedmanchisquare(*means.T).pvalue
    )


def critical_difference(benchmarks: int, agents: int) -> float:
    """Nemenyi's: two mean ranks that differ by this much differ significantly."""
    q = scipy.stats.studentized_range.ppf(1 - LEVEL, agents, np.inf) / math.sqrt(2)
    return float(q * math.sqrt(agents * (agents + 1) / (6 * benchmarks)))


def exact_friedman(means: Floats) -> float | None:
    """The p-value over every order of each benchmark's ranks; None if that is too much work."""
    ranks = (2 * scipy.stats.rankdata(means, axis=1)).astype(int)
    benchmarks, agents = ranks.shape
    # Each row of `sums` is the agents' rank sums so far, sorted: their order does not matter.
    sums, chances, work = np.sort(ranks[:1]), np.ones(1), 0
    for done, row in enumerate(ranks[1:], start=1):
        step = len(sums) * math.factorial(min(agents, 20))
        if work + step * (benchmarks - done) > _MOST_FRIEDMAN_SUMS:
            return None
        work += step
        orders = np.array(list(itertools.permutations(row.tolist())))
        every = np.sort((sums[:, None] + orders).reshape(-1, agents))
        codes = every @ (ranks.max() * benchmarks + 1) ** np.arange(agents)
        _, first, group = np.unique(codes, return_index=True, return_inverse=True)
        sums, chances = every[first], np.bincount(group, chances.repeat(len(orders))) / len(orders)
    return min(1.0, float(chances[(sums**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum()].sum()))
