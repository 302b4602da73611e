import numpy as np
import oracles
import pytest
from oracles import landscape_of, near_and_far, parameter
from scipy import stats

from dynopt_env import benchmark_names

NAMES = [name for name in benchmark_names() if name.startswith("GDBG")]
RANGES = {"sphere": 100, "rastrigin": 5, "weierstrass": 0.5, "griewank": 100, "ackley": 32}
FUNCTIONS = {
    "F2": ["sphere"] * 10,
    "F3": ["rastrigin"] * 10,
    "F4": ["griewank"] * 10,
    "F5": ["ackley"] * 10,
    "F6": np.repeat(list(RANGES), 2),
}


def definition(name, landscape, x):
    p, n = landscape.parameters, len(x)
    d2 = ((x - p.centre) ** 2).sum(axis=1)
    if "F1" in name:
        heights, widths = parameter(landscape, "scale"), parameter(landscape, "stretch")
        return np.max(heights / (1 + widths * np.sqrt(d2 / n)))
    values = []
    for i, function in enumerate(FUNCTIONS[name.split("-")[1]]):
        f, edge, matrix = getattr(oracles, function), RANGES[function], p.rotation[i].T
        stretch = 10 / (2 * edge)
        z, corner = (
            np.clip(offset / stretch @ matrix, -edge, edge)
            for offset in (x - p.centre[i], np.full(n, 5.0))
        )
        values.append(2000 * f(z) / abs(f(corner)) + parameter(landscape, "offset")[i])
    w = np.exp(-np.sqrt(d2 / (2 * n)))
    w = np.where(w == w.max(), w, w * (1 - w.max() ** 10))
    return w @ values / w.sum()


def test_there_are_42():
    assert len(NAMES) == 42


@pytest.mark.parametrize("name", NAMES)
def test_values_follow_the_definition(name):
    landscape = landscape_of(name)
    rotation = landscape.parameters.rotation
    for _ in range(2):
        landscape.change()
    points = near_and_far(landscape, np.random.default_rng(0), 10)
    expected = [definition(name, landscape, x) for x in points]
    assert landscape.evaluate(points) == pytest.approx(expected, rel=1e-9)
    assert (landscape.parameters.rotation == rotation).all()
    assert np.count_nonzero(rotation) == (10 if "F1" in name else 20) * len(rotation)


def history(change, periods, **options):
    landscape, states = landscape_of(f"GDBG-F1-50-{change}", **options), []
    for _ in range(periods):
        heights, widths = parameter(landscape, "scale"), parameter(landscape, "stretch")
        states.append((landscape.parameters.centre, heights, widths))
        landscape.change()
    return map(np.array, zip(*states, strict=True))


@pytest.mark.parametrize(
    ("change", "size"),
    [
        ("T1", lambda span: stats.uniform(0, 0.04 * span)),
        ("T2", lambda span: stats.uniform(0.04 * span, 0.06 * span)),
        ("T3", lambda span: stats.halfnorm()),
    ],
)
def test_steps_and_angles(change, size):
    centres, heights, widths = history(change, 2, dimension=2, components=4000)
    assert (heights[0] == 50).all() and (widths[0] == 5).all()
    assert stats.kstest(np.abs(widths[1] - 5) / 0.5, size(9).cdf).pvalue > 0.001
    rises = heights[1][heights[1] > 50] - 50
    assert stats.kstest(rises / 5, size(90).cdf).pvalue > 0.001
    if change == "T2":  # A fall of more than 40 is dropped.
        assert np.mean(heights[1] == 50) == pytest.approx(0.5 * 5 / 27, abs=0.02)
    before, after = centres[..., 0] + 1j * centres[..., 1]
    turn = (after / before)[np.abs(before) < 5]
    assert np.abs(turn) == pytest.approx(1)
    assert stats.kstest(np.abs(np.angle(turn)), size(2 * np.pi).cdf).pvalue > 0.001


def test_chaotic_change():
    for values, low, span in zip(history("T4", 3), (-5, 10, 1), (10, 90, 9), strict=True):
        u = (values - low) / span
        assert u[1:] == pytest.approx(3.67 * u[:-1] * (1 - u[:-1]))
        assert u[0].std() > 0.2


def test_recurrent_change():
    centres, heights, _ = history("T5", 26)
    t, i = np.arange(1, 26)[:, None], np.arange(50)
    assert heights[1:] == pytest.approx(10 + 45 * (np.sin(2 * np.pi * (t / 12 + i / 50)) + 1))
    assert (centres[12:24] == centres[:12]).all() and (centres[1] != centres[0]).any()
    flat, _, _ = history("T5", 3, dimension=2)
    _, before, after = flat[..., 0] + 1j * flat[..., 1]
    angles = np.abs(np.angle(after / before))[np.abs(before) < 5]
    assert angles == pytest.approx(np.pi * (np.sin(np.pi / 3) + 1) / 12)


def test_recurrent_change_with_noise():
    (centres, noisy, _), (_, clean, _) = history("T6", 26), history("T5", 26)
    noise = (noisy - clean)[1:][np.abs(clean[1:] - 55) < 40]
    assert stats.kstest(noise, stats.norm(0, 0.8).cdf).pvalue > 0.001
    assert (centres[12] == centres[0]).all() and (centres[13] != centres[1]).any()
