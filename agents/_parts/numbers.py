"""A line of numbers, as programs in other languages print it."""

import contextlib
import math
import re

from dynopt_env._support.checks import InputError

# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[DdQq]|(?=[+-]\d{3}$))")
_NAN = re.compile(rb"[+-]?(nan(\(\w*\)|[qs])?|1\.#(ind|qnan|snan)\d*)", re.IGNORECASE)
_INFINITY = re.compile(rb"(?<![\d.])1\.#inf\d*$", re.IGNORECASE)
_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
# One number with a decimal comma, or with separators of thousands.
_WITH_A_COMMA = re.compile(
    rb"[+-]?((\d+|\d{1,3}(\.\d{3})+),\d+|\d{1,3}(,\d\d\d?)+\.\d*)([eE][+-]?\d+)?"
)


def numbers_in(line: bytes) -> list[float]:
    """Spaces, commas or semicolons separate them. A comma that has two meanings is refused."""
    for word in line.replace(b";", b" ").split() if b"," in line else ():
        if _WITH_A_COMMA.fullmatch(word) or (b"." not in line and re.search(rb"\d,\d", word)):
            raise InputError(
                f"the comma in {_shown(word)} may be part of a number. Write a decimal point and "
                "no separator of thousands, and put spaces between numbers"
            )
    return [_number_in(word) for word in _SEPARATOR.split(line.strip())]


def _number_in(word: bytes) -> float:
    with contextlib.suppress(ValueError):
        return float(word)
    if _NAN.fullmatch(word):
        return math.nan
    usual = _INFINITY.sub(b"inf", word) if b"#" in word else _FORTRAN_EXPONENT.sub(b"e", word)
    try:
        return float(usual)
    except ValueError:
        raise InputError(f"{_shown(word)} is not a number") from None


def _shown(word: bytes) -> str:
    return repr(word[:40].decode(errors="replace"))
