"""Each alarm comes with its fault, ends with it, and does not come without it."""

import logging

import numpy as np
import pytest

from agents import Tuner
from dynopt_env.suites import make_benchmark

FAULT = range(200, 400)


def run(fault, readings=600, held=False, **options):
    """`fault` changes what is told during FAULT. Return the settings, statuses and tuner."""
    tuner, rng = Tuner([(0, 1)] * 3, [0.5] * 3, seed=0, **options), np.random.default_rng(0)
    settings, statuses, last = [], [], None
    for t in range(readings):
        if held and t == 150:
            tuner.hold()
        settings.append(x := tuner.ask())
        told = {"setting": x, "reading": 10 * ((x - 0.6) ** 2).sum() + rng.normal(0, 0.01)}
        if "limits" in options:
            told["outputs"] = {"heat": x.sum() + rng.normal(0, 0.002)}
        last = told | fault(told, last) if t in FAULT else told
        tuner.tell(**last)
        statuses.append(tuner.status)
    return np.array(settings), statuses, tuner


def alarms_in(statuses):
    return [t for t, status in enumerate(statuses) if status.state == "alarm"]


FAULTS = {
    "reading seems frozen": (lambda told, last: {"reading": last["reading"]}, 30),
    "frozen at -999": (lambda told, last: {"reading": -999}, 30),
    "output 'heat' seems frozen": (lambda told, last: {"outputs": last["outputs"]}, 30),
    "keep failing": (lambda told, last: {"reading": None}, 15),
    "'heat' stays outside": (lambda told, last: {"outputs": {"heat": 9 + told["reading"]}}, 35),
}


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("words", FAULTS)
def test_an_alarm_begins_and_ends_with_its_fault(words, held, caplog):
    fault, patience = FAULTS[words]
    with caplog.at_level(logging.INFO, "agents.tuner"):
        settings, statuses, tuner = run(fault, 800, held, limits={"heat": (None, 2.5)})
    alarms = alarms_in(statuses)
    assert FAULT.start < alarms[0] < FAULT.start + patience and alarms[-1] < FAULT.stop + 20
    assert all(words in statuses[t].reason for t in range(alarms[0], FAULT.stop))
    assert statuses[-1].state == ("holding" if held else "tracking")
    assert tuner.best == pytest.approx([0.6] * 3, abs=0.02)
    if held or "frozen" in words:
        assert np.abs(settings[FAULT] - settings[FAULT.start]).max() <= 0.1 * (not held)
    messages = [(record.levelno, record.getMessage()) for record in caplog.records]
    assert (logging.WARNING, f"alarm: {statuses[alarms[0]].reason}") in messages
    assert messages[-1] == (logging.INFO, f"{statuses[-1].state}: {statuses[-1].reason}")
    assert len(messages) < 10


def test_a_stuck_knob_is_named_and_its_nudges_keep_a_limit():
    tuner = Tuner({"a": (0, 1), "b": (0, 1)}, seed=0, limits={"heat": (None, 1.1)})
    rng, place, statuses, asked = np.random.default_rng(0), {}, [], []
    for t in range(600):
        asked.append(tuner.ask())
        place = asked[-1] | ({"b": place["b"]} if t in FAULT else {})
        a, b = place.values()
        reading = 10 * ((a - 0.6) ** 2 + (b - 0.6) ** 2) + rng.normal(0, 0.01)
        tuner.tell(place, reading, outputs={"heat": a + b + rng.normal(0, 0.002)})
        statuses.append(tuner.status)
    alarms = alarms_in(statuses)
    assert 200 < alarms[0] < 240 and 399 <= alarms[-1] < 410
    assert "knob 'b' does not follow" in statuses[300].reason
    assert max(sum(asked[t].values()) for t in FAULT) < 1.12


@pytest.mark.parametrize("seed", range(2))
def test_a_frozen_sensor_on_each_machine(seed, study):
    night = study("overnight")
    for name in night.FREEZES:
        alarm, furthest, end = night.freeze(name, seed, at=300, length=60)
        assert alarm <= 30 and furthest <= 0.1 and end <= 3, name


FLAT_TOPS = {
    "round": lambda miss: max(np.linalg.norm(miss) - 0.15, 0) ** 2,
    "square": lambda miss: max(np.abs(miss).max() - 0.2, 0),
    "saturated": lambda miss: -min(np.exp(-20 * miss @ miss), 0.8),
    "steps": lambda miss: round(20 * miss @ miss, 1),
    "everywhere": lambda miss: 5,
    "by rounding": lambda miss: 4 + miss @ miss,
}


@pytest.mark.parametrize("name", FLAT_TOPS)
@pytest.mark.parametrize(("start", "drift"), [([0.5, 0.5], 0), ([0.3, 0.75], 0), ([0.2] * 3, 0.1)])
def test_a_flat_top_with_no_noise_is_no_frozen_sensor(name, start, drift):
    tuner = Tuner([(0, 1)] * len(start), start, seed=0)
    for t in range(500):
        if t == 400:
            tuner.hold()
        x = tuner.ask()
        tuner.tell(x, FLAT_TOPS[name](x - 0.5 - drift * np.sin(t / 200)))
        assert tuner.status.state != "alarm"


def test_resume_says_that_a_frozen_value_is_true():
    _, statuses, tuner = run(lambda told, last: {"reading": 1.0}, 300)
    assert statuses[-1].state == "alarm"
    tuner.resume()
    for _ in range(200):
        tuner.tell(tuner.ask(), 1.0)
    assert "does not respond" in tuner.status.reason and "frozen" not in tuner.status.reason


@pytest.mark.parametrize(
    ("name", "options", "seed"),
    [
        ("Drift-Bump-Wave", {"noise": 0, "dimension": 2}, 1005),
        ("Drift-Bowl-Jumps", {"level_jumps": 1}, 0),
        ("Drift-Bowl-Jumps", {"level_jumps": 1}, 2),
        ("Drift-Bowl-Jumps", {"level_jumps": 1}, 4),
        ("Drift-Cone-Walk", {}, 0),
    ],
)
def test_a_healthy_run_has_no_alarm(name, options, seed, caplog):
    env = make_benchmark(name, options)
    env.reset(seed=seed)
    tuner = Tuner([(0, 1)] * env.action_space.shape[0], seed=seed)
    for _ in range(2000):
        tuner.tell(x := tuner.ask(), -env.step(x)[1])
    assert tuner.status.state == "tracking" and not caplog.records


def test_a_trip_that_passes_over_the_knobs_of_a_frozen_sensor_is_left():
    tuner, rng, failed = Tuner([(0, 1)] * 2, [0.5, 0.5], seed=0), np.random.default_rng(0), []
    for t in range(1200):
        a, b = x = tuner.ask()
        if not 600 < t < 900:
            reading = (a - 0.8) ** 2 + (b - 0.5) ** 2 + rng.normal(0, 0.0005)
        failed.append(a > 0.7 - t / 10_000)
        tuner.tell(x, None if failed[-1] else reading)
    assert np.mean(failed[600:]) < 0.1 and tuner.status.state == "tracking"


@pytest.mark.parametrize("frozen", ["reading", "heat"])
def test_the_sensor_that_still_works_is_heeded(frozen):
    tuner = Tuner([(0, 1)] * 2, [0.3, 0.3], seed=0, limits={"heat": (None, 1.3)})
    rng, told = np.random.default_rng(0), {}
    for t in range(800):
        x, shift = tuner.ask(), max(t - 300, 0) / 2000
        optimum = 0.6 - shift * (frozen == "heat")
        heat = x.sum() + 2 * shift * (frozen == "reading")
        values = {"reading": 10 * ((x - optimum) ** 2).sum(), "heat": heat}
        told |= {k: v + rng.normal(0, 0.003) for k, v in values.items() if k != frozen or t < 300}
        tuner.tell(x, told["reading"], outputs={"heat": told["heat"]})
    assert "frozen" in tuner.status.reason and heat < 1.31
    assert frozen == "reading" or tuner.best == pytest.approx([optimum] * 2, abs=0.02)


def test_in_a_hold_a_knob_is_stuck_only_while_it_is_elsewhere_and_a_load_warns(tmp_path, caplog):
    *_, tuner = run(lambda told, last: {}, 100)
    tuner.hold()
    for t in range(40):
        tuner.tell(tuner.ask() * [1, 1, 0.5], t)
    tuner.save(tmp_path / "rig.json")
    tuner = Tuner.load(tmp_path / "rig.json")
    assert caplog.text.count("knob 2 does not follow") == 2
    tuner.tell(tuner.ask(), 0.5)
    assert tuner.status.state == "holding"
