"""Pools of worker processes that never outlive their parent."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import loky
import psutil

_FILES_FOR_A_POOL, _SPARE_FILES = 7, 24
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


def process_pool(
    count: int, idle_seconds: float | None = None, prepare: Callable[[], object] | None = None
) -> Any:
    """An executor whose processes have one BLAS thread each, and call `prepare` as they start."""
    return loky.ProcessPoolExecutor(
        count,
        timeout=idle_seconds,
        initializer=_start,
        initargs=(os.getpid(), prepare),
        env=_ONE_THREAD,
    )


def _start(parent: int, prepare: Callable[[], object] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer.
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()
    if prepare:
        prepare()


def _exit_after(parent: int) -> None:
    # On Windows an orphan keeps its parent's ID. There, and only there, loky gives us a handle.
    process = multiprocessing.parent_process()
    if process and process.sentinel is not None:
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    _exit_with_children()


def _exit_with_children() -> None:
    """A run may have started a solver. The run goes on meanwhile, and may start another."""
    try:
        if sys.platform != "win32":
            os.setpgid(0, 0)  # From now on its children are in a group that one signal ends.
    finally:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    child.kill()
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def room_for_pools(count: int) -> int:
    """Raise this process's limit of open files as far as needed. Returns how many pools fit."""
    if sys.platform == "win32":
        return count
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    others = psutil.Process().num_fds() + _SPARE_FILES
    needed = others + _FILES_FOR_A_POOL * count
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return count
    with contextlib.suppress(OSError, ValueError):  # macOS has a limit below its hard one.
        wanted = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if (fitting := max((soft - others) // _FILES_FOR_A_POOL, 1)) < count:
        warnings.warn(
            f"Using {fitting} jobs and not {count}, because a process may open only {soft} files "
            "here. `ulimit -n` shows that limit.",
            stacklevel=2,
        )
    return min(fitting, count)
