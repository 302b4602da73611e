import numpy as np
import pytest
from numba import types
from scipy import stats

from agents._parts.random import fill_ball, new_stream, normal, restock, stable
from dynopt_env._compiled.jit import OUTPUT, kernel

UNIFORM, NORMAL, STABLE, BALL = range(4)


@kernel(types.int64, types.float64, OUTPUT)
def fill(handle, kind, alpha, out):
    stream = handle.state
    if kind == UNIFORM:
        restock(stream, out)
    elif kind == BALL:
        for first in range(0, len(out), 5):
            fill_ball(stream, 2.0, out[first : first + 5])
    else:
        for i in range(len(out)):
            out[i] = normal(stream) if kind == NORMAL else stable(stream, alpha)


def sample(kind, count, alpha=0.0):
    out = np.empty(count)
    fill.bind(new_stream(5))(kind, alpha, out)
    return out


def test_each_lane_is_numpys_sfc64():
    words = [np.random.SFC64(seed).random_raw(100) for seed in np.random.SeedSequence(5).spawn(8)]
    assert (sample(UNIFORM, 800).reshape(100, 8) == (np.transpose(words) >> 12) * 2.0**-52).all()


def test_normals_are_normal_and_uncorrelated():
    values = sample(NORMAL, 200_000)
    assert stats.kstest(values, "norm").pvalue > 0.001
    for lag in (1, 8):
        assert abs(np.corrcoef(values[lag:] ** 2, values[:-lag] ** 2)[0, 1]) < 0.01


@pytest.mark.parametrize("alpha", [0.25, 1.0, 1.5, 2.0])
def test_stable_variates_match_scipy(alpha):
    values = sample(STABLE, 200_000, alpha)
    levels = np.array([0.001, 0.01, 0.1, 0.25, 0.4, 0.6, 0.75, 0.9, 0.99, 0.999])
    exact = stats.levy_stable(alpha, 0).cdf(np.quantile(values, levels[1:-1]))
    assert exact == pytest.approx(levels[1:-1], abs=0.004)
    theirs = stats.levy_stable(alpha, 0).rvs(200_000, random_state=0)
    assert stats.ks_2samp(values, theirs).pvalue > 0.001


def test_the_ball_is_uniform():
    points = sample(BALL, 100_000).reshape(-1, 5) / 2
    assert stats.kstest(np.linalg.norm(points, axis=1) ** 5, "uniform").pvalue > 0.001
    assert np.cov(points.T) == pytest.approx(np.eye(5) / 7, abs=0.005)
