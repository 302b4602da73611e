"""Time limits for code that may hang."""

import contextlib
import faulthandler
import itertools
import re
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

_LEAST_PATIENCE = 20.0  # In seconds. A trial may need this long to compile or import.


@contextlib.contextmanager
def calls_logged_after(seconds: float | None, log: Path) -> Iterator[None]:
    """Log where the process is, if this takes so long. It needs no GIL, so it works in C too."""
    with contextlib.ExitStack() as stack:
        if seconds:
            faulthandler.dump_traceback_later(seconds, file=stack.enter_context(log.open("w")))
            stack.callback(faulthandler.cancel_dump_traceback_later)
        yield


def logged_calls(log: Path, outside: str) -> list[str]:
    """The main thread's calls below the file `outside`, the latest last."""
    dump = log.read_text(errors="replace") if log.exists() else ""
    calls = re.findall("^  File .*", dump.rpartition("\n\n")[2], re.MULTILINE)
    outside = outside.encode("ascii", "backslashreplace").decode()  # As faulthandler writes it.
    return [*itertools.takewhile(lambda call: outside not in call, calls)][::-1]


class Hung(BaseException):
    pass


@contextlib.contextmanager
def interrupted_after(seconds: float | None) -> Iterator[None]:
    """Raises Hung, where signals allow: in Python code of the main thread, and not on Windows."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (seconds and is_main and hasattr(signal, "setitimer")):
        yield
        return

    def interrupt(*details: object) -> None:
        raise Hung("It did not return within the timeout")

    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, max(seconds, _LEAST_PATIENCE))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
