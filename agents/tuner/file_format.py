"""The tuner's file. docs/tuning.md describes the format."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from agents.tuner.file_state import VERSION, restore, state_of
from agents.tuner.log.writer import LogWriter
from agents.tuner.machine import Machine
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import read_text, write_atomically

FORMAT = "dynopt-env tuner"
_MOST_BYTES = 400_000_000


def write(path: Path, machine: Machine, log: LogWriter | None) -> str:
    """Return the checksum."""
    if log:
        if log.path.resolve() == path.resolve():
            raise InputError(f"{path} is the tuner's log. Save the tuner under another name.")
        log.try_again()
    document = document_of(machine, log.path if log else None, path.absolute().parent)
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")
    return document["sha256"]


def document_of(
    machine: Machine, log: Path | None = None, folder: Path | None = None
) -> dict[str, Any]:
    """A log inside `folder` gets a relative path, so that both files can be moved together."""
    if log and folder and log.is_relative_to(folder):
        log = log.relative_to(folder)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "names": machine.knobs.names,
        "low": machine.knobs.low.tolist(),
        "high": machine.knobs.high.tolist(),
        "ranges": machine.knobs.ranges.tolist(),
        "listed": machine.listed.tolist(),
        "start": machine.start.tolist(),
        "awaits_start": machine.awaits_start,
        "max_step": [step if step < np.inf else None for step in machine.max_step.tolist()],
        "maximize": machine.maximize,
        "explore": machine.explore,
        "delay": machine.delay,
        "lag": machine.lag,
        "settle": machine.settle,
        "backlash": machine.backlash.tolist(),
        "resolution": machine.resolution.tolist(),
        "limits": [[name, *ends] for name, ends in machine.outputs.limits.items()],
        "log": log and log.as_posix(),
        "state": state_of(machine.control, machine.timing) if machine.control else {},
    }
    return document | {"sha256": _checksum(document)}


def read(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, "a tuner file", _MOST_BYTES)
    except InputError as error:
        raise InputError(f"{path} is not a whole tuner file: {error}") from None
    return parsed(text, path)


def parsed(text: str, source: object) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not a whole tuner file: it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{source} is not a tuner file: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{source} has tuner format {version}, which is newer than this release's {VERSION}. "
            "Upgrade dynopt-env."
        )
    if document.get("sha256") != _checksum({k: v for k, v in document.items() if k != "sha256"}):
        raise InputError(f"{source} was edited or damaged: its content does not match its checksum")
    return document


def machine_from(document: dict[str, Any], source: object, **changes: Any) -> Machine:
    """`changes` replace arguments on which the state does not depend."""
    try:
        names, start = document["names"], document["start"]
        ranges = list(zip(document["low"], document["high"], strict=True))
        options = {option: document[option] for option in ("maximize", "max_step", "explore")}
        if (version := document["version"]) > 1:
            options |= {key: document[key] for key in ("delay", "lag", "settle", "backlash")}
            options["limits"] = {name: ends for name, *ends in document["limits"]}
            options["resolution"] = document.get("resolution", 0.0)
        machine = Machine(
            ranges if names is None else dict(zip(names, ranges, strict=True)),
            start if names is None else dict(zip(names, start, strict=True)),
            **options | changes,
        )
        if version > 1:
            machine.awaits_start = document["awaits_start"]
            machine.listed = np.array(document["listed"])
            machine.move_to(np.array(document["ranges"], float).reshape(len(ranges), 2))
        if machine.control:
            restore(document["state"], version, machine.control, machine.timing)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{source} is a damaged tuner file: {error!r}") from error
    return machine


def log_of(document: dict[str, Any], folder: Path) -> Path | None:
    return folder / document["log"] if document.get("log") else None


def _checksum(document: dict[str, Any]) -> str:
    """Of the content alone: spacing, the order of keys and 1 for 1.0 make no difference."""
    arguments = json.dumps(document | {"state": None})  # The state is long, and all text.
    content = json.loads(arguments, parse_int=float, parse_float=lambda x: float(x) + 0)
    content["state"] = document.get("state")
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
