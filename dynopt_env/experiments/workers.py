"""Where runs execute: in local processes or on a Dask cluster, behind one small interface."""

import contextlib
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import loky

import dynopt_env
from dynopt_env._checks import InputError, optional_module
from dynopt_env.discovery import find_agent
from dynopt_env.experiments.configuration import Configuration
from dynopt_env.experiments.store import Failure
from dynopt_env.experiments.writer import Success
from dynopt_env.loop import run

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


class Job(NamedTuple):
    number: int  # Of the configuration, in the store.
    seed: int
    configuration: Configuration
    retried: bool = False


def execute(job: Job) -> Success | Failure:
    configuration = job.configuration
    try:
        result = run(
            configuration.benchmark,
            configuration.agent,
            seed=job.seed,
            agent_options=configuration.options,
            env_options=configuration.environment,
        )
    except (Exception, SystemExit):
        return failure(job, traceback.format_exc())
    return Success(job.number, job.seed, result, dynopt_env.__version__)


def failure(job: Job, text: str) -> Failure:
    storable = text.encode(errors="backslashreplace").decode()
    return Failure(job.number, job.seed, storable, dynopt_env.__version__)


class Workers(Protocol):
    capacity: int  # How many jobs to keep submitted.

    def submit(self, job: Job) -> Future: ...

    def close(self) -> None: ...


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it dies without a word."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class LocalWorkers:
    """A pool for each process, so that a worker's death costs its own run and no other."""

    def __init__(self, count: int) -> None:
        self.capacity = count
        self._pools: list[Any] = [None] * count
        self._latest: list[Future | None] = [None] * count

    def submit(self, job: Job) -> Future:
        slot = next(i for i, future in enumerate(self._latest) if not future or future.done())
        while True:
            self._pools[slot] = self._pools[slot] or loky.ProcessPoolExecutor(
                1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            try:
                future = self._latest[slot] = self._pools[slot].submit(execute, job)
                return future
            except loky.BrokenProcessPool:
                self._pools[slot].shutdown(kill_workers=True)
                self._pools[slot] = None

    def close(self) -> None:
        for pool in filter(None, self._pools):
            pool.shutdown(kill_workers=True)


class DaskWorkers:
    """A client of a running scheduler. Results return over the network."""

    capacity = 10_000

    def __init__(self, address: str, agents: Iterable[str]) -> None:
        distributed = optional_module("distributed", extra="cluster")
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
        for file in _local_modules(agents):
            self._client.upload_file(str(file))
        self._executor = self._client.get_executor(pure=False)

    def submit(self, job: Job) -> Future:
        return self._executor.submit(execute, job)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()


def _local_modules(agents: Iterable[str]) -> set[Path]:
    """The files in the current folder that define agents: remote workers cannot see them."""
    files = set()
    for reference in (agent for agent in agents if ":" in agent):
        find_agent(reference)
        module = sys.modules[reference.rpartition(":")[0].removesuffix(".py")]
        file = Path(module.__file__ or "").resolve()
        if file.parent == Path.cwd().resolve():
            files.add(file)
    return files
