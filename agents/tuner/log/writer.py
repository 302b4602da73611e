"""Adds rows to the tuner's log."""

import contextlib
import csv
import functools
import io
import logging
import math
import os
import re
from collections import deque
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from agents.tuner.log.form import (
    HEAD,
    encoding_of,
    find_header,
    header_for,
    is_header,
    key_of,
    rows_of,
)
from agents.tuner.status import Activity
from dynopt_env._support.checks import InputError

MESSAGES = logging.getLogger("agents.tuner")

_MOST_WAITING = 100_000  # Rows.


class LogWriter:
    """The file is open only for a moment at each row, so it may be moved or copied at any time."""

    def __init__(self, path: Any, knobs: list[str], outputs: list[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"log must be the path of a CSV file, got {path!r:.200}")
        self.path, self._header = Path(path).absolute(), header_for(knobs, outputs)
        self._size = -1  # The size after our last row. Another size shows another writer.
        self._encoding, self._delimiter, self._point = "utf-8", ",", "."
        self._waiting: deque[tuple[str, list[float], str, str, tuple[float, ...]]] = deque()
        self._has_failed, self._last_activity = False, Activity("learning", "")

    def add(
        self, time: Any, values: list[float], activity: Activity, ends: tuple[float, ...]
    ) -> None:
        """A row that cannot be written waits, since the machine must still be tuned."""
        if time is None:
            time = datetime.now().astimezone().isoformat(" ", "milliseconds")
        reason, self._last_activity = activity.reason * (activity != self._last_activity), activity
        self._waiting.append((str(time), values, activity.state, reason, ends))
        if len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft()
        try:
            self.write()
        except (OSError, InputError) as error:
            if not self._has_failed:
                MESSAGES.warning("The log cannot be written, so its rows wait in memory: %s", error)
            self._has_failed = True

    def try_again(self) -> None:
        if self._has_failed:
            with contextlib.suppress(OSError, InputError):
                self.write()

    def write(self) -> None:
        """Write the rows that wait. A new file first gets the header."""
        with open(self.path, "a+b", buffering=0) as file:
            size, count = file.seek(0, os.SEEK_END), 1
            text = self._prepare(file, size) if size != self._size else ""
            while text or self._waiting:  # The parts grow, so a full disk is found at small cost.
                rows = [self._cells(*row) for row in islice(self._waiting, count)]
                data = (text + self._as_csv(rows)).encode(self._encoding, "backslashreplace")
                if file.write(data) < len(data):
                    file.truncate(size)
                    raise OSError(f"The disk is full: {self.path}")
                for _ in rows:
                    self._waiting.popleft()
                self._size = size = size + len(data)
                text, count = "", 2 * count
        self._has_failed = False

    def _prepare(self, file: BinaryIO, size: int) -> str:
        """Learn how the file was saved, and return what must come before the next row."""
        file.seek(0)
        head = file.read(HEAD)
        self._encoding, self._delimiter, self._point = encoding_of(head), ",", "."
        text = head.decode(self._encoding, "replace").removeprefix("\ufeff")
        if not text.strip():
            return self._as_csv([self._header])
        self._delimiter, above = find_header(text, is_header) or (",", 0)
        try:
            header, *rows = islice(rows_of(text, self._delimiter), above, above + 50)
        except csv.Error:
            header, rows = [], []
        if [*map(key_of, header[: len(self._header)])] != [*map(key_of, self._header)]:
            raise InputError(
                f"{self.path} is not a log of these knobs and limits: its header differs. Move it "
                "away, or give the log another name."
            )
        if any(re.fullmatch(r"-?\d+,\d+", cell) for row in rows for cell in row):
            self._point = ","
        file.seek(max(size - HEAD, 0) // 4 * 4)
        last = re.split("[\r\n]", file.read().decode(self._encoding, "replace"))[-1]
        # A row that was cut short inside quotes would swallow all later ones.
        return last and '"' * (last.count('"') % 2) + "\n"

    def _cells(
        self, time: str, values: list[float], state: str, reason: str, ends: tuple[float, ...]
    ) -> list[str]:
        numbers = [*map(repr, values), *_shown_ends(ends)]
        if self._point != ".":
            numbers = [cell.replace(".", self._point) for cell in numbers]
        return [time, *numbers[: len(values)], state, reason, *numbers[len(values) :]]

    def _as_csv(self, rows: list[list[str]]) -> str:
        csv.writer(text := io.StringIO(), delimiter=self._delimiter).writerows(rows)
        return text.getvalue()


@functools.lru_cache(maxsize=8)  # They seldom change.
def _shown_ends(ends: tuple[float, ...]) -> list[str]:
    return [repr(end) * math.isfinite(end) for end in ends]
