"""Ends a program and all that it has started.

Those are the processes of its group, and those with a mark in their environment variables. Neither
test is enough: Windows has no groups, and a child can leave its group or clear its variables.

As a script, this waits until its input closes, and then does the same. So a program also ends if
Python is killed. It imports nothing of ours, and nothing slow before then.
"""

import contextlib
import os
import sys
from collections.abc import Container

MARK = "DYNOPT_PROGRAM"
_ROUNDS = 20  # A process may start another while it is being killed.


def end_program(root: int, mark: str, older: Container[int] = ()) -> None:
    """It saves time to know the IDs of the processes that are `older` than the program."""
    import psutil

    for _ in range(_ROUNDS):
        found = []
        for pid in (pid for pid in psutil.pids() if pid not in older):
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                is_ours = _is_in_group(pid, root) or mark in process.environ().get(MARK, "")
                if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                    found += [process, *process.children(recursive=True)]
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if not found:
            return


def _is_in_group(pid: int, group: int) -> bool:
    return sys.platform != "win32" and os.getpgid(pid) == group


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end_program(int(sys.argv[1]), sys.argv[2])
