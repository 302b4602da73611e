import numpy as np
import pytest
from gymnasium.spaces import Box

from agents import SPSA, DriftTracker, ExtremumSeeking

LOW, WIDTH = np.array([-3.0, 10.0, 0.0]), np.array([8.0, 30.0, 0.5])
BOX = Box(LOW, LOW + WIDTH, dtype=np.float64)
START, DITHER, GAIN = np.array([0.3, 0.6, 0.5]), 0.02, 0.01


def cost(unit):
    return ((unit - [0.7, 0.4, 0.45]) ** 2 * [1, 5, 9]).sum()


def reader(kind):
    agent = kind(BOX, 0, dither=DITHER, gain=GAIN, x0=LOW + WIDTH * START)

    def read():
        points = agent.ask()
        agent.tell(points, [cost(unit := (points[0] - LOW) / WIDTH)])
        return unit

    return read


def test_spsa_follows_its_formula():
    read, x, signs = reader(SPSA), START, []
    for _ in range(300):
        ahead, behind = read(), read()
        signs.append(u := np.sign(ahead - behind))
        assert ahead == pytest.approx(x + DITHER * u) and behind == pytest.approx(x - DITHER * u)
        x = x - GAIN * u * (cost(ahead) - cost(behind)) / (2 * DITHER)
    assert np.abs(np.transpose(signs) @ signs / 300 - np.eye(3)).max() < 0.2 and cost(x) < 1e-4


def test_extremum_seeking_follows_its_formula():
    read, x, level = reader(ExtremumSeeking), START, cost(START)
    frequencies = np.pi * np.linspace(0.4, 0.95, 7)[1::2]
    for t in range(600):
        wave = np.sin(frequencies * t)
        point = read()
        assert point == pytest.approx(x + DITHER * wave)
        x = x - GAIN * wave * (cost(point) - level) / DITHER
        level += 0.2 * (cost(point) - level)
    assert cost(x) < 1e-3


@pytest.mark.parametrize("kind", [SPSA, ExtremumSeeking])
def test_no_gain_or_cost_leads_out_of_the_box(kind):
    agent = kind(BOX, 0, gain=1e100, dither=1)
    for k in range(40):
        points = agent.ask()
        assert BOX.contains(points[0])
        agent.tell(points, [(-1) ** k * 1.7e308 if k % 3 else k])


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {"x0": x0}) for kind in (SPSA, DriftTracker) for x0 in ([0, 0, 0], [0, 20])),
        (SPSA, {"dither": 0}),
        (ExtremumSeeking, {"gain": -1}),
        (DriftTracker, {"explore": 2}),
        *((DriftTracker, {"max_step": step}) for step in (0, [1, 1], np.nan, "1", 1e-20)),
    ],
)
def test_bad_options_are_named(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(BOX, 0, **options)
