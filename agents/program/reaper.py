"""Ends a program and all that it has started, by a mark in their environment variables.

A process group would do less: Windows has none, a child can leave it, and a new one would hide the
program from Ctrl-C and from a sweep's timeout.

As a script, this waits until its input closes, and then does the same. So a program also ends if
Python is killed. It imports nothing of ours, and nothing slow before then.
"""

import contextlib
import sys
from collections.abc import Container

MARK = "DYNOPT_PROGRAM"
_ROUNDS = 20  # A process may start another while it is being killed.


def end_marked(mark: str, older: Container[int] = (), root: int | None = None) -> None:
    """It saves time to know the IDs that are `older` than the program. `root` needs no mark."""
    import psutil

    for _ in range(_ROUNDS):
        marked = []
        for pid in (pid for pid in psutil.pids() if pid not in older):
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if pid == root or mark in process.environ().get(MARK, ""):
                    marked += [process, *process.children(recursive=True)]
        for process in marked:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if not marked:
            return
        root = None


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end_marked(sys.argv[1])
