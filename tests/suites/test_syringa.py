import numpy as np
import oracles
import pytest
from oracles import landscape_of, near_and_far, parameter
from scipy import stats

from dynopt_env import benchmark_names
from dynopt_env.suites import make_benchmark

NAMES = [name for name in benchmark_names() if name.startswith("Syringa")]
CORNERS = {"Sphere": 5.0, "Rastrigin": 5.0, "Griewank": 100.0, "Ackley": 32.0}


def paper_value(name, landscape, x):
    p, n = landscape.parameters, len(x)
    if "DCBG" in name:
        shape = name.split("-")[2]
        f = getattr(oracles, shape.lower())
        f_max = f(np.full(n, CORNERS[shape]))
        basins = [2000 * f(p.rotation[0] @ (x - centre)) / f_max for centre in p.centre]
        return np.min(basins + parameter(landscape, "offset"))
    d, w = np.linalg.norm(x - p.centre, axis=1), parameter(landscape, "stretch")
    if "MPB2" in name:
        return np.max(parameter(landscape, "offset") - w * d)
    return np.max(parameter(landscape, "scale") / (1 + w * d**2 / n))


def test_there_are_22_at_the_papers_size():
    assert len(NAMES) == 22
    for name in NAMES:
        env = make_benchmark(name, {})
        assert (env.period_length, env.periods, env.maximize) == (50_000, 60, "DCBG" not in name)
        assert len(env.landscape.components) == (50 if "-50" in name else 10)
        assert env.action_space.high.tolist() == [50 if "MPB" in name else 7.1] * 5
    assert make_benchmark(NAMES[0], {"dimension": 3}).period_length == 30_000


@pytest.mark.parametrize("name", NAMES)
def test_values_follow_the_papers_equations(name):
    landscape, rng = landscape_of(name), np.random.default_rng(0)
    for _ in range(3):
        points = near_and_far(landscape, rng)
        expected = [paper_value(name, landscape, x) for x in points]
        assert landscape.evaluate(points) == pytest.approx(expected, rel=1e-12, abs=1e-11)
        landscape.change()


@pytest.mark.parametrize("name", [name for name in NAMES if "MPB" not in name])
def test_centres_turn_by_one_shared_rotation_of_two_disjoint_planes(name):
    landscape = landscape_of(name)
    assert np.abs(landscape.parameters.centre).max() <= 5
    angles = []
    for _ in range(60):
        before = landscape.parameters.centre
        landscape.change()
        after, rotation = landscape.parameters.centre, landscape.parameters.rotation
        assert (rotation == rotation[0]).all() and np.count_nonzero(rotation[0]) == 9
        assert after == pytest.approx(np.clip(before @ rotation[0], -7.1, 7.1))
        angles.extend(np.sort(np.arccos(np.diag(rotation[0])))[[1, 3]])
    turns = np.array(angles) / (2 * np.pi)
    expected = {
        "T1": stats.uniform(0, 0.04),
        "T2": stats.uniform(0.04, 0.06),
        "T3": stats.halfnorm(0, 1 / (2 * np.pi)),
    }[name[-2:]]
    assert stats.kstest(turns, expected.cdf).pvalue > 0.001


def test_mpb_moves_are_uniform_in_a_ball_of_radius_3_and_heights_are_redrawn():
    landscape = landscape_of("Syringa-MPB2-50")
    lengths, heights = [], []
    for _ in range(40):
        before = landscape.parameters.centre
        landscape.change()
        moves = np.linalg.norm(landscape.parameters.centre - before, axis=1)
        assert moves.max() <= 3
        lengths.extend(moves[np.abs(before).max(axis=1) < 47])
        heights.extend(parameter(landscape, "offset"))
    assert stats.kstest((np.array(lengths) / 3) ** 5, "uniform").pvalue > 0.001
    assert stats.kstest(heights, "uniform", (30, 40)).pvalue > 0.001


def test_f_max_scales_the_basins():
    scaled = landscape_of("Syringa-DCBG-Sphere-T1", f_max=1250)
    assert (scaled.parameters.scale == 1.6).all()
    assert (landscape_of("Syringa-DCBG-Sphere-T1").parameters.scale == 16).all()
    with pytest.raises(ValueError, match="f_max"):
        landscape_of("Syringa-DCBG-Sphere-T1", f_max=0)
