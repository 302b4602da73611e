"""What a real machine does to the tuner. Errors are true ones; a bump's depth is 1."""

import pickle

import numpy as np
import pytest

from agents import Tuner
from agents.tuner.timing import Timing
from dynopt_env import run

seeds = pytest.mark.parametrize("seed", range(2))


def bowl(centre, width=0.15):
    return lambda x, t: (((x - (centre(t) if callable(centre) else centre)) / width) ** 2).sum() / 2


def bump(centre, width=0.15):
    inner = bowl(centre, width)
    return lambda x, t: -np.expm1(-inner(x, t))


def wave(dimension, amplitude=0.1, period=1500):
    return lambda t: 0.55 + amplitude * np.sin(2 * np.pi * t / period + np.arange(dimension))


def play(error, dimension, readings, seed, noise=0.01, read=lambda y, t, rng: y, **options):
    """The errors, the settings and the tuner."""
    tuner, rng = Tuner([(0, 1)] * dimension, seed=seed, **options), np.random.default_rng([seed, 1])
    errors, settings = np.zeros(readings), np.zeros((readings, dimension))
    for t in range(readings):
        x = settings[t] = tuner.ask()
        errors[t] = error(x, t)
        tuner.tell(x, read(errors[t] + noise * rng.standard_normal(), t, rng))
    return errors, settings, tuner


DISTURBANCES = {
    "none": lambda y, t, rng: y,
    "the level jumps": lambda y, t, rng: y + 1e6 * np.sin(t // 60),
    "the level ramps": lambda y, t, rng: y + 0.1 * t,
    "brighter": lambda y, t, rng: (y - 1) * (1000 if t > 700 else 1),
    "dimmer": lambda y, t, rng: (y - 1) * (0.001 if t > 700 else 1),
    "the source flickers": lambda y, t, rng: (y - 1) * 2 ** np.sin(t // 60 * 7),
    "outliers": lambda y, t, rng: y + (rng.random() < 0.05) * rng.normal(0, 100),
    "dropouts": lambda y, t, rng: 1 if rng.random() < 0.05 else y,
    "overloads": lambda y, t, rng: 9.9e37 if t == 2 or rng.random() < 0.03 else y,
    "failures": lambda y, t, rng: [None, np.nan, -np.inf][t % 3] if rng.random() < 0.3 else y,
    "an outage": lambda y, t, rng: None if 200 < t < 700 else y,
    "two decimals": lambda y, t, rng: round(y, 2),
}


@pytest.mark.parametrize(("seed", "name"), [*enumerate(DISTURBANCES)])
def test_it_follows_the_optimum_whatever_befalls_the_reading(name, seed):
    errors = play(bump(wave(3)), 3, 2000, seed, read=DISTURBANCES[name])[0]
    assert errors[1000:].mean() < 0.02  # Standing still costs 0.4.


def saddle(x, t):
    return (16 * (x[0] - 0.5) ** 2 - 1) ** 2 + 32 * (x[1] - 0.5) ** 2


def beyond_a_wall(x, t):
    centre = np.array([1.3 - t * 4e-4, 0.4])  # It comes inside after 750 readings.
    return bowl(centre)(x, t) - bowl(centre)(np.minimum(centre, 1), t)


PLACES = {
    "a saddle": (saddle, None),
    "a plateau": (lambda x, t: min(bowl(0.8, 0.07)(x, t), 1), [0.2, 0.2]),
    "a far tail": (bump(0.8, 0.08), [0.2, 0.3]),
    "a corner": (bowl(0.4), [0, 1]),
    "an optimum on a wall": (bowl(np.array([1, 0.3])), None),
    "a slope into a corner": (lambda x, t: x.sum(), None),
    "an optimum that leaves its wall": (beyond_a_wall, None),
    "a needle": (bump(wave(2, 0.01), 0.005), wave(2, 0.01)(0) + 0.002),
    "a knob that does nothing": (lambda x, t: bowl(0.7)(x[:1], t), None),
    "a peak that jumps away": (bump(lambda t: 0.3 if t < 500 else 0.75, 0.05), [0.3, 0.3]),
}


@pytest.mark.parametrize(("noise", "seed"), [(0, 0), (0.01, 1)])
@pytest.mark.parametrize("name", PLACES)
def test_it_finds_the_optimum_from_awkward_places(name, noise, seed):
    error, start = PLACES[name]
    explore = 1e-4 * (name in ("a plateau", "a far tail", "a peak that jumps away"))
    errors = play(error, 2, 2000, seed, noise, start=start, explore=explore)[0]
    assert errors[1500:].mean() < 0.012


def test_a_long_way_down_from_a_summit_is_not_taken_for_a_plateau():
    def hill(x, t):
        return np.exp(-(((x - 0.5) / 0.25) ** 2)).mean() - np.exp(-4)

    # The way is ten times as long as the leash.
    assert max(play(hill, 6, 130, seed, 0.001)[0][70:].mean() for seed in range(1000, 1020)) < 0.05


@seeds
def test_a_peak_that_was_switched_off_is_found_where_it_was(seed):
    def read(y, t, rng):
        return rng.normal(1, 0.01) if 300 < t < 900 else y

    errors = play(bump(0.3, 0.04), 4, 1300, seed, read=read, start=[0.3] * 4)[0]
    assert errors[1100:].mean() < 0.02


@seeds
def test_it_leaves_a_region_where_every_reading_fails_if_it_may_explore(seed):
    options = {"read": lambda y, t, rng: y if y < 3 else None, "start": [1, 1], "explore": 1e-4}
    errors = play(bowl(0.2), 2, 800, seed, **options)[0]
    assert errors[600:].mean() < 0.01


@seeds
def test_it_stays_beside_a_region_where_every_reading_fails(seed):
    def error(x, t):
        return bump(0.7)(x, t) + 9 * (x[0] > 0.73)

    errors = play(error, 2, 1500, seed, read=lambda y, t, rng: y if y < 3 else None)[0]
    assert (errors[700:] > 3).mean() < 0.2 and np.median(errors[700:]) < 0.01


@seeds
def test_a_machine_that_is_late_keeps_its_start(seed):
    late = {"read": lambda y, t, rng: None if t < 50 else y, "start": [0.3] * 5}
    assert play(bump(0.3, 0.05), 5, 400, seed, **late)[0][200:].mean() < 0.01


def test_it_learns_from_settings_that_are_far_from_those_asked():
    tuner, rng = Tuner([(0, 1)] * 2, max_step=0.02, seed=0), np.random.default_rng(0)
    for x in rng.uniform(0.5, 0.8, (300, 2)):
        tuner.tell(x, bump(0.65)(x, 0) + rng.normal(0, 0.01))
    assert tuner.best == pytest.approx([0.65] * 2, abs=0.02)


def test_a_pause_after_the_first_reading_does_not_set_the_pace():
    timing = Timing()
    elapsed = [timing.elapsed(np.datetime64(t + 10**6 * (t > 0), "s")) for t in range(9)]
    assert elapsed == [1] * 9


@seeds
def test_on_a_still_system_the_dither_dies_down_and_wakes_again(seed):
    centre = lambda t: 0.6 + 1e-4 * max(t - 1000, 0)  # noqa: E731
    _, settings, tuner = play(bowl(centre), 3, 1500, seed, noise=0)
    assert np.abs(settings[800:1000] - 0.6).max() < 1e-4
    assert tuner.best == pytest.approx([centre(1500)] * 3, abs=1e-3)
    moves = np.linalg.norm(np.diff(play(bowl(0.6), 3, 8000, seed)[1], axis=0), axis=1)
    assert np.median(moves[6000:]) < np.median(moves[20:120]) / 1.5


@seeds
@pytest.mark.parametrize(("explore", "max_step"), [(0, None), (0.05, None), (0.2, 0.05)])
def test_it_looks_for_a_better_peak_only_as_far_as_explore_allows(explore, max_step, seed):
    near, far = bump(0.25, 0.1), bump(0.75, 0.1)

    def error(x, t):
        return min(0.4 + 0.6 * near(x, t), far(x, t))

    options = {"start": [0.25, 0.25], "explore": explore, "max_step": max_step}
    _, settings, tuner = play(error, 2, 4000, seed, **options)
    assert tuner.best == pytest.approx([0.75 if explore else 0.25] * 2, abs=0.01)
    gaps = np.minimum(*(np.linalg.norm(settings - peak, axis=1) for peak in (0.25, 0.75)))
    assert (gaps > 0.1).mean() <= 1.1 * explore


@pytest.mark.parametrize("dimension", [1, 13, 50])
def test_few_knobs_and_many(dimension):
    errors = play(bowl(wave(dimension, 0.02, 20_000)), dimension, 1500, 0, noise=0.003)[0]
    assert errors[1200:].mean() < errors[0] / 50


def test_a_long_run_neither_grows_nor_decays():
    errors, _, tuner = play(bump(wave(2)), 2, 21_000, 0, read=lambda y, t, rng: y + 1e9)
    assert errors[-6000:].mean() < 1.3 * errors[3000:9000].mean() < 0.006
    young = play(bump(wave(2)), 2, 100, 0)[2]
    assert len(pickle.dumps(tuner)) < 1.01 * len(pickle.dumps(young))


def test_it_is_the_same_in_any_units():
    """To the bit where the factors are powers of two, and closely after a shift."""
    error = bump(lambda t: wave(2)(t) + 0.1 * (t > 150))

    def settings(low, width, level, scale):
        knobs = np.column_stack([low, np.add(low, width)])
        tuner = Tuner(knobs, maximize=scale < 0, max_step=np.divide(width, 8), explore=0.1, seed=3)
        for t, draw in enumerate(np.random.default_rng(0).normal(0, 0.01, 300)):
            yield (unit := ((x := tuner.ask()) - low) / width)
            tuner.tell(x, level + scale * (error(unit, t) + draw), time=t * abs(scale))

    plain = np.array([*settings([0, 0], [1, 1], 0, 1)])
    assert (plain == [*settings([0, 0], [2.0**-40, 2.0**30], 0, -(2.0**-200))]).all()
    assert np.abs(plain - [*settings([-7, 300], [3, 1e4], 273.15, 1.8)]).max() < 1e-5


@pytest.mark.parametrize(
    ("benchmark", "options", "rival", "its_options", "most"),
    [  # The rivals at their best, from scripts/reproduce.py drift-tracker.
        ("Drift-Bowl-Walk", {"noise": 0.003}, "spsa", (0.0028, 0.0017), 1.0),
        ("Drift-Bump-Wave", {"noise": 0.003}, "spsa", (0.004, 0.0031), 0.7),
        ("Drift-Cone-Jumps", {"noise": 0.05}, "extremum-seeking", (0.011, 0.00053), 0.85),
        ("Drift-Bump-Walk", {"level_jumps": 1}, "extremum-seeking", (0.016, 0.00029), 0.5),
    ],
)
def test_it_beats_the_tuned_rivals(benchmark, options, rival, its_options, most):
    def error(agent, **own):
        runs = (
            run(benchmark, agent, seed=s, env_options=options, agent_options=own) for s in range(2)
        )
        return sum(result.online_error for result in runs)

    assert error("drift-tracker") < most * error(rival, dither=its_options[0], gain=its_options[1])


def test_it_stays_on_a_flat_top_in_noise():
    def top(x, t):
        return -np.expm1(-((np.linalg.norm(x - 0.5) / 0.7) ** 6))

    assert play(top, 4, 2000, 0, noise=0.05)[0].mean() < 0.03  # The corners cost 1.


@pytest.mark.parametrize("name", ["the level jumps", "outliers", "the source flickers", "failures"])
def test_what_befalls_the_reading_is_no_lag_and_no_alarm(name):
    tuner, rng, error = Tuner([(0, 1)] * 3, seed=0), np.random.default_rng(0), bump(wave(3))
    for t in range(1500):
        reading = error(x := tuner.ask(), t) + rng.normal(0, 0.01)
        tuner.tell(x, DISTURBANCES[name](reading, t, rng))
        status = tuner.status
        assert (status.delay, status.lag, status.settle) == (0, 0, 1) and status.state != "alarm"


@pytest.mark.parametrize("seed", [1035, 1088])
def test_a_strong_peak_that_jumps_away_is_not_taken_for_a_flat_top(seed):
    """Release 0.2 finds it again, with errors of 0.19 and 0.08. Staying lost gives over 0.5."""
    options = {"dimension": 10, "noise": 0.05, "periods": 1500}
    result = run("Drift-Bump-Jumps", "drift-tracker", seed=seed, env_options=options)
    assert result.online_error < 0.3
