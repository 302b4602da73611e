"""Late readings and slow knobs. The plain valley loses about 0.008."""

import numpy as np
import pytest
from support import TWINS

from agents import Tuner


@pytest.mark.parametrize(
    ("effect", "found", "most"),
    [
        ({"dead_time": 1}, (1, 0, 1), 0.015),
        ({"dead_time": 8}, (8, 0, 1), 0.02),
        ({"dead_time": 3, "knobs": 1}, (3, 0, 1), 0.01),
        ({"dead_time": 2, "peak": True}, (2, 0, 1), 0.015),
        ({"knob_lag": 3}, (0, 3, 1), 0.015),
        ({"knob_lag": 10, "knobs": 2}, (0, 10, 1), 0.015),
        ({"dead_time": 2, "knob_lag": 5}, (2, 5, 1), 0.04),
        ({"sensor_lag": 3}, (0, 0, 4), 0.055),
        ({}, (0, 0, 1), 0.012),
    ],
    ids=str,
)
def test_it_finds_out_how_the_machine_lags(effect, found, most, on_valley):
    record = on_valley(effect)
    status = record.tuner.status
    assert (status.state, status.delay) == ("tracking", found[0])
    assert found[1] / 2 <= np.median(status.lag) <= 2 * found[1]
    assert status.settle == pytest.approx(found[2], rel=0.5)
    assert status.noise == pytest.approx(0.01, rel=0.5)
    assert record.losses[300:].mean() < most


@pytest.mark.parametrize(
    ("effect", "told"),
    [
        ({"dead_time": 3}, {"delay": 3}),
        ({"knob_lag": 10}, {"lag": 7}),
        ({"knob_lag": np.array([0, 8, 2, 0])}, {"lag": [0, 10, 2, 0]}),
        ({"backlash": 0.02}, {"backlash": 0.026}),
    ],
    ids=str,
)
def test_what_it_is_told_works_from_the_start(effect, told, on_valley):
    assert on_valley(effect, **told).losses.mean() < 1.6 * on_valley({}).losses.mean()


def test_a_wrong_delay_is_put_right_but_a_zero_stays(on_valley):
    assert on_valley({"dead_time": 3}, readings=300, delay=2).tuner.status.delay == 3
    assert not on_valley({"dead_time": 1}, readings=300, delay=0, lag=0, settle=1).seemed_to_lag


def test_each_setting_is_held_as_long_as_it_was_told(on_valley):
    settings = on_valley({}, readings=300, settle=5).settings.reshape(60, 5, 4)
    assert (settings == settings[:, :1]).all() and len(np.unique(settings[:, 0], axis=0)) > 50


def test_an_overdriven_knob_keeps_to_max_step_and_the_box(on_valley):
    record = on_valley({"knob_lag": 10}, max_step=0.05)
    assert np.abs(np.diff(record.settings, axis=0)).max() <= 0.05
    assert 0 <= record.settings.min() <= record.settings.max() <= 1
    assert record.losses[400:].mean() < 0.025


def late_bowl(tuner, delays):
    rng, costs = np.random.default_rng(0), []
    for delay in delays:
        costs.append(10 * (((x := tuner.ask()) - 0.6 - 0.05 * np.sin(len(costs) / 300)) ** 2).sum())
        tuner.tell(x, costs[max(len(costs) - 1 - delay, 0)] + rng.normal(0, 0.01))
        yield x, tuner.status


def test_a_delay_that_begins_later_is_found():
    *_, (_, status) = late_bowl(Tuner([(0, 1)] * 3, seed=0), [0] * 600 + [2] * 1000)
    assert (status.state, status.delay) == ("tracking", 2)


def test_a_machine_that_makes_no_sense_is_held_at_the_trusted_setting_with_an_alarm():
    tuner = Tuner([(0, 1)] * 3, start=[0.6] * 3, delay=0, lag=0, settle=1, seed=0)
    alarms = [(x, now) for x, now in late_bowl(tuner, [4] * 800) if now.state == "alarm"]
    assert len(alarms) > 400 and "last setting that it trusted" in alarms[0][1].reason
    assert np.median([x for x, _ in alarms], axis=0) == pytest.approx([0.6] * 3, abs=0.02)


@pytest.mark.parametrize("how", ["pickle", "file"])
@pytest.mark.parametrize(
    "effect", [{"dead_time": 2, "edge": "trip"}, {"sensor_lag": 3, "edge": "limit", "stuck_at": 99}]
)
def test_a_twin_carries_on_alike_at_every_stage(effect, how, study, tmp_path):
    machine = study("simulated_machines").Valley(0, knobs=2, readings=200, offset=0.01, **effect)
    tuner, twin = (Tuner(**machine.arguments, seed=0) for _ in range(2))
    for count in range(machine.readings):
        assert (tuner.ask() == twin.ask()).all() and (tuner.best == twin.best).all()
        outcome = machine.apply(tuner.ask())
        for each in (tuner, twin):
            each.tell(outcome.read_back, outcome.reading, outputs=outcome.outputs)
        if count % 3 == 0 and how == "file":
            twin.save(tmp_path / "twin.json")
            twin = Tuner.load(tmp_path / "twin.json")
        elif count % 3 == 0:
            twin = TWINS[how](twin, tmp_path)


def test_the_reactor_has_its_published_optima(study):
    optimum = study("reactor").optimum
    assert optimum(1.8275, limited=False) == pytest.approx([4.787, 89.70, 190.98], abs=0.005)
    assert optimum(1.8275, limited=True) == pytest.approx([4.389, 80.50, 75.81], abs=0.005)


def test_it_waits_for_a_reactor_whose_first_response_misleads(study):
    operate, reactor = study("simulated_machines").operate, study("reactor").Reactor
    record = operate(reactor(0, interval=300), 0)
    assert record.tuner.status.settle >= 4
    assert record.losses.mean() < 0.7 * operate(reactor(0), 0, idle=True).losses.mean()
