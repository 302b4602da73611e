"""Starts and ends worker processes, which never outlive their parent."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import loky
import psutil

_FILES_FOR_A_WORKER, _SPARE_FILES = 7, 24  # It needs that many only while it starts.
_SECONDS_TO_END = 2
ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class Died(Exception):
    """A process ended without an answer. The argument is its exit status."""


def process_pool(count: int) -> Any:
    """An executor whose processes have one BLAS thread each."""
    return loky.ProcessPoolExecutor(
        count, initializer=_start, initargs=(os.getpid(),), env=ONE_THREAD
    )


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer.
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    # On Windows an orphan keeps its parent's ID. There, and only there, loky gives us a handle.
    process = multiprocessing.parent_process()
    if process and process.sentinel is not None:
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    exit_with_children()


def exit_with_children() -> None:
    """A run may have started a solver. The run goes on meanwhile, and may start another."""
    try:
        if sys.platform != "win32":
            os.setpgid(0, 0)  # From now on its children are in a group that one signal ends.
    finally:
        end_processes(psutil.Process().children)
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def end_processes(roots: Callable[[], Iterable[psutil.Process]]) -> None:
    """End these and their descendants. All are suspended first, so that none can start another."""
    found: set[psutil.Process] = set()
    try:
        while new := set(_with_descendants(roots)) - found:
            found |= new
            for each in new:
                with contextlib.suppress(psutil.Error):
                    each.suspend()
    finally:
        for each in found:
            with contextlib.suppress(psutil.Error):
                each.kill()
    deadline = time.monotonic() + _SECONDS_TO_END  # `wait_procs` would take a child's exit status.
    for each in found:
        with contextlib.suppress(psutil.Error):
            while each.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.001)


def _with_descendants(roots: Callable[[], Iterable[psutil.Process]]) -> Iterator[psutil.Process]:
    for root in roots():
        with contextlib.suppress(psutil.Error):
            yield from (root, *root.children(recursive=True))


def room_for_workers(count: int) -> int:
    """Raise this process's limit of open files as far as needed. Returns how many fit."""
    if sys.platform == "win32":
        return count
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    others = psutil.Process().num_fds() + _SPARE_FILES
    needed = others + _FILES_FOR_A_WORKER * count
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return count
    with contextlib.suppress(OSError, ValueError):  # macOS has a limit below its hard one.
        wanted = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if (fitting := max((soft - others) // _FILES_FOR_A_WORKER, 1)) < count:
        warnings.warn(
            f"Using {fitting} jobs and not {count}, because a process may open only {soft} files "
            "here. `ulimit -n` shows that limit.",
            stacklevel=2,
        )
    return min(fitting, count)
