"""An object that lives in another Python process, whose methods this process calls.

A pool of loky or multiprocessing would not do. A Dask worker may not start one, and neither can
end a call together with all the programs that it has started.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

import psutil

from dynopt_env._support.files import flush_streams
from dynopt_env._support.processes import ONE_THREAD, Died, end_processes, exit_with_children

# Ctrl-C is for the parent to answer. Unlike SIG_IGN, a handler is not passed on to other programs.
# The pipes get numbers of their own, so that no `print` or `input` can reach them.
_START = f"""
import os, pickle, signal, sys
signal.signal(signal.SIGINT, lambda *details: None)
calls, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:], sys.argv[:] = pickle.load(calls)
from {__name__} import serve
serve(calls, answers)
"""
_POLL_SECONDS = 0.1


class ChildProcess:
    """It holds `build()`, and ends when this process does."""

    def __init__(self, build: Callable[[], object]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
        )
        assert self._process.stdin and self._process.stdout
        self._calls = self._process.stdin
        self._answers = _messages(self._process.stdout, at_end=self._process.stdout.close)
        _send(self._calls, (sys.path, sys.argv))
        _send(self._calls, pickle.dumps(build))

    def call(self, method: str, *arguments: Any, check: Callable[[], object]) -> Any:
        """The method's answer. Meanwhile `check` is called often, and may raise to stop waiting."""
        _send(self._calls, pickle.dumps((method, arguments)))
        while (status := self._process.poll()) is None:
            with contextlib.suppress(queue.Empty):
                return pickle.loads(self._answers.get(timeout=_POLL_SECONDS))
            check()
        raise Died(status)

    def close(self) -> None:
        """End the process, and all that it has started."""
        if self._process.poll() is None:
            end_processes(lambda: [psutil.Process(self._process.pid)])
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._calls.close()


def serve(calls: IO[bytes], answers: IO[bytes]) -> None:
    """The child's side."""
    waiting = _messages(calls, at_end=exit_with_children)
    held = pickle.loads(waiting.get())()
    while True:
        method, arguments = pickle.loads(waiting.get())
        answer = getattr(held, method)(*arguments)
        flush_streams()
        _send(answers, pickle.dumps(answer))


def _send(pipe: IO[bytes], message: object) -> None:
    with contextlib.suppress(OSError):  # The other side has ended, which the reader will notice.
        pickle.dump(message, pipe)
        pipe.flush()


def _messages(pipe: IO[bytes], at_end: Callable[[], object]) -> queue.SimpleQueue[bytes]:
    """A thread reads them, since Windows cannot wait for a pipe with a time limit."""
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
        at_end()

    threading.Thread(target=read, daemon=True).start()
    return messages
