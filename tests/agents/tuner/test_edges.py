"""Limits, trips and stuck knobs. The best point inside is known by geometry."""

import numpy as np
import pytest

from agents import Tuner

OPTIMUM, HEAT = np.full(3, 0.6), {"heat": (None, 1.5)}
ON_THE_PLANE = [0.5] * 3  # Where the knobs add up to 1.5.


def drive(readings, output=None, fails=None, place=None, start=(0.3,) * 3, seed=0, **options):
    """Each real position, each `best`, and the tuner. The read-back shows the position."""
    tuner, rng = Tuner([(0, 1)] * 3, start, seed=seed, **options), np.random.default_rng(seed)
    places, bests = [np.array(start)], []
    for t in range(readings):
        places.append(x := place(tuner.ask(), places[-1], t) if place else tuner.ask())
        reading = 10 * ((x - OPTIMUM) ** 2).sum() + rng.normal(0, 0.01)
        outputs = output and {"heat": output(x, t) + rng.normal(0, 0.002)}
        tuner.tell(x, None if fails and fails(x, t, rng) else reading, outputs=outputs)
        bests.append(tuner.best)
    return np.array(places[1:]), np.array(bests), tuner


LIMITS = {
    "a plane": (lambda x, t: x.sum(), (None, 1.5), ON_THE_PLANE),
    "a lower limit": (lambda x, t: 1e6 - x.sum(), (1e6 - 1.5, np.inf), ON_THE_PLANE),
    "a narrow band": (lambda x, t: x.sum(), (1.47, 1.5), ON_THE_PLANE),
    "a steep curve": (lambda x, t: np.exp(8 * (x.sum() - 1.5)), (None, 1), ON_THE_PLANE),
    "a ball": (lambda x, t: ((x - 0.3) ** 2).sum(), (None, 0.12), ON_THE_PLANE),
    "a jump": (lambda x, t: x.sum() - 0.2 * (t < 400), (None, 1.5), ON_THE_PLANE),
    "one that is far off": (lambda x, t: x.sum(), (-9, 9), OPTIMUM),
}


@pytest.mark.parametrize("name", LIMITS)
def test_it_finds_the_best_point_inside_a_limit(name):
    output, (low, high), best = LIMITS[name]
    places, _, tuner = drive(800, output, limits={"heat": (low, high)})
    values = np.array([output(x, t) for t, x in enumerate(places)])[50:]
    assert ((values > high) | (values < (low or -np.inf))).mean() < 0.02
    assert tuner.best == pytest.approx(best, abs=0.025)


@pytest.mark.parametrize("start", [OPTIMUM, [0.9] * 3])
def test_from_outside_it_finds_its_way_in(start):
    places, _, _ = drive(300, lambda x, t: x.sum(), start=start, limits=HEAT)
    assert (places[30:].sum(axis=1) > 1.5).mean() < 0.02


def test_a_limit_holds_on_a_machine_that_lags_and_on_the_reactor(on_valley, study):
    record = on_valley({"edge": "limit", "knob_lag": 3})
    assert record.outside.mean() < 0.02 and record.losses[300:].mean() < 0.03
    record = study("simulated_machines").operate(study("reactor").Reactor(0, limited=True), 0)
    assert record.outside.mean() < 0.05 and record.losses.mean() < 1.3


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        (None, "lacks 'heat'"),
        ({}, "lacks 'heat'"),
        ({"heat": 1, "Heat": 1}, "Unknown output 'Heat'. Did you mean 'heat'"),
        ({"heat": "1"}, "output 'heat' must be one number"),
        ([1.0], "must be a dict"),
    ],
)
def test_bad_outputs_are_refused_and_change_nothing(outputs, cause, tmp_path):
    tuner = drive(10, lambda x, t: x.sum(), limits=HEAT)[2]
    tuner.save(tmp_path / "before")
    with pytest.raises(ValueError, match=cause):
        tuner.tell(tuner.ask(), 1.0, 5, outputs=outputs)
    tuner.save(tmp_path / "after")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()


def test_outputs_need_limits():
    with pytest.raises(ValueError, match="'heat': this tuner was given no limits"):
        Tuner([(0, 1)]).tell([0.5], 1.0, outputs={"heat": 1})


def test_an_output_that_is_nan_is_a_failed_reading():
    def after(reading, outputs):
        tuner = drive(30, lambda x, t: x.sum(), limits=HEAT)[2]
        tuner.tell(tuner.ask(), reading, outputs=outputs)
        tuner.tell(tuner.ask(), 0.3, outputs={"heat": 1.49})
        return tuner.ask().tolist()

    failed = after(None, None)
    assert failed == after(0.3, {"heat": np.nan}) == after(0.3, {"heat": None})
    assert failed != after(0.3, {"heat": 1.49})


TRIPS = {
    "alone": lambda x, t, rng: x.sum() > 1.5,
    "with failures by chance": lambda x, t, rng: x.sum() > 1.5 or rng.random() < 0.05,
    "after an outage": lambda x, t, rng: x.sum() > 1.5 or 200 < t < 400,
    "after it has jumped inwards": lambda x, t, rng: x.sum() > 1.5 + 0.2 * (t < 300),
}


@pytest.mark.parametrize("name", TRIPS)
def test_it_learns_to_stay_out_of_a_trip(name):
    places, bests, _ = drive(1500, fails=TRIPS[name])
    assert (places[500:].sum(axis=1) > 1.5).mean() < 0.04
    assert bests[500:].sum(axis=1).max() < 1.5
    assert bests[1000:].mean(axis=0) == pytest.approx(ON_THE_PLANE, abs=0.04)


def test_it_follows_a_trip_that_moves_and_forgets_one_that_has_gone(on_valley):
    record = on_valley({"edge": "trip"}, readings=2000)
    assert record.outside.mean() < 0.03 and record.losses.mean() < 0.08
    tuner = drive(1200, fails=lambda x, t, rng: x.sum() > 1.5 and t < 300)[2]
    assert tuner.best == pytest.approx(OPTIMUM, abs=0.02)


def test_an_offset_of_the_read_back_makes_no_difference(on_valley):
    plain, offset = (on_valley(effect, readings=100).settings for effect in ({}, {"offset": 0.02}))
    assert offset == pytest.approx(plain, abs=1e-6)


def test_the_other_knobs_make_up_for_a_stuck_one(on_valley):
    assert on_valley({"stuck_at": 300}).losses[400:].mean() < 0.012


KNOBS_THAT = {
    "stick for a while": lambda x, was, t: np.r_[was[0] if t < 300 else x[0], x[1:]],
    "show their lag": lambda x, was, t: x + 0.9 * (was - x),
    "move in notches": lambda x, was, t: np.round(x * 50) / 50,
}


@pytest.mark.parametrize("name", KNOBS_THAT)
def test_it_uses_a_true_read_back(name):
    places = drive(800, place=KNOBS_THAT[name])[0]
    assert 10 * ((places[500:] - OPTIMUM) ** 2).sum(axis=1).mean() < 0.008


@pytest.mark.parametrize("seed", range(3))
def test_its_search_for_a_setting_that_works_keeps_the_limits(seed):
    outage = {"fails": lambda x, t, rng: t > 200, "limits": HEAT, "seed": seed}
    places = drive(500, lambda x, t: x.sum(), **outage)[0]
    assert places[200:].sum(axis=1).max() < 1.51


@pytest.mark.parametrize("wrong", [-100, 9999, 9.9e37])
@pytest.mark.parametrize("when", [0, 1, 150])
def test_one_wrong_output_is_got_over(when, wrong):
    places, _, tuner = drive(500, lambda x, t: wrong if t == when else x.sum(), limits=HEAT)
    assert (places[200:].sum(axis=1) > 1.5).mean() < 0.02
    assert tuner.best == pytest.approx(ON_THE_PLANE, abs=0.025)


def test_a_very_slow_knob_whose_lag_was_told_is_not_stuck():
    places = drive(1200, place=lambda x, was, t: x + np.exp(-1 / 60) * (was - x), lag=60)[0]
    assert places[-100:].mean(axis=0) == pytest.approx(OPTIMUM, abs=0.03)
