"""The fit of a step test, on responses that are made by a plain loop."""

import numpy as np
import pytest

from agents.tuner.tracker.lag.step_response import KNOBS, PASSING, READING, step_response

STAYS = [1, 1, 2, 2, 3, 3, 4, 5, 2, 6, 3, 7, 2, 6, 4, 8, 5, 10, 13, 16, 20]
SIZES = np.repeat(np.resize([0, 0.1, -0.07], len(STAYS)), STAYS)


def lagged(values, time_constant):
    result, state = [], 0.0
    for value in values:
        state = value + np.exp(-1 / time_constant) * (state - value) if time_constant else value
        result.append(state)
    return np.array(result)


def costs_of(knob_lag=0, sensor_lag=0, delays=0, seed=0):
    places, times = lagged(SIZES, knob_lag), np.arange(len(SIZES))
    costs = np.append(lagged(places + 20 * places**2, sensor_lag), 0)
    noise = np.random.default_rng(seed).normal(0, 0.005, len(SIZES))
    return 7 + costs[np.maximum(times - delays, -1)] + 1e-3 * times + noise


@pytest.mark.parametrize(
    ("knob_lag", "sensor_lag", "delay"), [(0, 0, 0), (0, 0, 37), (4, 0, 0), (0, 8, 0), (2, 0, 5)]
)
def test_it_finds_the_delay_and_the_kind_of_lag(knob_lag, sensor_lag, delay):
    found = step_response(SIZES, costs_of(knob_lag, sensor_lag, delay), 0)
    assert found.has_shown and found.is_clear
    assert found[:4] == (delay, knob_lag + sensor_lag, READING if sensor_lag else KNOBS, 0)
    assert found.noise == pytest.approx(0.005, rel=0.35)


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_how_long_a_delay_that_varies_can_be(seed):
    delays = np.random.default_rng(seed).integers(4, size=len(SIZES))
    assert step_response(SIZES, costs_of(delays=delays, seed=seed), 0).longest_delay == 3


def test_it_finds_a_response_that_passes():
    costs = costs_of() - 20 * SIZES**2 + 3 * (SIZES - lagged(SIZES, 2))
    assert step_response(SIZES, costs, 0)[:4] == (0, 2, PASSING, 0)


def test_outliers_and_failures_do_not_hide_it():
    costs = costs_of()
    costs[3::7], costs[5::11], costs[2] = 9.0, np.inf, 1e37
    found = step_response(SIZES, costs, 0)
    assert found.has_shown and found.has_outliers and found[:2] == (0, 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_reading_that_ignores_the_steps_shows_nothing(seed):
    noise, times = np.random.default_rng(seed).normal(size=len(SIZES)), np.arange(len(SIZES))
    for costs in (noise, noise.cumsum(), noise + 50 * (times > 10 * seed), np.round(noise / 4)):
        assert not step_response(SIZES, costs, 0).has_shown
