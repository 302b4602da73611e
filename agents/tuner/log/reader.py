"""Reads a tuner's log, as the tuner wrote it or as a spreadsheet saved it again."""

import csv
import functools
import math
import re
import warnings
from array import array
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.tuner.log import form
from agents.tuner.log.form import HEAD, READING, STATE, TIME, encoding_of, find_header, key_of
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError

STATES = "learning", "tracking", "searching", "holding", "alarm"
_MOST_BYTES, _MOST_ROWS, _MOST_NUMBERS = 500_000_000, 4_000_000, 50_000_000
_BLANKS = {"", "na", "n/a", "#n/a", "#num!", "null", "none", "-"}


class Quantity(NamedTuple):
    """A knob and its range, or an output and its limits. NaN is an open end."""

    name: str
    values: Floats
    low: Floats
    high: Floats


class LogContent(NamedTuple):
    times: list[str]  # As they are written.
    readings: Floats
    states: Floats  # Places in STATES.
    knobs: list[Quantity]
    outputs: list[Quantity]


def read_log(path: Path) -> LogContent:
    """A line at a time, since a log can be large."""
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is over the limit of {_MOST_BYTES:,} bytes for a tuner's log")
    with path.open("rb") as raw:
        encoding = encoding_of(head := raw.read(HEAD))
    text = head.decode(encoding, "replace").removeprefix("\ufeff")
    if not (found := find_header(text, form.is_header)):
        raise InputError(f"{path} is not a tuner's log: it lacks the columns {READING} and {STATE}")
    delimiter, above = found
    rows_in = functools.partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    with path.open(encoding=encoding, errors="replace") as file:
        rows = rows_in(chain([file.readline().removeprefix("\ufeff")], file))
        table = _Rows(path, next(islice(rows, above, None)), delimiter)
        try:
            # Each line is read alone, since one may have been cut short inside quotes.
            for number, line in enumerate(file, start=above + 2):
                table.add(next(rows_in([line.rstrip("\n")])), number)
        except csv.Error as error:
            raise InputError(f"{path} is not valid CSV: {error}") from None
    return table.content()


class _Rows:
    def __init__(self, path: Path, header: list[str], delimiter: str) -> None:
        self._path, self._header, self._delimiter = path, header, delimiter
        keys = [*map(key_of, header)]
        self._groups = form.knobs_and_outputs(header)
        if not self._groups[0]:
            raise InputError(f"{path} lacks a knob with its columns '(low)' and '(high)'")
        self._state, self._time = keys.index(STATE), keys.index(TIME) if TIME in keys else None
        self._columns = [keys.index(READING)]
        self._columns += [k for group in self._groups for each in group for k in each[1:]]
        self._fewest = 1 + max(self._state, self._time or 0, keys.index(READING))
        self._numbers, self._states = array("d"), array("d")
        self._times: list[str] = []
        self._skipped: list[int] = []

    def add(self, row: list[str], number: int) -> None:
        state = row[self._state].strip().lower() if len(row) >= self._fewest else ""
        if state not in STATES:
            if any(map(str.strip, row)) and not form.is_header(row):
                self._skipped.append(number)
            return
        if any(map(str.strip, row[len(self._header) :])):
            raise InputError(f"{self._path}, row {number}: there are more cells than columns")
        if len(self._states) >= _MOST_ROWS or len(self._numbers) >= _MOST_NUMBERS:
            raise InputError(
                f"{self._path} is over the limit of {_MOST_ROWS:,} rows or {_MOST_NUMBERS:,} "
                "numbers for a picture. Draw a part of it."
            )
        row += [""] * (len(self._header) - len(row))
        self._numbers.extend([self._number(row[k], number, k) for k in self._columns])
        self._states.append(STATES.index(state))
        self._times.append("" if self._time is None else row[self._time].strip())

    def _number(self, cell: str, row: int, column: int) -> float:
        try:
            return float(cell or "nan")
        except ValueError:
            text = re.sub(r"[\s'\u2019]", "", cell).replace("\u2212", "-")
        if text.lower() in _BLANKS:
            return math.nan
        place = f"{self._path}, row {row}, column {self._header[column]!r}"
        if self._delimiter == "," and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
            raise InputError(f"{place}: {cell!r} has two meanings. Save it without separators.")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"{place}: {cell!r:.80} is not a plain number. Save it with no units, and with "
                "no separator of thousands."
            ) from None

    def content(self) -> LogContent:
        if not self._states:
            raise InputError(f"{self._path} has no readings")
        if skipped := self._skipped:
            warnings.warn(
                f"{self._path}: rows with no state are left out ({len(skipped)}, from row "
                f"{skipped[0]})",
                stacklevel=1,
            )
        numbers = np.frombuffer(self._numbers).reshape(len(self._states), -1)
        numbers[np.isinf(numbers)] = np.nan
        columns = iter(numbers.clip(-MAX_FITNESS, MAX_FITNESS, out=numbers).T)
        readings = next(columns)
        knobs, outputs = (
            [Quantity(each.name, *islice(columns, 3)) for each in group] for group in self._groups
        )
        return LogContent(self._times, readings, np.array(self._states), knobs, outputs)
