"""Reads a tuner's log, as the tuner wrote it or as a spreadsheet saved it again."""

import csv
import math
import re
import warnings
from array import array
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dynopt_env._support import tuner_log
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError
from dynopt_env._support.files import read_text
from dynopt_env._support.spreadsheets import EXCELS_ENCODING, find_header, rows_of
from dynopt_env._support.tuner_log import READING, STATE, TIME, key_of

STATES = "learning", "tracking", "searching", "holding", "alarm"
_MOST_BYTES = 500_000_000
_BLANKS = {"", "na", "n/a", "#n/a", "#num!", "null", "none", "-"}


class Trace(NamedTuple):
    """A knob and its range, or an output and its limits. NaN is an open end."""

    name: str
    values: Floats
    low: Floats
    high: Floats


class Night(NamedTuple):
    times: list[str]  # As they are written.
    readings: Floats
    states: Floats  # Places in STATES.
    knobs: list[Trace]
    outputs: list[Trace]


def read_log(path: Path) -> Night:
    text = read_text(path, "a tuner's log", _MOST_BYTES, EXCELS_ENCODING)
    if not (found := find_header(text[: 2**21], tuner_log.is_header)):
        raise InputError(f"{path} is not a tuner's log: it lacks the columns {READING} and {STATE}")
    delimiter, above = found
    rows = islice(enumerate(rows_of(text, delimiter), start=1), above, None)
    table = _Table(path, next(rows)[1], delimiter)
    try:
        for number, row in rows:
            table.add(row, number)
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}") from None
    return table.night()


class _Table:
    def __init__(self, path: Path, header: list[str], delimiter: str) -> None:
        self._path, self._header, self._delimiter = path, header, delimiter
        keys = [*map(key_of, header)]
        self._groups = tuner_log.knobs_and_outputs(header)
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
            if any(map(str.strip, row)) and not tuner_log.is_header(row):
                self._skipped.append(number)
            return
        if any(map(str.strip, row[len(self._header) :])):
            raise InputError(f"{self._path}, row {number}: there are more cells than columns")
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

    def night(self) -> Night:
        if not self._states:
            raise InputError(f"{self._path} has no readings")
        if skipped := self._skipped:
            warnings.warn(
                f"{self._path}: rows with no state are left out ({len(skipped)}, from row "
                f"{skipped[0]})",
                stacklevel=1,
            )
        numbers = np.reshape(self._numbers, (len(self._states), -1))
        columns = iter(
            np.where(np.isfinite(numbers), numbers.clip(-MAX_FITNESS, MAX_FITNESS), np.nan).T
        )
        readings = next(columns)
        knobs, outputs = (
            [Trace(each.name, *islice(columns, 3)) for each in group] for group in self._groups
        )
        return Night(self._times, readings, np.array(self._states), knobs, outputs)
