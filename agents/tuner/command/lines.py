"""The lines that `dynopt tune` reads."""

import codecs
import math
import re
from collections.abc import Iterator
from typing import BinaryIO

from agents._parts.numbers import number_in
from dynopt_env._support.checks import InputError

_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
# One number with a decimal comma, or with separators of thousands.
_WITH_A_COMMA = re.compile(
    rb"[+-]?((\d+|\d{1,3}(\.\d{3})+),\d+|\d{1,3}(,\d\d\d?)+\.\d*)([eE][+-]?\d+)?"
)
_LONGEST = 10_000  # Bytes.


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """A very long line is shortened, but stays long enough for `numbers_in` to refuse it."""
    while rest := (line := stream.readline(_LONGEST + 1)):
        while len(rest) > _LONGEST and not rest.endswith(b"\n"):
            rest = stream.readline(_LONGEST + 1)
        yield line


def numbers_in(line: bytes, outputs: list[str]) -> list[float]:
    """The reading and the outputs. After a reading that failed, the outputs may be left out."""
    if len(line) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST:,} bytes")
    if b"\0" in line:
        raise InputError("it seems to be UTF-16. Send ASCII or UTF-8")
    line = line.removeprefix(codecs.BOM_UTF8).strip()
    text = line.decode("utf-8", "replace")
    has_only_commas = b"." not in line and re.search(rb"\d,\d", line)
    if has_only_commas or any(map(_WITH_A_COMMA.fullmatch, line.replace(b";", b" ").split())):
        raise InputError(
            f"the comma in {text!r:.80} may be part of a number. Use a decimal point and no "
            "separator of thousands, and put spaces between numbers"
        )
    try:
        numbers = [*map(number_in, _SEPARATOR.split(line))]
    except ValueError:
        numbers = []
    if len(numbers) == 1 and not math.isfinite(numbers[0]):
        return numbers + [math.nan] * len(outputs)
    if len(numbers) != 1 + len(outputs):
        wanted = "".join(f", then {name}" for name in outputs)
        raise InputError(f"expected the reading or nan{wanted}; got {text!r:.80}")
    return numbers
