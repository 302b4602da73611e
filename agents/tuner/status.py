"""What a tuner is doing, and what it has learned of its machine."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from agents.drift_tracker.pilot import Pilot
from agents.tuner.rig import Rig

State = Literal["learning", "tracking", "searching", "holding", "alarm"]

LEARNING = 20  # Settled readings after a fresh start.


@dataclass(frozen=True)
class Status:
    """The times are in readings, and have the meanings of the tuner's arguments.

    Attributes:
        state: "learning", "tracking", "searching", "holding" or "alarm".
        reason: A sentence.
        noise: The standard deviation of a reading; None until it is known.
        delay: How many readings late a reading is.
        lag: The knobs' time constant. If they differ, it is a dict or a list.
        settle: How many readings each setting is held.
    """

    state: State
    reason: str
    noise: float | None = None
    delay: int = 0
    lag: Any = 0.0
    settle: int = 1


def status_of(rig: Rig) -> Status:
    if not (pilot := rig.pilot):
        return Status("holding", "Every knob is held, since its range is a single value.")
    lags, lag = np.zeros(len(rig.start)), pilot.lags
    lags[rig.knobs.free] = lag
    each = rig.knobs.setting(lags) if rig.knobs.names else lags.tolist()
    return Status(
        *_state(pilot),
        pilot.follower.noise or None,
        pilot.pacer.delay,
        lag[0].item() if (lag == lag[0]).all() else each,
        pilot.pacer.settle,
    )


def _state(pilot: Pilot) -> tuple[State, str]:
    if resting := pilot.supervisor.trust.resting:
        return "alarm", (
            "The readings got worse, and no delay or lag explains them. The tuner has gone back to "
            f"the last setting that it trusted, and will try again in {resting} readings."
        )
    if pilot.pacer.step_test.is_running:
        return "learning", "The machine seems to lag, so the tuner steps between two settings."
    if pilot.follower.lost:
        return "searching", "The reading does not answer to the knobs, so the tuner looks further."
    if pilot.follower.age < LEARNING:
        return "learning", "The tuner is learning how the reading answers to the knobs."
    return "tracking", "The tuner is following the optimum."
