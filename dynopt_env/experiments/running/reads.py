"""Records which files a process reads. Python reports each `open`, also in NumPy and pandas."""

import importlib.util
import os
import re
import sys
import time
from collections.abc import Collection
from typing import Any

from dynopt_env._support.release import is_library_file, is_our_file
from dynopt_env.experiments.inputs import Stamp, stamp_of

_WRITING = os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_EXCL
_CLOCK_LAG = 10**7  # In nanoseconds. The times of files come from a coarse clock.
# The system's files, and the caches and settings of Python, Numba and Matplotlib.
_NO_INPUT = re.compile(
    r"^/(proc|sys|etc|usr/(share|lib\w*))/|\.nb[ic]$|[\\/]\.?matplotlib[\\/]|\.(dist|egg)-info\b"
)


class Reads:
    """It records from now on, since Python cannot remove the hook."""

    def __init__(self) -> None:
        self._home, self._seen = os.getcwd(), set(sys.path)  # That has a zip file of Python's.
        self._inputs: dict[str, tuple[Stamp, str]] = {}  # With the path as it is reported.
        sys.addaudithook(self._note)

    def stamps(self, start: int, known: Collection[str]) -> tuple[dict[str, Stamp], set[str]]:
        """Each file but the `known` as it was when it was read, and those newer than `start`."""
        found = {
            reported: stamp
            for path, (stamp, reported) in list(self._inputs.items())
            if path not in known and (stamp or not os.path.lexists(path))  # Else the run made it.
        }
        times = range(start - _CLOCK_LAG, time.time_ns() + 10**9)
        return found, {
            path for path, its in found.items() if its and (its[0] in times or its[1] in times)
        }

    def _note(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            self._note_file(details[0], bool(details[2] & _WRITING))
        elif event == "ctypes.dlopen":
            self._note_file(details[0], False)
        elif event == "import":  # It names the file of a compiled extension.
            self._note_file(details[1], False)

    def _note_file(self, file: Any, is_written: bool) -> None:
        if not isinstance(file, str | bytes | os.PathLike):
            return
        path = os.path.abspath(given := os.fsdecode(file))
        if re.search(r"__pycache__.[^.]+\.[\w-]+\.pyc$", path):
            path = importlib.util.source_from_cache(path)
        if path in self._seen:
            return
        self._seen.add(path)
        if is_written or _NO_INPUT.search(path) or is_library_file(path):
            return
        if not (path.endswith(".py") and is_our_file(path)):
            is_relative = not os.path.isabs(given) and path[0] == self._home[0]  # On one drive.
            reported = os.path.relpath(path, self._home) if is_relative else path
            self._inputs[path] = stamp_of(path), reported
