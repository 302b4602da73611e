"""Each measure against a direct computation from a log, with noise and without."""

import numpy as np
import pytest
from gymnasium.wrappers import TransformReward
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import BOUNDS, Wandering, bowl, make, uniform_points

from dynopt_env import DynamicEnv, FunctionProblem, OfflineError, run, step_batch
from dynopt_env.suites import make_benchmark

PERIODS = 4
MEASURES = ["offline_error", "online_error", "offline_performance", "online_performance"]


def hill(x, period):
    return 10.0 * period - bowl(x, period)


def build(kind, **options):
    options["periods"] = PERIODS
    if kind == "function":
        problem = FunctionProblem(hill, BOUNDS, maximize=True, optimum=lambda period: 10 * period)
    elif kind == "class":
        problem = Wandering()
    else:
        return OfflineError(make_benchmark(kind, options))
    return OfflineError(DynamicEnv(problem, **options))


@settings(max_examples=40)
@given(
    kind=st.sampled_from(["function", "class", "GMPB-F1", "GDBG-F3-T2"]),
    seed=st.integers(0, 2**32),
    length=st.integers(1, 12) | st.just(150),
    share=st.floats(0.01, 1) | st.just(1),
    cuts=st.lists(st.floats(0, 1), max_size=6),
    noise=st.sampled_from([0, 0.01, 300]),
    foreign=st.booleans(),
)
def test_the_measures_follow_from_the_log(kind, seed, length, share, cuts, noise, foreign):
    clean = build(kind, period_length=length)
    single, batched = (build(kind, period_length=length, noise=noise) for _ in range(2))
    for env in (clean, single, batched):
        env.reset(seed=seed)
    count = max(1, round(share * PERIODS * length))
    points, sign = uniform_points(clean, count, seed), 1 if clean.unwrapped.maximize else -1
    fitness, optima, received = [], [], []
    for point in points:
        optima.append(clean.unwrapped.optimum.value)
        assert str(single.unwrapped.optimum) == str(clean.unwrapped.optimum)
        fitness.append(single.unwrapped.problem.evaluate(point[None])[0])
        assert clean.step(point)[0][0] == fitness[-1]
        observation, reward, *_ = single.step(point)
        assert reward == sign * observation[0] and (observation[0] == fitness[-1]) == (noise == 0)
        received.append(-reward)

    driven = TransformReward(batched, float) if foreign else batched
    parts = np.split(points, sorted({int(cut * count) for cut in cuts} - {0, count}))
    assert np.concatenate([step_batch(driven, part).costs for part in parts]).tolist() == received

    starts = [row // length * length for row in range(count)]
    best = [sign * max(sign * f for f in fitness[s : row + 1]) for row, s in enumerate(starts)]
    errors = np.abs(np.subtract(optima, best))
    expected = [
        errors.mean(),
        np.abs(np.subtract(optima, fitness)).mean(),
        np.mean(best),
        np.mean(fitness),
    ]
    found = [[getattr(env, name) for name in MEASURES] for env in (clean, single, batched)]
    assert found[0] == found[1] == found[2] == pytest.approx(expected, rel=1e-12, abs=1e-11)


def test_the_noise_is_gaussian_and_is_nobody_elses_stream():
    def draws(env):
        points = np.zeros((4000, 5))
        return step_batch(env, points).costs + env.unwrapped.landscape.evaluate(points)

    env = make(seed=7, noise=2.5)
    first = draws(env)
    assert stats.kstest(first, stats.norm(0, 2.5).cdf).pvalue > 0.01
    assert (draws(make(seed=7, noise=2.5)) == first).all()
    env.reset()
    others = [
        draws(env),
        draws(make(seed=8, noise=2.5)),
        np.random.default_rng(7).normal(size=4000),
    ]
    assert np.abs(np.corrcoef(first, others)[0, 1:]).max() < 0.06


def test_a_result_has_the_wrappers_measures_and_none_exists_before_a_step():
    env = build("function", period_length=100, noise=0.1)
    env.reset(seed=0)
    assert np.isnan([getattr(env, name) for name in MEASURES]).all()
    result = run(env, "jde")
    assert [getattr(result, name) for name in MEASURES] == [getattr(env, n) for n in MEASURES]
    assert result.maximize and result.online_performance + result.online_error == pytest.approx(15)
