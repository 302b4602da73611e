"""Holding, changing a range, and starting where the machine is."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KNOBS, carry_on, rig

from agents import Tuner

OPTIMUM = {"tilt": 0.3, "focus": 3, "held": 7}
HERE = {"tilt": -0.8, "focus": 0.5, "held": 7}


def tuned(readings=150, **options):
    tuner, rng = Tuner(KNOBS, maximize=True, seed=0, **options), np.random.default_rng(0)
    for _ in range(readings):
        tuner.tell(setting := tuner.ask(), rig(setting) + rng.normal(0, 0.01))
    return tuner


def reloaded(tuner, folder):
    tuner.save(folder / "rig.json")
    return Tuner.load(folder / "rig.json")


def test_a_hold_asks_for_the_best_of_that_moment_and_learns_the_noise(tmp_path):
    tuner, rng = tuned(), np.random.default_rng(1)
    best = tuner.best
    tuner.hold()
    tuner = reloaded(tuner, tmp_path)
    for _ in range(2000):
        assert tuner.ask() == best
        tuner.tell(best, rig(best) + rng.normal(0, 0.05))
    assert tuner.status.state == "holding" and tuner.status.noise == pytest.approx(0.05, rel=0.2)
    tuner.resume()
    asked = carry_on(tuner, 50)
    assert asked[-1] != asked[-2] and min(map(rig, asked)) > 3.7


def test_a_hold_learns_from_knobs_that_are_moved_by_hand():
    tuner, rng = Tuner(KNOBS, HERE, maximize=True, seed=0), np.random.default_rng(0)
    tuner.hold()
    for _ in range(100):
        setting = {"tilt": rng.uniform(-1, 1), "focus": rng.uniform(0, 5), "held": 7}
        tuner.tell(setting, rig(setting))
    assert tuner.ask() == HERE and tuner.best == pytest.approx(OPTIMUM, abs=0.05)


@pytest.mark.parametrize(
    ("bounds", "best"), [((0, 2.5), 2.5), ((2, 4), 3), ((1, 1), 1), ((4, 9), 4), ((-2, -1), -1)]
)
def test_a_new_range_is_kept_at_once_and_the_model_too(bounds, best, tmp_path):
    tuner = tuned()
    noise = tuner.status.noise
    tuner.set_range("focus", bounds)
    tuner = reloaded(tuner, tmp_path)
    assert tuner.status.noise == noise
    assert tuner.best == pytest.approx(OPTIMUM | {"focus": best}, abs=0.05)
    assert all(bounds[0] <= setting["focus"] <= bounds[1] for setting in carry_on(tuner, 100))
    assert tuner.best == pytest.approx(OPTIMUM | {"focus": best}, abs=0.03)


def test_a_range_may_grow_past_the_first_and_a_held_knob_may_move_or_be_freed():
    tuner = Tuner(KNOBS | {"tilt": (0, 0), "focus": (0, 1)}, maximize=True, seed=0)
    carry_on(tuner, 100)
    tuner.set_range("focus", (0, 5))
    tuner.set_range("held", (8, 8))
    carry_on(tuner, 150)
    assert tuner.best == pytest.approx({"tilt": 0, "focus": 3, "held": 8}, abs=0.02)
    tuner.set_range("tilt", (-1, 1))
    assert tuner.ask() == pytest.approx({"tilt": 0, "focus": 3, "held": 8}, abs=0.02)
    carry_on(tuner, 150)
    assert tuner.best == pytest.approx(OPTIMUM | {"held": 8}, abs=0.02)


@pytest.mark.parametrize(
    ("knob", "bounds", "cause"),
    [
        ("Tilt", (0, 1), "Did you mean 'tilt'"),
        (0, (0, 1), "Unknown knob 0"),
        ("tilt", (1, 0), "low <= high"),
        ("tilt", (0, np.nan), "bound of knob 'tilt'"),
        ("tilt", 1, r"must be \(low, high\)"),
        ("tilt", (0, 1e9), "Build a new tuner"),
    ],
)
def test_a_bad_range_is_refused_and_does_no_harm(knob, bounds, cause):
    tuner, twin = tuned(20), tuned(20)
    with pytest.raises(ValueError, match=cause):
        tuner.set_range(knob, bounds)
    assert carry_on(tuner, 10) == carry_on(twin, 10)


@pytest.mark.parametrize("reading", [rig(HERE), None])
def test_a_tell_before_the_first_ask_sets_the_start(reading, tmp_path):
    tuner = reloaded(Tuner(KNOBS, maximize=True, seed=0), tmp_path)
    tuner.tell(HERE, reading)
    assert tuner.best == HERE
    assert all(setting == pytest.approx(HERE, abs=0.21) for setting in carry_on(tuner, 3))


def test_a_start_that_was_given_or_asked_stays():
    given, asked = Tuner(KNOBS, OPTIMUM), Tuner(KNOBS)
    middle = asked.ask()
    for tuner in (given, asked):
        tuner.tell(HERE, 1.0)
    assert (given.best, asked.best) == (OPTIMUM, middle)


def test_after_a_load_max_step_counts_from_what_is_told(tmp_path):
    tuner = reloaded(tuned(max_step=0.2), tmp_path)
    tuner.tell(HERE, rig(HERE))
    assert tuner.ask() == pytest.approx(HERE, abs=0.2 + 1e-12)


def test_one_setting_that_was_never_asked_does_not_spoil_an_offset():
    tuner = Tuner(KNOBS, maximize=True, seed=0)
    for t in range(220):
        setting = HERE if t == 150 else tuner.ask()
        tuner.tell(setting | {"tilt": setting["tilt"] + 0.05}, rig(setting))
    assert tuner.best == pytest.approx(OPTIMUM, abs=0.01)


def test_a_step_that_ends_near_zero_keeps_to_max_step():
    tuner = Tuner([(0, 1)], [0.0], max_step=0.02)
    tuner.hold()
    for last in 0.02 + np.arange(1, 30) * 2.0**-58:
        tuner.tell([last], None)
        assert 0 <= last - tuner.ask()[0] <= 0.02


ENDS = st.sampled_from([-1.0, 0.0, 0.3, 0.31, 0.5, 1.0, 2.5])
ORDERS = st.one_of(
    st.sampled_from([("hold",), ("resume",)]),
    st.tuples(st.just("set_range"), st.integers(0, 2), st.tuples(ENDS, ENDS).map(sorted)),
    st.tuples(st.sampled_from(["read", "read", "freeze", "fail"]), st.integers(1, 45)),
)


@settings(max_examples=25)
@given(
    orders=st.lists(ORDERS, min_size=4, max_size=12),
    told=st.sampled_from(
        [{}, {"explore": 0.2}, {"delay": 2, "lag": 3}, {"settle": 3}, {"resolution": 0.01}]
    ),
    limits=st.sampled_from([None, {"heat": (None, 1.5)}]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_ranges_max_step_and_the_file_hold_under_any_orders(orders, told, limits, tmp_path):
    ranges, rng = np.array([(0.0, 1), (0, 1), (0.5, 0.5)]), np.random.default_rng(0)
    tuner, twin = (Tuner(ranges, max_step=0.1, seed=0, limits=limits, **told) for _ in range(2))
    last, reading = tuner.ask(), 0.0
    twin.ask()
    for order, *arguments in orders:
        if hasattr(tuner, order):
            for each in (tuner, twin):
                getattr(each, order)(*arguments)
            if arguments:
                ranges[arguments[0]] = arguments[1]
        twin = reloaded(twin, tmp_path)
        for _ in range(1 if hasattr(tuner, order) else arguments[0]):
            x, (low, high) = tuner.ask(), ranges.T
            assert (x == twin.ask()).all() and tuner.status == twin.status
            assert (x == x.clip(low, high)).all() and (
                tuner.best == tuner.best.clip(low, high)
            ).all()
            assert (np.abs(x - last.clip(low, high)) <= 0.1 + 1e-15 * ("resolution" in told)).all()
            if order != "freeze":
                reading = None if order == "fail" else ((x - 0.6) ** 2).sum() + rng.normal(0, 0.01)
            outputs, last = limits and {"heat": x.sum() + rng.normal(0, 0.002)}, x
            for each in (tuner, twin):
                each.tell(x, reading, outputs=outputs)
