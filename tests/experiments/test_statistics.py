import numpy as np
import pytest
from scipy import stats

from dynopt_env.experiments.statistics import compare, friedman, holm, runs_needed
from dynopt_env.experiments.summaries import summarise


def test_summaries():
    values = [4.0, 1.0, 2.0, 9.0]
    assert summarise(values) == pytest.approx((4, 4, stats.sem(values), 3, 1, 9))
    assert np.isnan(summarise([1.0]).standard_error)


def test_holm_by_hand():
    assert holm([0.04, 0.005, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.025, 0.12, 1, 1])


def test_runs_are_paired_by_seed_and_corrected_as_a_family():
    base = {seed: 100.0 * seed for seed in range(10)}
    better = {seed: base[seed] - 1 - seed for seed in reversed(range(10))} | {77: 1e9}
    worse = {seed: value + 1 + seed for seed, value in base.items()}
    few = dict(list(worse.items())[:5])
    tests = compare([(other, base) for other in (better, worse, base, few)])
    assert [test.verdict for test in tests] == ["win", "loss", "tie", "too few runs"]
    assert tests[0].pairs == 10 and tests[0].p_value == pytest.approx(3 * 2 / 2**10)


@pytest.mark.parametrize("tests", [1, 2, 22, 528])
def test_runs_needed(tests):
    def best_p(runs):
        return stats.wilcoxon(np.arange(1, runs + 1)).pvalue * tests

    assert best_p(runs_needed(tests)) < 0.05 <= best_p(runs_needed(tests) - 1)


def test_friedman_ranks_ignore_the_scale_of_each_benchmark():
    ranks, p_value = friedman(np.array([[1, 2, 3], [0.1, 0.2, 0.3], [3000, 1000, 2000]]))
    assert ranks == pytest.approx([5 / 3, 5 / 3, 8 / 3])
    assert p_value == pytest.approx(stats.chi2(2).sf(2))
    assert np.isnan(friedman(np.ones((5, 2)))[1]) and friedman(np.ones((5, 3)))[1] == 1
