"""A running program, and the limits on its time and its output.

The caller reads the program's output itself, which is the quickest way. A thread watches the time.
When that is up, it kills the program, and so the read returns.
"""

import codecs
import contextlib
import math
import os
import re
import secrets
import signal
import subprocess
import sys
import threading
import time
from subprocess import DEVNULL, PIPE
from typing import Any

import psutil

from agents.adapters.program import reaper

MOST_BYTES, MOST_LINES = 16_000_000, 250_000  # The most output between two asks.
_KEPT_BYTES, _KEPT_LINES, _WIDEST = 16_000, 8, 160
_ASK = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*ask(?![A-Za-z_])")
_CHUNK, _LONGEST_LINE = 65_536, 64_000_000  # Bytes.
_GRACE, _GLANCE = 2.0, 0.05  # Seconds: to end when its input closes, and between two looks.


class Output:
    """One output of a program: what is passed on to our standard error, and its last lines."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._latest = b""
        self.start_counting()

    def start_counting(self) -> None:
        self._bytes = self._lines = 0

    @property
    def is_flooded(self) -> bool:
        return self._bytes > MOST_BYTES or self._lines > MOST_LINES

    def lately_had(self, pattern: bytes) -> bool:
        return re.search(pattern, self._latest) is not None

    def pass_on(self, data: bytes) -> None:
        self._keep(data)
        self._bytes, self._lines = self._bytes + len(data), self._lines + data.count(b"\n")
        with contextlib.suppress(AttributeError, OSError, ValueError):  # Ours may be closed.
            sys.stderr.write(self._decoder.decode(data).replace("\r\n", "\n"))
            sys.stderr.flush()

    def _keep(self, data: bytes) -> None:
        self._latest = (self._latest + data[-_KEPT_BYTES:])[-_KEPT_BYTES:]

    def keep_line(self, line: bytes) -> None:
        """Of a long line, the start says more than the end."""
        self._keep(line[: _WIDEST + 1].rstrip() + b"\n")

    def last_lines(self) -> str:
        text = re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "", self._latest.decode(errors="replace"))
        lines = [line for line in text.splitlines() if line.strip()][-_KEPT_LINES:]
        shown = "".join(f"\n    {line[:_WIDEST]}{' …' * (len(line) > _WIDEST)}" for line in lines)
        return f"Its last lines on {self.name}:{shown}" if lines else f"Its {self.name} is empty."


class Fault(Exception):
    """The words that follow the program's name in an error."""


class RunningProgram:
    def __init__(self, words: list[str], folder: str) -> None:
        self._mark, self._older, self._owner = secrets.token_hex(16), {*psutil.pids()}, os.getpid()
        # Keep any earlier mark, since this process may itself be such a program.
        variables = os.environ | {reaper.MARK: os.environ.get(reaper.MARK, "") + self._mark}
        # In a session of its own, Ctrl-C does not reach a process. `close` ends it properly
        # instead.
        options: Any = {"bufsize": 0, "stdin": PIPE, "start_new_session": True}
        self._process: Any = subprocess.Popen(
            words, stdout=PIPE, stderr=PIPE, cwd=folder, env=variables, **options
        )
        guarding = [sys.executable, "-P", reaper.__file__, str(self._process.pid), self._mark]
        self._guard: Any = subprocess.Popen(guarding, stdout=DEVNULL, stderr=DEVNULL, **options)
        self._killing, self._is_killed = threading.RLock(), False
        self._out, self._err = Output("standard output"), Output("standard error")
        self._unread = bytearray()
        self._deadline, self._is_late = math.inf, False
        self._ended = threading.Event()
        self._threads = [
            threading.Thread(target=task, daemon=True) for task in (self._watch, self._relay)
        ]
        for thread in self._threads:
            thread.start()

    def exchange(self, message: bytes, timeout: float) -> bytes:
        """Send the message, and return the next line that begins with `ask`."""
        self._out.start_counting()
        self._err.start_counting()
        self._deadline = time.monotonic() + timeout
        try:
            self._send(message)
            line = self._next_ask()
            if line is None:
                raise Fault(self._why_it_stopped(timeout))
        finally:
            self._deadline = math.inf
        if self._unread and _ASK.search(self._unread):
            raise Fault(
                "asked again before it had read its costs. It must put all the points of a batch "
                "on one line, and then read one line."
            )
        return line

    def _send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # It has ended, and its output will say why.
            while message:
                message = message[self._process.stdin.write(message) :]

    def _next_ask(self) -> bytes | None:
        """None at the end of its output, or of as much as is allowed."""
        unread, searched = self._unread, 0
        while True:
            if whole := unread.rfind(b"\n", searched) + 1:
                ask = _ASK.search(unread, 0, whole)
                self._pass_on(ask.start() if ask else whole)
                if ask:
                    line = bytes(unread[: unread.find(b"\n") + 1])
                    del unread[: len(line)]
                    self._out.keep_line(line)
                    return line
            searched = len(unread)
            if self._out.is_flooded or searched > _LONGEST_LINE:
                return None
            if not (data := self._process.stdout.read(_CHUNK)):
                return None
            unread += data

    def _pass_on(self, count: int) -> None:
        if count:
            data = bytes(self._unread[:count])
            del self._unread[:count]
            self._out.pass_on(data)

    def _why_it_stopped(self, timeout: float) -> str:
        if self._unread:
            self._out.keep_line(bytes(self._unread[:_CHUNK]))
        for output in (self._out, self._err):
            if output.is_flooded:
                most = f"{MOST_LINES:,} lines or {MOST_BYTES:,} bytes"
                return f"flooded its {output.name}: it printed over {most} without asking."
        if len(self._unread) > _LONGEST_LINE:
            return f"flooded its standard output with a line of over {_LONGEST_LINE:,} bytes."
        if self._is_late:
            return f"did not ask for points within its timeout of {timeout:g} s. {self._hint()}"
        try:
            status = self._process.wait(_GRACE / 4)
        except subprocess.TimeoutExpired:
            return "closed its standard output before the run was over."
        how = f"exit status {status}"
        if status < 0:
            how = f"signal {-status} ({signal.strsignal(-status)})"
        return f"ended with {how} before the run was over. It must ask until its input is closed."

    def _hint(self) -> str:
        if self._out.lately_had(rb"a\0s\0k\0"):
            return "Its output seems to be UTF-16. Write ASCII or UTF-8."
        if self._out.lately_had(rb"(?m)(\S[ \t\r]*ask|A[Ss][Kk]) +[-+.\d].*\n?\Z"):
            return (
                "`ask` must be in lower case and first on its line. End each line with a newline."
            )
        return (
            f"A likely cause is that it {'did not end' if self._unread else 'forgot to flush'} its "
            "line: print `ask`, the numbers and a newline, and then flush the output. If it is "
            "only slow, raise the option `timeout`."
        )

    def _relay(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # The pipe has been closed.
            while not self._err.is_flooded and (data := self._process.stderr.read(_CHUNK)):
                self._err.pass_on(data)

    def _watch(self) -> None:
        while not self._ended.wait(_GLANCE):
            self._is_late = time.monotonic() > self._deadline
            # What a program leaves behind when it ends would keep its pipes open.
            if self._is_late or self._err.is_flooded or self._process.poll() is not None:
                return self._kill_processes()

    def _kill_processes(self) -> None:
        with self._killing:
            if not self._is_killed:  # Only once, since its ID may later be another's.
                reaper.end_program(self._process.pid, self._mark, self._older)
                self._process.kill()
                self._guard.kill()
                self._is_killed = True

    def last_lines(self) -> str:
        return f"{self._out.last_lines()}\n{self._err.last_lines()}"

    def close(self) -> None:
        """Close its input, and give it some time to save its files and print its last words."""
        if self._ended.is_set() or os.getpid() != self._owner:  # A forked copy does not own it.
            return
        try:
            self._deadline = time.monotonic() + _GRACE
            self._process.stdin.close()
            # One ask may be on its way. After a second, it is not going to stop.
            if not (self._next_ask() and self._next_ask()):
                self._pass_on(0 if _ASK.match(self._unread) else len(self._unread))
                self._process.wait()  # The watch ends this wait, if need be.
        finally:
            self.kill()

    def kill(self) -> None:
        self._ended.set()
        self._kill_processes()
        for thread in self._threads:
            if thread is not threading.current_thread():  # Garbage is collected in any thread.
                thread.join(_GRACE)
        for process in (self._process, self._guard):
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                pipe.close()
            process.wait()
