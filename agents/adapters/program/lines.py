"""The lines that a program reads and writes. Every number reads back exactly."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from agents._parts.numbers import numbers_in
from agents.adapters.program.child import Fault
from dynopt_env._support.checks import Floats, InputError

_VERSION = 1


@functools.cache
def _json() -> Any:
    """Pydantic reads and writes numbers five times as fast as Python, which halves a run's time."""
    from pydantic import TypeAdapter

    return TypeAdapter(list[float])


def greeting(low: Floats, high: Floats, seed: int) -> bytes:
    return b"dynopt %d %d %d\n%b\n%b\n" % (_VERSION, len(low), seed, _text(low), _text(high))


def answer(changed: bool, costs: Floats) -> bytes:
    return b"%d %b\n" % (changed, _text(costs))


def _text(numbers: Floats) -> bytes:
    return _json().dump_json(numbers.tolist())[1:-1].replace(b",", b" ")


def points_in(line: bytes, dimension: int) -> Floats:
    """From a line that begins with `ask`."""
    numbers = _numbers(line.partition(b"ask")[2])
    if not numbers or len(numbers) % dimension:
        raise Fault(
            f"asked with {len(numbers):,} numbers. In {dimension} dimensions that must be "
            f"{dimension} for each point, all on one line, with no count before them."
        )
    if not math.isfinite(sum(numbers)):
        for place, number in enumerate(numbers):
            if not math.isfinite(number):
                point, axis = divmod(place, dimension)
                raise Fault(
                    f"asked with {'infinity' if number == number else 'NaN'}, as number "
                    f"{axis + 1} of point {point + 1}. Every number must be finite."
                )
    return np.array(numbers).reshape(-1, dimension)


def _numbers(text: bytes) -> list[float]:
    if b"," not in text:
        with contextlib.suppress(ValueError):  # Most programs write numbers as JSON does.
            return _json().validate_json(b"[%b]" % b",".join(text.split()), strict=True)
    try:
        return numbers_in(text)
    except InputError as error:
        raise Fault(f"asked with a line that cannot be read: {error}.") from None
