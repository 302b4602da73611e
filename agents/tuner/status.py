"""What a tuner is doing, and what it has learned of its machine."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from agents.tuner.alarms import alarms_of
from agents.tuner.machine import Machine
from agents.tuner.tracker.supervisor.phases import Phase

StateName = Literal["learning", "tracking", "searching", "holding", "alarm"]

LEARNING = 20  # Settled readings after a fresh start.


@dataclass(frozen=True)
class Status:
    """What a tuner is doing, and what it now believes about its machine.

    Attributes:
        state: "learning", "tracking", "searching" (only with `explore`), "holding" or "alarm".
        reason: A sentence that explains the state. With several alarms, each has its own.
        noise: The standard deviation of a reading, or None until it is known.
        delay: How many readings pass before a setting shows in the reading.
        lag: The time constant of the knobs, in readings. If the knobs differ, it is a dict or a
            list.
        settle: For how many readings each setting is held.
    """

    state: StateName
    reason: str
    noise: float | None = None
    delay: int = 0
    lag: Any = 0.0
    settle: int = 1


class Activity(NamedTuple):
    """Two are equal as long as the tuner does the same for the same cause."""

    state: StateName
    reason: str


_ALL_HELD = Activity("holding", "Every knob is held, since its range is a single value.")
_HELD = Activity("holding", "The tuner holds one setting until it is resumed.")
_LEARNING = Activity("learning", "The tuner is learning how the reading responds to the knobs.")
_TRACKING = Activity("tracking", "The tuner is following the optimum.")
_SPARING = Activity(
    "tracking",
    "Tuning does not pay now: the test moves cost more than they gain, so they are rare.",
)
_OF_PHASES = {
    Phase.TIMING: Activity("learning", "The tuner makes small steps to time the machine."),
    Phase.OUTSIDE: Activity("learning", "The tuner is bringing an output inside its limit."),
    Phase.RESTING: _SPARING,
    Phase.PARKED: Activity("holding", "The reading is the same at all settings nearby."),
    Phase.FAILING: Activity("holding", "Readings fail, so the tuner stays at a good setting."),
    Phase.SEARCHING: Activity(
        "searching", "The reading does not respond to the knobs, so the tuner looks further."
    ),
}


def status_of(machine: Machine) -> Status:
    if not machine.control:
        return Status(*_ALL_HELD)
    tracker = machine.control.tracker
    lags, lag = np.zeros(len(machine.start)), tracker.lags
    lags[machine.knobs.free] = lag
    each = machine.knobs.setting(lags) if machine.knobs.names else lags.tolist()
    return Status(
        *activity_of(machine),
        machine.control.noise,
        tracker.pacer.delay,
        lag[0].item() if (lag == lag[0]).all() else each,
        tracker.pacer.settle,
    )


def activity_of(machine: Machine) -> Activity:
    if not (control := machine.control):
        return _ALL_HELD
    if alarms := " ".join(alarms_of(machine, control)):
        return Activity("alarm", alarms)
    if control.is_still:
        return _HELD if control.is_held else _ALL_HELD
    supervisor = control.tracker.supervisor
    if supervisor.phase in _OF_PHASES:
        return _OF_PHASES[supervisor.phase]
    is_in_doubt = supervisor.judge.may_be_dead and supervisor.home.is_worse
    if is_in_doubt or control.tracker.local.age < LEARNING:
        return _LEARNING
    return _SPARING if supervisor.judge.payoff.rest else _TRACKING
