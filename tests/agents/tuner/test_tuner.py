from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import KNOBS, TWINS, carry_on, rig

from agents import Tuner

START = {"tilt": 0.1, "focus": 2.0, "held": 7.0}


def test_named_knobs_give_dicts_and_the_start_comes_first():
    tuner = Tuner(KNOBS, start=START, maximize=True, seed=1)
    assert tuner.ask() == tuner.ask() == tuner.best == START
    assert Tuner(KNOBS).ask() == {"tilt": 0, "focus": 2.5, "held": 7}
    asked = carry_on(tuner, 300)
    assert {setting["held"] for setting in asked} == {7.0}
    assert all(type(value) is float for value in asked[-1].values())
    assert tuner.best == pytest.approx({"tilt": 0.3, "focus": 3, "held": 7}, abs=0.02)


def test_listed_knobs_give_arrays_of_their_own():
    tuner = Tuner([(-1, 1), (0, 5)], start=(0.5, 1), max_step=[0.1, 0.3], seed=4)
    for _ in range(100):
        setting = tuner.ask()
        assert setting.shape == (2,)
        tuner.tell(setting, (setting**2).sum())
        setting[:] = tuner.best[:] = np.nan
    assert tuner.best == pytest.approx([0, 0], abs=0.02)


def test_every_knob_may_be_held(tmp_path):
    tuner = Tuner({"only": (2, 2)})
    tuner.tell(tuner.ask(), 1.0)
    tuner.save(tmp_path / "held.json")
    assert Tuner.load(tmp_path / "held.json").ask() == tuner.best == {"only": 2}


def test_it_learns_from_what_was_applied_and_not_from_what_it_asked():
    tuner, rng = Tuner(KNOBS, maximize=True, seed=0), np.random.default_rng(0)
    for _ in range(100):
        setting = {"tilt": rng.uniform(-1, 1), "focus": rng.uniform(0, 5), "held": 7}
        tuner.tell(setting, rig(setting))
    assert tuner.best == pytest.approx({"tilt": 0.3, "focus": 3, "held": 7}, abs=0.02)


def test_times_keep_it_on_a_ramp_that_is_read_at_uneven_intervals():
    def lag(use_time):
        tuner, rng, errors = Tuner([(0, 1)] * 2, seed=0), np.random.default_rng(0), []
        for now in np.cumsum(rng.choice([0.1, 1, 10], 1200, p=[0.6, 0.3, 0.1])):
            errors.append(40 * (((x := tuner.ask()) - 0.3 - 3e-4 * now) ** 2).sum())
            tuner.tell(x, errors[-1] + rng.normal(0, 1e-4), now if use_time else None)
        return np.mean(errors[600:])

    assert lag(True) < 0.7 * lag(False)


def test_even_times_in_any_form_are_the_same_as_none():
    forms = [
        lambda k: None,
        lambda k: 1.7e9 + k / 4,
        lambda k: k if k % 3 == 0 else None,
        lambda k: datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=k),
    ]
    bests = []
    for form in forms:
        tuner = Tuner(KNOBS, maximize=True, seed=0)
        for k in range(60):
            tuner.tell(setting := tuner.ask(), rig(setting), form(k))
        bests.append(tuner.best)
    assert bests == bests[:1] * len(forms)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(({"knobs": knobs}, "dict of") for knobs in ({}, [], None, "ab", 3)),
        ({"knobs": {"a": (1, 0)}}, "knob 'a' must have low <= high"),
        ({"knobs": (0, 1)}, r"knob 0 must be \(low, high\)"),
        ({"knobs": {"a": (0, np.inf)}}, "bound of knob 'a'"),
        ({"knobs": {"a": ("0", "1")}}, "bound of knob 'a'"),
        ({"knobs": {"a": (1e15, 1e15 + 1)}}, "too narrow"),
        ({"knobs": {1: (0, 1)}}, "name must be text"),
        ({"knobs": [(0, 1)] * 201}, "to 200"),
        ({"start": START | {"tilt": 1.5}}, "'tilt' is 1.5, outside"),
        ({"start": START | {"held": 6}}, "'held' is 6.0, outside"),
        ({"start": START | {"Tilt": 0}}, "Did you mean 'tilt'"),
        ({"start": {"tilt": 0, "held": 7}}, "lacks the knob 'focus'"),
        ({"max_step": 0}, "max_step of knob 'tilt'"),
        ({"max_step": {"tilt": 1}}, "max_step lacks"),
        ({"max_step": [1, 1]}, "one for each knob"),
        ({"explore": -0.1}, "explore"),
        ({"maximize": "no"}, "maximize"),
        ({"seed": -1}, "seed"),
        *(({"delay": bad}, "delay must be a whole number") for bad in (-1, 1.5, 101, "2", True)),
        ({"settle": 2.5}, "settle must be a whole number"),
        ({"lag": -1}, "lag of knob 'tilt'"),
        ({"lag": {"tilt": 1}}, "lag lacks"),
        ({"backlash": [0, np.nan, 0]}, "backlash of knob 'focus'"),
        ({"backlash": 1.5}, "backlash of knob 'tilt'"),
        ({"resolution": -1}, "resolution of knob 'tilt'"),
        ({"resolution": 3}, "resolution of knob 'tilt'"),
        ({"resolution": 0.5, "max_step": 0.4}, "'tilt' is less than its resolution"),
        ({"limits": [(0, 1)]}, "limits must be a dict"),
        ({"limits": {"heat": 80}}, r"'heat' must be \(low, high\)"),
        ({"limits": {"heat": (9, 1)}}, "'heat' must have low < high"),
        ({"limits": {"heat": (None, np.nan)}}, "end of the limit 'heat'"),
        ({"limits": {1: (0, 1)}}, "name must be text"),
        ({"knobs": [(0, 1)] * 200, "limits": dict.fromkeys("abcdefghijklm", (0, 1))}, "0 to 12"),
    ],
)
def test_a_bad_tuner_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Tuner(**{"knobs": KNOBS} | arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((START | {"tlit": 0}, 1, 99), "Unknown knob 'tlit'"),
        (({"tilt": 0, "held": 7}, 1, 99), "lacks the knob 'focus'"),
        ((START | {"tilt": np.nan}, 1, 99), "'tilt' must be finite"),
        ((START | {"tilt": "0"}, 1, 99), "'tilt' must be a number"),
        ((START | {"focus": 2000}, 1, 99), "far outside"),
        (([0, 2, 7], 1, 99), "must be a dict"),
        *(((START, bad, 99), "must be one number") for bad in ("1", True, 1j, [1], np.ones(2))),
        ((START, 1, 8), "time runs backwards"),
        ((START, 1, np.nan), "time must be finite"),
        ((START, 1, "noon"), "time must be a number"),
    ],
)
def test_a_bad_tell_is_refused_and_does_no_harm(arguments, cause, tmp_path):
    tuner = Tuner(KNOBS, seed=0)
    for time in range(10):
        tuner.tell(setting := tuner.ask(), rig(setting), time)
    tuner.save(tmp_path / "before")
    with pytest.raises(ValueError, match=cause):
        tuner.tell(*arguments)
    tuner.save(tmp_path / "after")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()


def test_a_reading_may_be_any_kind_of_number():
    def after(wrap):
        tuner = Tuner(KNOBS, seed=0)
        for k in range(12):
            tuner.tell(tuner.ask(), wrap(k * k % 7))
        return tuner.ask()

    for wrap in (int, np.float32, np.uint8, Decimal, np.array, np.atleast_1d):
        assert after(wrap) == after(float)


@pytest.mark.parametrize("how", TWINS)
def test_a_twin_carries_on_alike(how, tmp_path):
    tuner = Tuner(KNOBS, maximize=True, explore=0.2, seed=0)
    carry_on(tuner, 30)
    twin = TWINS[how](tuner, tmp_path)
    assert carry_on(tuner, 50) == carry_on(twin, 50)


@st.composite
def knobs(draw):
    low = draw(st.floats(-1e6, 1e6))
    width = draw(st.sampled_from([0, 1e-3, 0.7, 1e5]))
    start = min(low + width * draw(st.sampled_from([0, 1, 0.37])), low + width)
    return (
        (low, low + width),
        start,
        (width or 1) * draw(st.sampled_from([1e-4, 0.03, 0.3, np.inf])),
    )


SYSTEMS = {
    "bowl": lambda unit, t, rng: ((unit - 0.8) ** 2).sum() + rng.normal(0, 0.01),
    "exact": lambda unit, t, rng: np.abs(unit - 0.3).sum(),
    "slope": lambda unit, t, rng: 1e-200 * unit.sum(),
    "flat": lambda unit, t, rng: 5,
    "noise": lambda unit, t, rng: rng.normal(),
    "wild": lambda unit, t, rng: rng.choice([-1, 1]) * 10 ** rng.uniform(-320, 308),
    "failed": lambda unit, t, rng: None,
}


@settings(max_examples=20)
@given(
    knobs=st.lists(knobs(), min_size=1, max_size=4),
    explore=st.sampled_from([0, 0.1, 1]),
    spells=st.lists(st.tuples(st.sampled_from([*SYSTEMS]), st.integers(1, 70)), max_size=5),
    told=st.sampled_from([{}, {}, {"delay": 2, "lag": 3}, {"settle": 3, "backlash": 1e-4}]),
    output=st.sampled_from([None, None, *SYSTEMS]),
    meddling=st.sampled_from([0, 0, 0.1, 1]),
    seed=st.integers(0, 2**32),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_box_max_step_and_the_file_hold_at_any_moment(
    knobs, explore, spells, told, output, meddling, seed, tmp_path
):
    ranges, start, max_step = zip(*knobs, strict=True)
    (low, high), rng = np.transpose(ranges), np.random.default_rng(seed)
    told = told | {"limits": output and {"heat": (0.1, 0.5)}, "explore": explore, "seed": seed}
    tuner, twin = (Tuner(ranges, start, max_step=max_step, **told) for _ in range(2))
    last, now = np.array(start), 0.0
    assert (tuner.ask() == last).all()
    for system, length in spells:
        for t in range(length):
            asked = tuner.ask()
            assert ((low <= asked) & (asked <= high)).all()
            assert ((low <= tuner.best) & (tuner.best <= high)).all()
            assert (np.abs(asked - last) <= max_step).all()
            assert (asked == twin.ask()).all() and (tuner.best == twin.best).all()
            assert tuner.status == twin.status
            last = np.clip(rng.uniform(low, high), low, high) if rng.random() < meddling else asked
            unit = (last - low) / np.maximum(high - low, 1e-9)
            reading = SYSTEMS[system](unit, t, rng)
            outputs = output and {"heat": SYSTEMS[output](unit, t, rng)}
            now += rng.choice([0, 1, 1e9], p=[0.1, 0.89, 0.01])
            for each in (tuner, twin):
                each.tell(last, reading, now if seed % 2 else None, outputs=outputs)
            if t == 0 or rng.random() < 0.03:
                twin.save(tmp_path / "twin.json")
                twin = Tuner.load(tmp_path / "twin.json")


@pytest.mark.parametrize("good_readings", [0, 2, 100])
def test_a_long_run_of_failed_readings_leaves_it_working(good_readings):
    tuner = Tuner(KNOBS, maximize=True, seed=0)
    carry_on(tuner, good_readings)
    for _ in range(8000):
        setting = tuner.ask()
        assert np.isfinite([*setting.values()]).all()
        tuner.tell(setting, None)
    carry_on(tuner, 300)
    assert tuner.best == pytest.approx({"tilt": 0.3, "focus": 3, "held": 7}, abs=0.05)
