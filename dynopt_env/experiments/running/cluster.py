"""Runs on a Dask cluster.

Each Dask thread has a `Worker` of its own, as each local job has. So a run that crashes costs the
cluster no worker.
"""

import asyncio
import contextlib
import itertools
import logging
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

from dynopt_env._support.checks import InputError, optional_module, warn_every_time
from dynopt_env._support.release import release
from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.experiments.job import Job, Outcome
from dynopt_env.experiments.running.workers import Worker, Workers

_CONNECT_SECONDS, _ANSWER_SECONDS, _IDLE_SECONDS = 10, 60, 3
_MOST_JOBS, _MOST_BYTES_QUEUED = 10_000, 2_000_000_000  # Each job carries the user's code.
_SIGNS_OF_LOSS = (CancelledError, asyncio.CancelledError, TimeoutError)

# On a Dask worker, by sweep and thread. The timer ends one whose sweep was killed.
_idle: dict[tuple[str, int], tuple[Worker, threading.Timer]] = {}


class ClusterError(OSError):
    """The cluster failed, not a run."""


def _execute(sweep: str, job: Job) -> Outcome:
    key = sweep, threading.get_ident()
    worker = _take(key) or Worker()
    try:
        return worker.execute(job, _is_abandoned)
    finally:
        timer = threading.Timer(0 if _is_abandoned() else _IDLE_SECONDS, _close, [[key]])
        _idle[key], timer.daemon = (worker, timer), True
        timer.start()


def _take(key: tuple[str, int]) -> Worker | None:
    if found := _idle.pop(key, None):
        found[1].cancel()
    return found and found[0]


def _close(keys: list[tuple[str, int]]) -> None:
    for worker in filter(None, map(_take, keys)):
        worker.close()


def _close_all(sweep: str) -> None:
    _close([key for key in list(_idle) if key[0] == sweep])


def _is_abandoned() -> bool:
    """When a client goes, Dask marks its tasks as cancelled, but lets them run on."""
    worker = sys.modules["distributed"].get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _checking_the_release() -> Callable[[str, bytes], Any]:
    """A function that Dask sends whole, so that it runs on any release, or on none."""

    def call(expected: str, pickled_call: bytes) -> tuple[str, str, Any]:
        import importlib
        import pickle

        from distributed import get_worker

        found = "no dynopt-env"
        try:
            found = "dynopt-env " + importlib.import_module("dynopt_env").__version__
            found = "dynopt-env " + importlib.import_module("dynopt_env._support.release").release()
        except ImportError:
            pass
        if found != expected:
            try:
                return get_worker().address, found, None
            except ValueError:  # Outside a task. The caller then knows the address.
                return "", found, None
        function, *arguments = pickle.loads(pickled_call)
        return "", found, function(*arguments)

    return call


class DaskWorkers(Workers):
    """A client of a running scheduler. Results return over the network."""

    def __init__(self, address: str, bundle: Bundle) -> None:
        super().__init__(min(_MOST_JOBS, _MOST_BYTES_QUEUED // (bundle.size + 1)))
        self._distributed = optional_module("distributed", extra="cluster")
        self._address, self._sweep = address, uuid.uuid4().hex
        self._release, self._call = f"dynopt-env {release()}", _checking_the_release()
        self._had_workers, self._lost = True, False
        self._priorities = itertools.count(0, -1)  # The jobs' order saves starts of processes.
        with contextlib.ExitStack() as stack:
            stack.enter_context(_without_dasks_log())
            try:
                self._client = self._distributed.Client(
                    address, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
            stack.callback(self._disconnect)
            with self._explained():
                answers = self._on_every_worker(int)
            for worker, (_, found, _) in answers.items():
                self._require_our_release(worker, found)
            self._cleanup = stack.pop_all()

    def _submit(self, job: Job) -> Future:
        # Dask's own futures, since its executor's never end if a result is lost on the way.
        call, priority = pickle.dumps((_execute, self._sweep, job)), next(self._priorities)
        with self._explained():
            return self._client.submit(
                self._call, self._release, call, pure=False, priority=priority
            )

    def _outcome(self, future: Future) -> Outcome:
        while True:
            with self._explained(), contextlib.suppress(TimeoutError):
                try:
                    worker, found, outcome = future.result(_ANSWER_SECONDS)
                    break
                except self._distributed.KilledWorker as error:  # Dask has already tried others.
                    return Outcome(traceback=f"Every Dask worker that took this run died: {error}")
            self._check()  # The worker that held the result has gone, so it is computed again.
        self._require_our_release(worker, found)
        return outcome

    def _check(self) -> None:
        with self._explained():
            workers = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        if self._had_workers and not workers:
            message = (
                f"The Dask scheduler at {self._address} has no workers. The sweep waits for one: "
                f"dask worker {self._address}"
            )
            warn_every_time(message)
        self._had_workers = bool(workers)

    def close(self) -> None:
        with self._cleanup, contextlib.suppress(Exception):
            if not self._lost:
                self._client.cancel(list(self._running))
                self._on_every_worker(_close_all, self._sweep)

    def _disconnect(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CONNECT_SECONDS)

    def _on_every_worker(self, *call: Any) -> dict[str, Any]:
        return self._client.run(self._call, self._release, pickle.dumps(call), on_error="ignore")

    def _require_our_release(self, worker: str, found: str) -> None:
        if found != self._release:
            raise InputError(
                f"The Dask worker {worker} has {found}, and this sweep has {self._release}. "
                "Install the same release on every worker, and restart it."
            )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            if self._lost:
                raise CancelledError  # At once, where each request would wait for its time-out.
            yield
        except (Exception, asyncio.CancelledError) as error:
            signs = (*_SIGNS_OF_LOSS, self._distributed.comm.CommClosedError)
            lost = isinstance(error, signs) or self._client.status != "running"
            self._lost = lost
            raise ClusterError(
                f"The Dask cluster at {self._address} failed: "
                f"{'its scheduler is gone, or has dropped the sweep' if lost else repr(error)}. "
                "Finished runs are stored, and the same command resumes."
            ) from error


@contextlib.contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Its client logs a traceback for each thing that a lost scheduler breaks."""
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
