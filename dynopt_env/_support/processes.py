"""Pools of worker processes that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

import loky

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
    os._exit(1)
