"""The TOML file of `dynopt tune`, and how its edits apply to a tuner that was saved."""

import inspect
from pathlib import Path
from typing import Any

from agents.tuner import file_format
from agents.tuner.machine import Machine
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import read_toml

_MOST_BYTES = 1_000_000
_KEYS = [*inspect.signature(Machine).parameters, "state", "log"]
_FIXED = "maximize", "delay", "lag", "settle"  # What has been learned depends on these.


class MachineFile:
    """`machine` is a new one, as the file describes it. Paths count from the file's folder."""

    def __init__(self, path: Path) -> None:
        self.path, given = path, read_toml(path, "a rig's file", _MOST_BYTES)
        try:
            self._check_keys(given)
            self.state = self._file("state", given.pop("state"))
            self.log = self._file("log", given.pop("log")) if "log" in given else None
            if self.log == self.state:
                raise InputError("state and log must be two different files")
            # Once there is a state, a range may have been moved away from the start.
            self._start = given.pop("start", None) if self.state.exists() else None
            if isinstance(limits := given.get("limits"), dict):
                given["limits"] = {name: _pair(name, ends) for name, ends in limits.items()}
            self.machine = Machine(**given)
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None

    def applied_to(self, old: Machine) -> Machine:
        """A saved machine, with what has since been edited in the file."""
        new, names = self.machine, old.knobs.names or []
        self._require_same_names(old)
        order = [(new.knobs.names or []).index(name) for name in names]
        for key in _FIXED:
            value = [new.lag[k] for k in order] if key == "lag" else getattr(new, key)
            if value != getattr(old, key):
                raise self._differs(key)
        limits = {name: new.outputs.limits[name] for name in old.outputs.names}
        steps, backlash = new.max_step[order].tolist(), new.backlash[order].tolist()
        changes = {"max_step": steps, "backlash": backlash, "explore": new.explore}
        changes["resolution"] = new.resolution[order].tolist()
        machine = file_format.machine_from(
            file_format.document_of(old), self.state, limits=limits, **changes
        )
        machine = machine.following(new.knobs.described(new.knobs.ranges))
        if machine.control:
            tracker = machine.control.tracker
            # A tracker from format 1 has readings, but no history.
            has_begun = tracker.pacer.history.count or tracker.local.has_read
            if self._start is not None and not has_begun:
                machine.control.start_at(new.knobs.start(self._start)[order][machine.knobs.free])
            tracker.keep_to_max_step()  # It may have shrunk.
        return machine

    def _require_same_names(self, old: Machine) -> None:
        if set(old.knobs.names or ()) != set(self.machine.knobs.names or ()):
            raise self._differs("the names of the knobs")
        if set(old.outputs.names) != set(self.machine.outputs.names):
            raise self._differs("the names of the limits")

    def _differs(self, what: str) -> InputError:
        return InputError(
            f"{self.path} and the tuner that is saved in {self.state} differ in {what}. Undo that "
            "edit. Or, to start a new tuner, give `state` another file name and set `start` to the "
            "present setting."
        )

    def _check_keys(self, given: dict[str, Any]) -> None:
        for key in given:
            checks.choice("key", key, _KEYS)
        if not isinstance(given.get("knobs"), dict):
            raise InputError("there must be a table [knobs], with lines such as: tilt = [-1, 1]")
        for table in ("knobs", "limits"):
            for key, value in given[table].items() if isinstance(given.get(table), dict) else ():
                if key in _KEYS and not isinstance(value, list | dict):
                    raise InputError(f"{key} is inside [{table}]. Move it above the first table.")
        if "state" not in given:
            raise InputError('there must be a file to save to, such as: state = "rig.json"')

    def _file(self, key: str, name: Any) -> Path:
        if not (isinstance(name, str) and name and name.isprintable()):
            raise InputError(
                f"{key} must be the name of a file, got {name!r}. Put a path with backslashes in "
                "single quotes."
            )
        return (self.path.parent / Path(name).expanduser()).resolve()


def _pair(name: str, ends: Any) -> Any:
    """TOML has no None, so an open end is `inf`, or is left out of a table."""
    if not isinstance(ends, dict):
        return ends
    for key in ends:
        checks.choice(f"end of the limit {name!r}:", key, ("low", "high"))
    return ends.get("low"), ends.get("high")
