"""Ends a program and all that it has started.

Those are the processes of its group, and those with a mark in their environment variables. Neither
test is enough: Windows has no groups, and a child can leave its group or clear its variables.

As a script, this waits until its input closes, and then does the same. So a program also ends if
Python is killed. It imports nothing slow before then.
"""

import contextlib
import os
import sys
from collections.abc import Container, Iterator

MARK = "DYNOPT_PROGRAM"


def end_program(root: int, mark: str, older: Container[int] = ()) -> None:
    """It saves time to know the IDs of the processes that are `older` than the program."""
    import psutil

    from dynopt_env._support.processes import end_processes

    def of_the_program() -> Iterator[psutil.Process]:
        for pid in (pid for pid in psutil.pids() if pid not in older):
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if _is_in_group(pid, root) or mark in process.environ().get(MARK, ""):
                    yield process

    end_processes(of_the_program)


def _is_in_group(pid: int, group: int) -> bool:
    return sys.platform != "win32" and os.getpgid(pid) == group


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end_program(int(sys.argv[1]), sys.argv[2])
