"""The one way to make many runs: worker processes, and the queue of jobs that feeds them."""

import contextlib
import functools
import math
import os
import queue
import tempfile
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from dynopt_env._support.child_process import ChildProcess
from dynopt_env._support.processes import Died, room_for_workers
from dynopt_env._support.timeouts import logged_calls
from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.experiments.inputs import digest_at
from dynopt_env.experiments.job import Job, Outcome
from dynopt_env.experiments.running import template

_CHECK_SECONDS = 2
_GRACE = 0.5  # Seconds after a timeout, in which the run logs where it is.


class Worker:
    """Makes one run at a time, in a process that it replaces when it must."""

    def __init__(self) -> None:
        self._process: ChildProcess | None = None
        self._template: object = None
        self._may_preload = True
        # On Windows, a file cannot be removed while a dying process or a scanner holds it.
        self._scratch = tempfile.TemporaryDirectory(prefix="dynopt-", ignore_cleanup_errors=True)
        self._log = Path(self._scratch.name, "timeout.log")

    def execute(self, job: Job, is_abandoned: Callable[[], bool]) -> Outcome:
        if job.template != self._template:
            self._end_process()
            self._template, self._may_preload = job.template, True
        deaths = 0
        while True:
            try:
                outcome = self._attempt(job, is_abandoned)
            except Died as death:
                if (deaths := deaths + 1) == 2:
                    text = f"The worker died twice during this run, with the exit status {death}"
                    return Outcome(traceback=text)
            except TimeoutError:
                head = "It was stopped here (most recent call last):"
                cause = f"{job.title}, seed {job.seed}, passed the timeout of {job.timeout:g} s"
                calls = logged_calls(self._log, template.__file__)
                return Outcome(traceback="\n".join([head, *calls, f"Timeout: {cause}"]))
            else:
                if outcome:
                    files = {p: digest_at(os.path.abspath(p), s) for p, s in outcome.files.items()}
                    return outcome._replace(files=files)
                self._may_preload = False

    def close(self) -> None:
        self._end_process()
        self._scratch.cleanup()

    def _attempt(self, job: Job, is_abandoned: Callable[[], bool]) -> Outcome | None:
        def check() -> None:
            if is_abandoned():
                raise InterruptedError("The sweep has gone")
            if time.monotonic() > deadline:
                raise TimeoutError

        deadline, is_usable = math.inf, False
        check()
        build = functools.partial(template.Template, job, self._log.parent, self._may_preload)
        process = self._process = self._process or ChildProcess(build)
        try:
            if not process.call("prepare", job._replace(bundle=Bundle()), check=check):
                return None
            deadline = time.monotonic() + (job.timeout or math.inf) + _GRACE
            outcome, is_spent = process.call("run", self._log, check=check)
            is_usable = outcome is not None and not is_spent
        finally:
            if not is_usable:
                self._end_process()
        if isinstance(outcome, Died):
            raise outcome
        return outcome

    def _end_process(self) -> None:
        if self._process:
            self._process.close()
        self._process = None


class Workers:
    """What this machine and a cluster share. Close it after use."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity  # How many jobs to keep submitted.
        self._running: dict[Future, Job] = {}
        self._warned: dict[Any, Any] = {}

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[list[tuple[Job, Outcome]]]:
        """The runs that have ended since the caller last asked. Sort the jobs by `template`."""
        waiting, checked = iter(jobs), time.monotonic()
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        while True:
            while len(self._running) < self._capacity and (job := next(waiting, None)):
                self._running[future := self._submit(job)] = job
                future.add_done_callback(ended.put)
            if not self._running:
                return
            if time.monotonic() > checked + _CHECK_SECONDS:
                self._check()
                checked = time.monotonic()
            with contextlib.suppress(queue.Empty):
                futures = [ended.get(timeout=0.2)]  # Windows hears Ctrl-C only between waits.
                futures += [ended.get() for _ in range(ended.qsize())]
                yield (batch := [(self._running[each], self._outcome(each)) for each in futures])
                for future, (_, outcome) in zip(futures, batch, strict=True):
                    del self._running[future]
                    for message, *place in outcome.warnings:
                        warnings.warn_explicit(message, UserWarning, *place, registry=self._warned)  # type: ignore

    def left_over(self) -> Iterator[tuple[Job, Outcome]]:
        """After an interruption, the ended runs that the caller has not dealt with."""
        for future in [each for each in self._running if each.done()]:
            with contextlib.suppress(Exception):
                yield self._running[future], self._outcome(future)

    def close(self) -> None:
        raise NotImplementedError

    def _submit(self, job: Job) -> Future:
        raise NotImplementedError

    def _outcome(self, future: Future) -> Outcome:
        """This raises only if the workers have failed, not if the run has."""
        return future.result()

    def _check(self) -> None:
        """Called every few seconds, to warn of a problem or to raise an error."""


class LocalWorkers(Workers):
    """A thread and a worker for each of `count` runs at a time."""

    def __init__(self, count: int) -> None:
        count = room_for_workers(count)
        super().__init__(2 * count)  # So that no worker waits while results are stored.
        self._threads, self._is_closed = ThreadPoolExecutor(count), threading.Event()
        self._workers: dict[int, Worker] = defaultdict(Worker)

    def close(self) -> None:
        self._is_closed.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _submit(self, job: Job) -> Future:
        return self._threads.submit(self._execute, job)

    def _execute(self, job: Job) -> Outcome:
        return self._workers[threading.get_ident()].execute(job, self._is_closed.is_set)
