"""With default arguments the harm is bounded, whatever the machine does. The peak's top is 1."""

import numpy as np
import pytest

from agents import Tuner

seeds = pytest.mark.parametrize("seed", range(2))
DARK = range(200, 500)


def peak(x):
    return np.exp(-((x - 0.5) ** 2).sum(axis=-1) / 0.08)


def drive(read, readings, seed=0, knobs=4, start=0.5, **options):
    """`read` gives the reading, or the reading and a temperature. Return settings and statuses."""
    tuner = Tuner([(0, 1)] * knobs, [start] * knobs, maximize=True, seed=seed, **options)
    rng, settings, statuses = np.random.default_rng(seed), [], []
    for t in range(readings):
        settings.append(x := tuner.ask())
        reading, *heat = np.atleast_1d(read(x, t, rng))
        tuner.tell(x, reading, outputs={"heat": heat[0]} if heat else None)
        statuses.append(tuner.status)
    return np.array(settings), np.array([each.state for each in statuses]), tuner


DEATHS = {
    "goes dark": lambda y, t, rng: rng.normal(0, 0.01),
    "looks better when it is dead": lambda y, t, rng: rng.normal(3, 0.01),
    "is exactly zero": lambda y, t, rng: 0.0,
    "fails": lambda y, t, rng: np.nan,
    "falls by itself": lambda y, t, rng: rng.normal(0.3 - t / 1000, 0.01),
    "rises by itself": lambda y, t, rng: rng.normal(t / 1000, 0.01),
    "fades": lambda y, t, rng: y * max(1 - (t - 200) / 40, 0) + rng.normal(0, 0.01),
}


@seeds
@pytest.mark.parametrize("name", DEATHS)
def test_it_parks_on_a_dead_signal_says_so_and_goes_on_after_it(name, seed):
    def read(x, t, rng):
        y = peak(x - 0.05 * (t >= DARK.stop))
        return DEATHS[name](y, t, rng) if t in DARK else y + rng.normal(0, 0.01)

    settings, states, tuner = drive(read, 700, seed)
    assert "alarm" not in states[: DARK.start] and (states[330 : DARK.stop] == "alarm").all()
    assert np.abs(settings[DARK] - 0.5).max() < 0.2 and peak(settings[DARK]).mean() > 0.93
    assert states[-1] == "tracking" and tuner.best == pytest.approx([0.55] * 4, abs=0.02)


@pytest.mark.parametrize("nothing", [lambda rng: np.nan, lambda rng: rng.normal(0, 0.01)])
def test_with_no_signal_from_the_start_it_stays_there_until_one_comes(nothing):
    def read(x, t, rng):
        return nothing(rng) if t < 400 else peak(x) + rng.normal(0, 0.01)

    settings, states, tuner = drive(read, 600, start=0.45)
    assert np.linalg.norm(settings[:400] - 0.45, axis=1).max() <= 0.1201
    assert "tracking" not in states[:400] and states[399] == "alarm"
    assert tuner.best == pytest.approx([0.5] * 4, abs=0.02)


@seeds
@pytest.mark.parametrize("explore", [0, 0.1])
def test_no_search_breaks_a_curved_limit(explore, seed):
    def read(x, t, rng):
        heat = 70 + 250 * ((x - 0.5) ** 2).sum() + rng.normal(0, 0.1)
        return peak(x) * (t < 300) + rng.normal(0, 0.01), heat

    settings, states, _ = drive(read, 600, seed, 3, explore=explore, limits={"heat": (None, 80)})
    assert 70 + 250 * ((settings - 0.5) ** 2).sum(axis=1).max() < 80 and states[-1] == "alarm"


@seeds
@pytest.mark.parametrize(
    ("effect", "most"),
    [
        ({"jitter": 3}, 0.03),
        ({"spikes": 0.2}, 0.025),
        ({"noise": 0.001, "meter_step": 0.02}, 0.009),
        ({"jump_at": 700}, 0.02),
    ],
    ids=str,
)
def test_it_follows_a_peak_whose_reading_has_faults(effect, most, seed, study):
    record = study("simulated_machines").operate(
        study("troubles").Peak(1000 + seed, **effect), seed
    )
    assert record.losses.mean() < most  # Doing nothing loses about 0.4.


@pytest.mark.parametrize("number", [104, 168])
def test_an_output_that_is_quicker_than_the_reading_has_its_own_timing(number, study):
    """On a slope, a slow sensor looks like slow knobs. Driving those would mislead the limit."""
    kind, plain, effects = study("troubles").random_machine(number)
    tuned, idle = (
        study("simulated_machines").operate(kind(number, **plain, **effects), number, idle=idle)
        for idle in (False, True)
    )
    assert tuned.tuner.status.lag == 0 and tuned.losses.mean() < idle.losses.mean()


def test_it_drives_no_knob_for_a_lag_that_no_step_test_has_shown(study):
    kind, plain, effects = study("troubles").random_machine(1374)
    record = study("simulated_machines").operate(kind(1374, **plain, **effects), 1374)
    assert record.tuner.status.lag == 0 and record.losses.mean() < 0.05


def test_a_step_test_that_trips_the_machine_is_not_repeated_for_ever(study):
    machines = study("simulated_machines")
    record = machines.operate(machines.Valley(1002, edge="trip", knob_lag=3), 1002)
    assert record.losses.mean() < 0.15


@pytest.mark.parametrize(("knobs", "seed"), [(8, 1000), (8, 1001), (4, 4)])
def test_a_step_test_gives_way_to_a_limit_that_moves(knobs, seed, study):
    machines = study("simulated_machines")
    record = machines.operate(
        machines.Valley(seed, knobs, readings=1200, edge="limit", knob_lag=3), seed
    )
    assert record.outside.mean() < 0.02 and record.tuner.status.state != "alarm"


def test_spikes_do_not_spoil_the_fit_of_a_slow_reading(study):
    machines = [study("troubles").Peak(k, speed=0.5, sensor_lag=4, spikes=0.1) for k in range(6)]
    losses = [study("simulated_machines").operate(each, 0).losses.mean() for each in machines]
    assert np.mean(losses) < 0.06


@seeds
def test_it_finds_the_top_from_three_tenths_away(seed, study):
    machine = study("troubles").Peak(1000 + seed, away=0.3, readings=100)
    losses = study("simulated_machines").operate(machine, seed).losses
    assert losses.reshape(10, 10).mean(axis=1).min() < 0.02


def oven(time_constant):
    gain, off = np.array([[60.0, 5.0], [10.0, 30.0]]), np.zeros(2)

    def read(x, t, rng):
        off[:] += (gain @ (x - 0.5) - off) / time_constant
        assert np.abs(off).max() < 5
        return -((off + rng.normal(0, 0.05, 2)) ** 2).sum()

    return read


@seeds
def test_it_stops_at_the_start_of_an_oven_that_is_too_slow(seed, tmp_path):
    settings, states, tuner = drive(oven(100), 900, seed, knobs=2)
    assert (settings[600:] == 0.5).all() and (states[600:] == "alarm").all()
    tuner.save(tmp_path / "oven.json")
    tuner = Tuner.load(tmp_path / "oven.json")
    assert "too slowly" in tuner.status.reason
    tuner.hold()
    tuner.resume()
    assert tuner.status.state == "alarm"
    tuner.resume()
    assert tuner.status.state == "learning"


def test_it_slows_down_and_then_stops_on_a_machine_that_misleads_it():
    """Outside the step tests, the reading is that of a setting from some time ago."""
    slowed, stopped = 0, 0
    for seed in range(8):
        tuner, rng = Tuner([(0, 1)] * 4, maximize=True, seed=seed), np.random.default_rng(seed)
        timing, past = tuner.status.reason, []
        for _ in range(1000):
            past.append(tuner.ask())
            age = rng.integers(min(len(past), 30)) * (tuner.status.reason != timing)
            tuner.tell(past[-1], peak(past[-1 - age]) + rng.normal(0, 0.002))
        assert peak(np.array(past)).mean() > 0.8
        slowed += tuner.status.settle >= 4
        if "worse again and again" in tuner.status.reason:
            stopped += 1
            assert (
                peak(past[-1]) > 0.8
                and (past[-1] == past[-2]).all()
                and tuner.status.state == "alarm"
            )
    assert slowed >= stopped > 0


@seeds
def test_it_says_when_tuning_does_not_pay_and_wakes_when_it_does(seed):
    def read(x, t, rng):
        return peak(x - max(t - 1500, 0) / 5000) + rng.normal(0, 0.01)

    settings, _, tuner = drive(read, 1500, seed)
    assert (np.diff(settings, axis=0) == 0).all(axis=1).mean() > 0.4
    assert "does not pay" in tuner.status.reason
    settings, _, tuner = drive(read, 2200, seed)
    assert "following" in tuner.status.reason
    assert peak(tuner.best - 0.14) > 0.98  # Resting on would give 0.4.


@pytest.mark.parametrize("resolution", [0.1, 0.25, [0.1, 0, 0.01]])
@pytest.mark.parametrize("max_step", [None, 0.25])
def test_settings_are_whole_steps_and_the_best_one_is_found(resolution, max_step):
    def read(x, t, rng):
        return peak(x) + rng.normal(0, 0.01)

    settings, states, tuner = drive(read, 600, 0, 3, 0.26, resolution=resolution, max_step=max_step)
    for values, step in zip(settings.T, np.broadcast_to(resolution, 3), strict=True):
        assert not step or set(values) <= {round(k * step, 2) for k in range(101)}
    assert np.abs(np.diff(settings, axis=0)).max() <= (max_step or 1) + 1e-12
    assert tuner.best == pytest.approx([0.5] * 3, abs=0.02) and "alarm" not in states
    assert peak(settings[300:]).mean() > 0.95


def test_steps_count_from_the_first_low_end_in_any_range(tmp_path):
    tuner = Tuner({"threads": (1, 33), "x": (0, 1)}, resolution={"threads": 4, "x": 0}, seed=0)
    tuner.set_range("threads", (20, 28))
    tuner.save(tmp_path / "rig.json")
    tuner, seen = Tuner.load(tmp_path / "rig.json"), set()
    for _ in range(100):
        seen.add((setting := tuner.ask())["threads"])
        tuner.tell(setting, setting["x"] ** 2 - setting["threads"] / 10)
    assert seen == {21, 25} and tuner.best["threads"] == 25


@seeds
def test_a_knob_that_is_rounded_without_a_word_is_not_stuck(seed):
    tuner, rng = (
        Tuner([(0, 10)] * 4, [5] * 4, maximize=True, seed=seed),
        np.random.default_rng(seed),
    )
    for _ in range(800):
        tuner.tell(x := np.round(tuner.ask()), peak(x / 10) + rng.normal(0, 0.01))
        assert tuner.status.state != "alarm"


def test_a_range_with_one_whole_step_holds_the_knob_and_one_with_none_is_refused():
    tuner = Tuner([(0, 1)], resolution=0.1)
    with pytest.raises(ValueError, match="holds no whole step"):
        tuner.set_range(0, (0.42, 0.48))
    tuner.set_range(0, (0.25, 0.35))
    assert tuner.ask() == 0.3 and tuner.status.state == "holding"


@pytest.mark.parametrize("options", [{"resolution": [1, 0]}, {"max_step": [0.0003, 0.2]}], ids=str)
def test_a_knob_that_can_hardly_move_neither_frees_nor_stops_the_other(options):
    settings, states, _ = drive(lambda x, t, rng: rng.normal(), 300, 2, 2, 0.0, **options)
    assert settings[:, 1].max() < 0.121
    _, states, tuner = drive(
        lambda x, t, r: peak(x[1:]) + r.normal(0, 0.01), 300, 2, 2, 0.2, **options
    )
    assert "alarm" not in states and tuner.best[1] > 0.25


def test_with_no_signal_it_still_comes_inside_a_limit():
    options = {"limits": {"heat": (None, 0.3)}, "max_step": 0.01}
    settings, *_ = drive(lambda x, t, rng: rng.normal([0, x[0]], 0.002), 400, 0, 1, 0.9, **options)
    assert settings[-100:].max() < 0.31


def test_a_range_that_becomes_far_wider_gets_steps_to_match():
    tuner, rng = Tuner([(0.29, 0.31)], maximize=True, seed=0), np.random.default_rng(0)
    for t in range(400):
        if t == 200:
            tuner.set_range(0, (0, 1))
        tuner.tell(x := tuner.ask(), peak(x) + rng.normal(0, 0.05))
    assert tuner.best == pytest.approx([0.5], abs=0.05)
