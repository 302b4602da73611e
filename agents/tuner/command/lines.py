"""The lines that `dynopt tune` reads."""

import codecs
import math
from collections.abc import Iterator
from typing import BinaryIO

from agents._parts.numbers import numbers_in
from dynopt_env._support.checks import InputError

_LONGEST = 10_000  # Bytes.


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """A very long line is shortened, but stays long enough for `reading_in` to refuse it."""
    while rest := (line := stream.readline(_LONGEST + 1)):
        while len(rest) > _LONGEST and not rest.endswith(b"\n"):
            rest = stream.readline(_LONGEST + 1)
        yield line


def reading_in(line: bytes, outputs: list[str]) -> list[float]:
    """The reading and the outputs. After a reading that failed, the outputs may be left out."""
    if len(line) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST:,} bytes")
    if b"\0" in line:
        raise InputError("it seems to be UTF-16. Send ASCII or UTF-8")
    numbers = numbers_in(line.removeprefix(codecs.BOM_UTF8))
    if len(numbers) == 1 and not math.isfinite(numbers[0]):
        return numbers + [math.nan] * len(outputs)
    if len(numbers) != 1 + len(outputs):
        wanted = "".join(f", then {name}" for name in outputs)
        raise InputError(f"expected the reading or nan{wanted}; got {len(numbers)} numbers")
    return numbers
