"""What a tuner is doing, and what it has learned of its machine."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from agents.drift_tracker.supervisor import Phase
from agents.tuner.keeper import Keeper
from agents.tuner.rig import Rig

State = Literal["learning", "tracking", "searching", "holding", "alarm"]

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

    state: State
    reason: str
    noise: float | None = None
    delay: int = 0
    lag: Any = 0.0
    settle: int = 1


class Finding(NamedTuple):
    """Two are equal as long as the tuner does the same for the same cause."""

    state: State
    reason: str


_ALL_HELD = Finding("holding", "Every knob is held, since its range is a single value.")
_HELD = Finding("holding", "The tuner holds one setting until it is resumed.")
_LEARNING = Finding("learning", "The tuner is learning how the reading responds to the knobs.")
_TRACKING = Finding("tracking", "The tuner is following the optimum.")
_SPARING = Finding(
    "tracking",
    "Tuning does not pay now: the test moves cost more than they gain, so they are rare.",
)
_OF_PHASES = {
    Phase.TIMING: Finding("learning", "The tuner makes small steps to time the machine."),
    Phase.OUTSIDE: Finding("learning", "The tuner is bringing an output inside its limit."),
    Phase.RESTING: _SPARING,
    Phase.PARKED: Finding("holding", "The reading is the same at all settings nearby."),
    Phase.FAILING: Finding("holding", "Readings fail, so the tuner stays at a good setting."),
    Phase.SEARCHING: Finding(
        "searching", "The reading does not respond to the knobs, so the tuner looks further."
    ),
}
_DEAD = (
    "The reading does not respond to the knobs, so the tuner stays at the last good setting until "
    "it does."
)
_STOPS = {
    Phase.TOO_SLOW: "The machine responds too slowly, so the tuner has stopped at the last setting "
    "that it trusted. Take readings less often, or give the tuner a larger delay, lag or settle.",
    Phase.STOPPED: "Tuning made the readings worse again and again, so the tuner has stopped at "
    "the last setting that it trusted. Check the machine, and then resume the tuner.",
}


def status_of(rig: Rig) -> Status:
    if not rig.keeper:
        return Status(*_ALL_HELD)
    pilot = rig.keeper.pilot
    lags, lag = np.zeros(len(rig.start)), pilot.lags
    lags[rig.knobs.free] = lag
    each = rig.knobs.setting(lags) if rig.knobs.names else lags.tolist()
    return Status(
        *finding_of(rig),
        rig.keeper.noise,
        pilot.pacer.delay,
        lag[0].item() if (lag == lag[0]).all() else each,
        pilot.pacer.settle,
    )


def finding_of(rig: Rig) -> Finding:
    if not (keeper := rig.keeper):
        return _ALL_HELD
    if alarms := " ".join(_alarms(rig, keeper)):
        return Finding("alarm", alarms)
    if keeper.is_still:
        return _HELD if keeper.is_held else _ALL_HELD
    supervisor = keeper.pilot.supervisor
    if supervisor.phase in _OF_PHASES:
        return _OF_PHASES[supervisor.phase]
    is_in_doubt = supervisor.judge.may_be_dead and supervisor.home.is_worse
    if is_in_doubt or keeper.pilot.follower.age < LEARNING:
        return _LEARNING
    return _SPARING if supervisor.judge.payoff.rest else _TRACKING


def _alarms(rig: Rig, keeper: Keeper) -> Iterator[str]:
    watch, names = keeper.watch, rig.outputs.names
    if watch.failing.is_raised:
        yield "The readings keep failing."
    for k, sensor in enumerate(watch.sensors):
        if sensor.is_frozen:
            what = f"the output {names[k - 1]!r}" if k else "the reading"
            value = -sensor.value if rig.maximize and not k else sensor.value
            yield f"The sensor of {what} seems frozen at {value:g}."
    for name, tally in zip(names, watch.outside, strict=True):
        if tally.is_raised:
            yield f"The output {name!r} stays outside its limit."
    for axis in keeper.unmoved:
        label = rig.knobs.labels[np.flatnonzero(rig.knobs.free)[axis]]
        yield f"The {label} does not follow its setting, and seems stuck."
    supervisor = keeper.pilot.supervisor
    if supervisor.has_stopped:
        yield _STOPS[supervisor.phase]
    elif supervisor.is_dead and not (keeper.is_still or watch.failing.is_raised):
        yield _DEAD
