"""What raises an alarm, and the words of each.

An alarm that must count readings keeps its count in `sensors.py`, and saves it in `file_state.py`.
"""

from collections.abc import Iterator

import numpy as np

from agents.tuner.hold import HoldControl
from agents.tuner.machine import Machine
from agents.tuner.tracker.supervisor.phases import Phase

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


def alarms_of(machine: Machine, control: HoldControl) -> Iterator[str]:
    """A sentence for each alarm that is now raised."""
    sensors, names = control.sensors, machine.outputs.names
    if sensors.failing.is_raised:
        yield "The readings keep failing."
    for k, sensor in enumerate(sensors.each):
        if sensor.is_frozen:
            what = f"the output {names[k - 1]!r}" if k else "the reading"
            value = -sensor.value if machine.maximize and not k else sensor.value
            yield f"The sensor of {what} seems frozen at {value:g}."
    for name, counter in zip(names, sensors.outside, strict=True):
        if counter.is_raised:
            yield f"The output {name!r} stays outside its limit."
    for axis in control.unmoved:
        label = machine.knobs.labels[np.flatnonzero(machine.knobs.free)[axis]]
        yield f"The {label} does not follow its setting, and seems stuck."
    supervisor = control.tracker.supervisor
    if supervisor.has_stopped:
        yield _STOPS[supervisor.phase]
    elif supervisor.is_dead and not (control.is_still or sensors.failing.is_raised):
        yield _DEAD
