"""Records which files a process reads. Python reports each `open`, also in NumPy and pandas."""

import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterable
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
        self._home, self._written = os.getcwd(), set[str]()
        self._opened: dict[str, tuple[Stamp, bool]] = {}  # With whether the path was relative.
        self.start = time.time_ns()
        sys.addaudithook(self._note)

    def stamps(self, known: Iterable[str]) -> dict[str, Stamp]:
        """Each file as it was when it was read, but for the `known` modules and for libraries."""
        found, known = {}, set(known)
        for path, (stamp, is_relative) in list(self._opened.items()):
            is_code = path.endswith(".py") and (path in known or is_our_file(path))
            # A device, what the run has made, or Python's zip file, which seldom exists.
            is_other = stamp is None and (os.path.lexists(path) or path in sys.path)
            if not (is_code or is_other or _NO_INPUT.search(path) or is_library_file(path)):
                found[os.path.relpath(path, self._home) if is_relative else path] = stamp
        return found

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
        if is_written:
            self._written.add(path)
        elif path not in self._written and path not in self._opened:
            stamp = stamp_of(path)
            # A file that is newer than the run is its own work, or that of a program that it ran.
            times = range(self.start - _CLOCK_LAG, time.time_ns() + 10**9)
            if not (stamp and (stamp[0] in times or stamp[1] in times)):
                self._opened[path] = stamp, not os.path.isabs(given) and path[0] == self._home[0]
