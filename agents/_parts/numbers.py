"""A number, as programs in other languages print it."""

import contextlib
import math
import re

# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[DdQq]|(?=[+-]\d{3}$))")
_NAN = re.compile(rb"[+-]?(nan(\(\w*\)|[qs])?|1\.#(ind|qnan|snan)\d*)", re.IGNORECASE)
_INFINITY = re.compile(rb"(?<![\d.])1\.#inf\d*$", re.IGNORECASE)


def number_in(word: bytes) -> float:
    """Raise ValueError if the word is no number."""
    with contextlib.suppress(ValueError):
        return float(word)
    if _NAN.fullmatch(word):
        return math.nan
    return float(_INFINITY.sub(b"inf", word) if b"#" in word else _FORTRAN_EXPONENT.sub(b"e", word))
