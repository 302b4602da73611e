"""Calls a function in a copy of this process, so that the call can leave nothing behind.

Only Linux has this. Windows has no fork, and the system libraries of macOS do not survive one.
"""

import contextlib
import ctypes
import gc
import io
import multiprocessing
import os
import signal
import stat
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import psutil

from dynopt_env._support.files import flush_streams
from dynopt_env._support.processes import Died, end_processes

_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36  # Options of Linux's `prctl`.


class Forker:
    """Make it before any foreign code runs in this process."""

    def __init__(self) -> None:
        self._files: list[io.IOBase] = []
        self._own = None
        if sys.platform == "linux" and os.path.isdir("/proc/self/task"):
            self._own = _unshareable()
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1)  # An orphan becomes our child.

    def settle(self) -> list[Any]:
        """Return the objects that are new since the last call, and keep them from the collector.

        Otherwise each collection in a fork would copy most of the memory.
        """
        gc.collect()
        objects = gc.get_objects()
        gc.freeze()
        self._files += _files_among(objects)
        return objects

    @property
    def is_safe(self) -> bool:
        """A fork would lack this process's threads, and share its programs and what it reads."""
        return self._own is not None and _unshareable() <= self._own and not _has_children()

    def flush(self) -> None:
        """Write out all buffers, which a process that is killed would lose."""
        for file in (*self._files, *_files_among(gc.get_objects())):
            with contextlib.suppress(Exception):
                if file.writable():
                    file.flush()
        flush_streams()

    def call(self, function: Callable[[], Any]) -> Any:
        """The function's answer. Every process that it has started is ended."""
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe(duplex=False)

        def answer() -> None:
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
            value = function()
            self.flush()
            sender.send(value)

        self.flush()  # Else each fork would write the same text again.
        child = context.Process(target=answer)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child.start()  # Python warns of our one thread, which only waits for a pipe.
        sender.close()
        try:
            while not receiver.poll(0.1) and child.is_alive():
                pass
            with contextlib.suppress(EOFError, OSError):
                if receiver.poll():
                    return receiver.recv()
            child.join(1)
            raise Died(child.exitcode)
        finally:
            child.kill()
            child.join()
            child.close()
            receiver.close()
            while _has_children():
                end_processes(psutil.Process().children)
                os.wait()


def _files_among(objects: Iterable[Any]) -> list[io.IOBase]:
    return [each for each in objects if type(each) in (io.TextIOWrapper, io.BufferedWriter)]


def _unshareable() -> set[str]:
    """The threads, and the open files, pipes and sockets that can be read."""
    found = set()
    for thread in os.listdir("/proc/self/task"):
        # PyArrow, which pandas imports, starts this one. It is made to survive a fork.
        with contextlib.suppress(OSError):
            if not Path(f"/proc/self/task/{thread}/comm").read_bytes().startswith(b"jemalloc"):
                found.add(thread)
    for number in os.listdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            if os.lstat(link := f"/proc/self/fd/{number}").st_mode & stat.S_IRUSR:
                found.add(os.readlink(link))
    return found


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
