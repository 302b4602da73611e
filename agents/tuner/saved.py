"""The tuner's file. docs/tuning.md describes the format."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from agents.tuner.rig import Rig
from agents.tuner.state import VERSION, restore, state_of
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import read_text, write_atomically

FORMAT = "dynopt-env tuner"
_MOST_BYTES = 400_000_000


def write(path: Path, rig: Rig) -> None:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "names": rig.knobs.names,
        "low": rig.knobs.low.tolist(),
        "high": rig.knobs.high.tolist(),
        "start": rig.start.tolist(),
        "max_step": [step if step < np.inf else None for step in rig.max_step.tolist()],
        "maximize": rig.maximize,
        "explore": rig.explore,
        "delay": rig.delay,
        "lag": rig.lag,
        "settle": rig.settle,
        "backlash": rig.backlash.tolist(),
        "limits": [[name, *ends] for name, ends in rig.outputs.limits.items()],
        "state": state_of(rig.pilot, rig.timing) if rig.pilot else {},
    }
    document["sha256"] = _checksum(document)
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read(path: Path) -> Rig:
    document = _checked_document(path)
    try:
        names, start = document["names"], document["start"]
        ranges = list(zip(document["low"], document["high"], strict=True))
        options = {option: document[option] for option in ("maximize", "max_step", "explore")}
        if (version := document["version"]) > 1:
            options |= {key: document[key] for key in ("delay", "lag", "settle", "backlash")}
            options["limits"] = {name: ends for name, *ends in document["limits"]}
        rig = Rig(
            ranges if names is None else dict(zip(names, ranges, strict=True)),
            start if names is None else dict(zip(names, start, strict=True)),
            **options,
        )
        if rig.pilot:
            restore(document["state"], version, rig.pilot, rig.timing)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is a damaged tuner file: {error!r}") from error
    return rig


def _checked_document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path, "a tuner file", _MOST_BYTES))
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else f"it is not JSON ({error})"
        raise InputError(f"{path} is not a whole tuner file: {cause}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{path} is not a tuner file: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{path} has tuner format {version}, which is newer than this release's {VERSION}. "
            "Upgrade dynopt-env."
        )
    if document.pop("sha256", None) != _checksum(document):
        raise InputError(f"{path} was edited or damaged: its content does not match its checksum")
    return document


def _checksum(document: dict[str, Any]) -> str:
    """Of the content alone: spacing, the order of keys and 1 for 1.0 make no difference."""
    content = json.loads(json.dumps(document), parse_int=float, parse_float=lambda x: float(x) + 0)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
