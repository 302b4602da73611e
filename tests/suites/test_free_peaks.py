import numpy as np
import pytest
from scipy import stats

from dynopt_env.suites.free_peaks import FreePeaks

# By shape number, at (10, −20) and (1, −2), for a peak of height 60 in the middle of the box.
VALUES = {
    (1,): [28.8, 56.448],
    (2, 3): [16.733384694, 45.401369927],
    (4, 5): [43.776, 59.7897216],
    (6,): [59.977491193, 59.999999970],
    (7,): [23.086406014, 54.855422359],
    (8,): [23.229030727, 38.688234936],
}


@pytest.mark.parametrize(("shape", "expected"), [(s, v) for k, v in VALUES.items() for s in k])
def test_values_match_edolab(shape, expected):
    problem = FreePeaks(2, 1)
    peaks = problem.scorer.table
    peaks.centres[:], peaks.heights[:], peaks.shapes[:] = 0, 60, shape
    points = [[10, -20], [1, -2], [0, 0], [50, 3], [7, -80]]
    assert problem.evaluate(points) == pytest.approx([*expected, 60, 0, 0], rel=0, abs=1e-9)


def test_the_cuts_of_ten_cells():
    peaks = FreePeaks(5, 10).scorer.table
    third = -50 / 3
    half = [
        [(-50, -10), (-50, 0), (-50, 50)],
        [(-50, -10), (0, 50), (-50, 50)],
        [(-10, 50), (-50, third), (-50, 50)],
        [(-10, 50), (third, 50), (-50, 0)],
        [(-10, 50), (third, 50), (0, 50)],
    ]
    expected = [[side, *cell, (-50, 50)] for side in ((-50, 0), (0, 50)) for cell in half]
    assert np.stack([peaks.low, peaks.high], axis=2) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("dimension", "count"), [(1, 7), (2, 37), (5, 500)])
def test_a_point_is_scored_by_its_own_cell(dimension, count):
    problem = FreePeaks(dimension, count)
    low, high, centres, heights, shapes, _ = problem.scorer.table
    shapes[:] = 1
    assert (high - low).prod(axis=1) == pytest.approx(100**dimension / count)
    x = np.random.default_rng(0).uniform(low, high)
    q = np.minimum((x - low) / (centres - low), (high - x) / (high - centres)).prod(axis=1)
    assert problem.evaluate(x) == pytest.approx(heights * q)


def test_the_start_is_uniform_and_heights_step_by_seven():
    problem = FreePeaks(2, 10_000)
    low, high, centres, heights, shapes, _ = problem.scorer.table
    for uniform in (((centres - low) / (high - low)).ravel(), heights / 100):
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4
    assert stats.chisquare(np.bincount(shapes)[1:]).pvalue > 1e-4 and {*shapes} == {*range(1, 9)}
    before, kinds = heights.copy(), shapes.copy()
    problem.change()
    steps = (heights - before)[abs(before - 50) < 20]
    assert stats.kstest(steps, stats.norm(0, 7).cdf).pvalue > 1e-4
    assert heights.min() > 0 and heights.max() < 100 and (shapes == kinds).all()


def test_all_peaks_share_one_speed_a_run():
    problem, speeds = FreePeaks(3, 4, shift=1e-3), []
    centres = problem.scorer.table.centres
    for seed in range(300):
        problem.reset(seed)
        before = centres.copy()
        problem.change()
        lengths = np.linalg.norm(centres - before, axis=1)
        speeds.append(lengths.max())
        assert np.median(lengths) == pytest.approx(speeds[-1], rel=1e-6)
    assert stats.kstest(speeds, "halfnorm", (0, 1e-3)).pvalue > 1e-4


def test_a_move_repeats_the_last_and_then_meets_the_wall_rule():
    problem = FreePeaks(2, 50, shift=10)
    low, high, centres, *_ = problem.scorer.table
    path, width, crossed = [centres.copy()], high - low, np.zeros(2)
    for _ in range(6):
        problem.change()
        path.append(centres.copy())
    for first, second, third in zip(path, path[1:], path[2:], strict=False):
        c = 2 * second - first
        crossed += (c > high).sum(), (c < low).sum()
        below = np.where(c < low, low + width * (low - c) / (high - c), c)
        assert third == pytest.approx(np.where(c > high, low + width**2 / (c - low), below))
    assert crossed.all()
