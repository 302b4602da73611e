"""The tuner's file. docs/tuning.md describes the format."""

import base64
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.drift_tracker.pilot import Pilot
from agents.tuner.rig import Rig
from agents.tuner.timing import Timing
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import read_text, write_atomically

FORMAT, VERSION = "dynopt-env tuner", 1
_MOST_BYTES = 200_000_000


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
        "state": _state_of(rig.pilot, rig.timing) if rig.pilot else {},
    }
    document["sha256"] = _checksum(document)
    write_atomically(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read(path: Path) -> Rig:
    document = _checked_document(path)
    try:
        names, start = document["names"], document["start"]
        ranges = list(zip(document["low"], document["high"], strict=True))
        rig = Rig(
            ranges if names is None else dict(zip(names, ranges, strict=True)),
            start if names is None else dict(zip(names, start, strict=True)),
            **{option: document[option] for option in ("maximize", "max_step", "explore")},
        )
        if rig.pilot:
            _restore(document["state"], rig.pilot, rig.timing)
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


def _parts(pilot: Pilot, timing: Timing) -> Iterator[tuple[str, Any, str]]:
    """Each holder of state, and the names of what is saved. A change here is a new version."""
    follower, scout = pilot.follower, pilot.scout
    yield "timing", timing, "last readings_since usual intervals"
    yield "pilot", pilot, "next arrives"
    yield "follower", follower, "origin unit level noise waited jumps has_read last_good failures"
    yield "follower", follower, "last_known known_size lost doubting knowing check_phase"
    yield "follower", follower, "size size_at_jump"
    yield "opening", follower.opening, "points costs count retries radius"
    yield "surprises", follower.surprises, "count outliers suspects alarm last_jump since_jump"
    yield "response", follower.response, "last before_last strength"
    yield "models", follower.bank.models, "means covariances filters"
    yield "curvature", follower.bank.curvature, "axes values matrix inverse square"
    yield "bank", follower.bank, "status"
    yield "helm", follower.helm, "centre move dither status"
    yield "scout", scout, "stage rested searched goal has_goal lead lead_cost credit jumps alert"
    yield "sites", scout.sites, "anchors points gaps ages stale"


def _entries(pilot: Pilot, timing: Timing) -> Iterator[tuple[str, Any, str, Any]]:
    """The key, the holder, the attribute, and its number or array. Records go field by field."""
    for part, holder, names in _parts(pilot, timing):
        for name in names.split():
            value = getattr(holder, name)
            if isinstance(value, np.ndarray) and value.dtype.names:
                for field in value.dtype.names:
                    yield f"{part}.{name}.{field}", holder, name, value[field]
            else:
                yield f"{part}.{name}", holder, name, value


def _state_of(pilot: Pilot, timing: Timing) -> dict[str, str]:
    state = {
        key: base64.b64encode(np.asarray(value, "<f8").tobytes()).decode()
        for key, _, _, value in _entries(pilot, timing)
    }
    generator = pilot.rng.bit_generator.state
    words = *generator["state"].values(), generator["has_uint32"], generator["uinteger"]
    return state | {"random": " ".join(map(hex, words))}


def _restore(state: dict[str, str], pilot: Pilot, timing: Timing) -> None:
    """Fill arrays in place, since kernels hold their addresses."""
    for key, holder, name, value in _entries(pilot, timing):
        numbers: NDArray[Any] = np.frombuffer(base64.b64decode(state[key]), "<f8")
        if isinstance(value, np.ndarray):
            value[...] = numbers.reshape(value.shape)
        else:
            setattr(holder, name, type(value)(numbers.item()))
    position, increment, has_half, half = (int(word, 16) for word in state["random"].split())
    pilot.rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": position, "inc": increment},
        "has_uint32": has_half,
        "uinteger": half,
    }
