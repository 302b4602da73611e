"""What executes a sweep's runs, and the local processes that do so by default."""

import os
import signal
import threading
import time
import traceback
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

import loky

import dynopt_env
from dynopt_env import _global_random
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


class Death(NamedTuple):
    """A run's process ended without an answer."""

    cause: str


Outcome = Success | Failure | Death


def execute(job: Job) -> Success | Failure:
    configuration = job.configuration
    try:
        with _global_random.seeded(job.seed):
            result = run(
                configuration.benchmark,
                configuration.agent,
                seed=job.seed,
                agent_options=configuration.options,
                env_options=configuration.environment,
            )
    except BaseException:  # Ctrl-C does not reach a worker, so whatever it is, the run raised it.
        return failure(job, traceback.format_exc())
    return Success(job.number, job.seed, result, dynopt_env.__version__)


def failure(job: Job, text: str) -> Failure:
    storable = text.encode(errors="backslashreplace").decode()
    return Failure(job.number, job.seed, storable, dynopt_env.__version__)


class Workers(Protocol):
    capacity: int  # How many jobs to keep submitted.

    def submit(self, job: Job) -> Future: ...

    def outcome(self, job: Job, future: Future) -> Outcome:
        """Wait for a run. This raises only if the workers have failed, not if the run has."""

    def check(self) -> None:
        """Called while nothing finishes, to say or raise what is wrong."""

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

    def __init__(self, count: int, idle_seconds: float | None = None) -> None:
        self.capacity = count
        self._idle_seconds = idle_seconds
        self._pools: list[Any] = [None] * count
        self._latest: list[Future | None] = [None] * count

    def submit(self, job: Job) -> Future:
        slot = next(i for i, future in enumerate(self._latest) if not future or future.done())
        while True:
            self._pools[slot] = self._pools[slot] or loky.ProcessPoolExecutor(
                1,
                timeout=self._idle_seconds,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
            try:
                future = self._latest[slot] = self._pools[slot].submit(execute, job)
                return future
            except loky.BrokenProcessPool:
                self._pools[slot].shutdown(kill_workers=True)
                self._pools[slot] = None

    def outcome(self, job: Job, future: Future) -> Outcome:
        try:
            return future.result()
        except loky.BrokenProcessPool as error:
            return Death(repr(error))

    def check(self) -> None:
        pass

    def close(self) -> None:
        for pool in filter(None, self._pools):
            pool.shutdown(kill_workers=True)
