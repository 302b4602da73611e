"""Numbers as text."""

import math
from collections.abc import Iterable

from dynopt_env.experiments.statistics import digits_for
from dynopt_env.experiments.store.results import Cell

NOTHING = "–"
_MOST_WHOLE_DIGITS = 6


def figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return NOTHING
    if abs(value) >= 10 ** max(digits, _MOST_WHOLE_DIGITS):
        return f"{value:.{digits - 1}e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def digits_of(cell: Cell) -> int:
    return digits_for(*cell.summary[1:3]) if cell.scores else 4


def _gap(cell: Cell) -> str:
    return "missing" if cell.missing else "failed" if cell.failures else "not run"


def mean_and_error(cell: Cell) -> str:
    if not cell.scores:
        return _gap(cell)
    text = figure(cell.summary.mean, digits_of(cell))
    return text if len(cell.scores) == 1 else f"{text} ± {figure(cell.summary.standard_error, 2)}"


def for_a_paper(cell: Cell) -> str:
    return rounded(cell.summary.mean, cell.summary.standard_error) if cell.scores else _gap(cell)


def rounded(mean: float, error: float) -> str:
    """`mean (error)`: the error to two digits, and the mean to the same decimal place."""
    if not (math.isfinite(mean) and 0 < error < math.inf):
        return _signed(f"{mean:.4g}" + " (0)" * (error == 0))
    place = _exponent(error, 2) - 1
    mean, error = round(mean, -place) + 0.0, round(error, -place)  # Never −0.
    size = max(_exponent(mean, 12) if mean else place + 1, place + 1)
    if size - place > 9:  # The error is only that of the arithmetic.
        return _signed(f"{mean:.6g} ({error:.1e})")
    if -4 <= size <= 5:
        return _signed(f"{mean:.{max(-place, 0)}f} ({error:.{max(-place, 0)}f})")
    mean_digits = max(_exponent(mean, 12) - place, 0) if mean else 0
    return _signed(f"{mean:.{mean_digits}e} ({error:.1e})")


def _exponent(value: float, digits: int) -> int:
    """The power of ten of a value, after rounding it to this many digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _signed(text: str) -> str:
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def spans(numbers: Iterable[int], most: int = 1000) -> str:
    """Whole numbers as ranges, such as "0 to 9, 12"."""
    found: list[list[int]] = []
    for number in sorted(numbers):
        if found and found[-1][1] == number - 1:
            found[-1][1] = number
        else:
            found.append([number, number])
    texts = [str(first) if first == last else f"{first} to {last}" for first, last in found[:most]]
    return ", ".join(texts) + ", and more" * (len(found) > most)
