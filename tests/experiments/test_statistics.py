import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from dynopt_env.experiments.statistics import (
    compare,
    exact_friedman,
    friedman,
    holm,
    runs_needed,
    signed_rank,
    summarise,
)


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


@settings(max_examples=150)
@given(st.lists(st.integers(-4, 4), min_size=1, max_size=11), st.integers(0, 40))
@example([-1, -2, -3, -4, -5], 25)
def test_wilcoxon_against_every_choice_of_signs(differences, zeros):
    nonzero = np.array([each for each in differences if each])
    sizes = np.abs(nonzero)
    ranks = np.array([(sizes < size).sum() + ((sizes == size).sum() + 1) / 2 for size in sizes])
    lean = np.sign(nonzero) @ ranks
    leans = np.array([np.dot(s, ranks) for s in itertools.product((-1, 1), repeat=len(ranks))])
    expected = (np.abs(leans) >= abs(lean)).mean(), lean < 0
    assert signed_rank(np.array(differences + [0.0] * zeros)) == pytest.approx(expected)


def test_five_wins_and_many_zeros_are_no_win():
    base = dict.fromkeys(range(30), 9.0)
    assert compare([(base | {seed: 8.0 - seed for seed in range(5)}, base)]) == [
        (30, 1 / 16, "tie")
    ]


@pytest.mark.parametrize("pairs", [31, 500, 501])
def test_wilcoxon_against_scipy_where_that_is_exact(pairs):
    differences = np.random.default_rng(0).normal(0.1, 1, pairs)
    exact = stats.wilcoxon(differences, method="exact").pvalue
    assert signed_rank(differences)[0] == pytest.approx(exact, rel=1e-9 if pairs <= 500 else 0.02)


def test_a_test_that_could_not_have_passed_is_no_tie():
    def verdicts(*sizes):
        pairs = [({s: 0.85 - s for s in range(n)}, dict.fromkeys(range(n), 5.04)) for n in sizes]
        return [test.verdict for test in compare(pairs)]

    assert verdicts(*[10] * 36) == ["too few runs"] * 36
    assert verdicts(*[10] * 25) == ["win"] * 25
    assert verdicts(*[31] * 35, 10) == ["win"] * 36  # Holm's last step has no correction.


@given(
    st.integers(3, 4).flatmap(
        lambda k: st.lists(
            st.lists(st.integers(0, 3), min_size=k, max_size=k), min_size=2, max_size=7 - k
        )
    )
)
def test_friedman_against_every_order_of_the_ranks(means):
    ranks = stats.rankdata(means, axis=1)
    tables = np.array(list(itertools.product(*map(itertools.permutations, ranks))))
    expected = (tables.sum(axis=1).var(axis=1) >= ranks.sum(axis=0).var() - 1e-9).mean()
    assert exact_friedman(np.array(means)) == pytest.approx(expected)


def test_friedman_is_exact_only_where_that_is_cheap():
    assert exact_friedman(np.tile([1, 2, 3], (22, 1))) == pytest.approx(6.0**-21)
    for size in [(100, 15), (2, 4000), (50_000, 3)]:
        assert exact_friedman(np.random.default_rng(0).random(size)) is None
