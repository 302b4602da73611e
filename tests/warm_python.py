"""New Python processes for the tests, as forks of one that has already imported the library.

A new Python needs most of a second, and the tests start hundreds. A test that sets a variable
which Python or Numba reads as it starts gets an ordinary one. So does every test outside Linux.
"""

import contextlib
import gc
import importlib
import itertools
import json
import os
import pickle
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import time

import numba
import numpy as np
import pytest

from dynopt_env import run
from dynopt_env._support import child_process
from dynopt_env._support.processes import ONE_THREAD
from dynopt_env.experiments import load_sweep

PIPE = subprocess.PIPE  # With `Popen`, this module stands in for `subprocess` in `child_process`.
_LIBRARIES = [
    "dynopt_env.cli",
    "dynopt_env.experiments.running.runner",
    "joblib",
    "scipy.stats",
    "distributed",
]
_SERVER = "WARM_PYTHON"  # The variable with its address, and the variables that it started with.


@contextlib.contextmanager
def serving():
    """Meanwhile, the workers of sweeps and the processes of `python` are forks."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind("")  # The system chooses a name.
        listener.listen()
        command, variables = [sys.executable, "-P", __file__], os.environ | ONE_THREAD
        with subprocess.Popen(command, stdin=listener, env=variables) as process:
            try:
                with pytest.MonkeyPatch.context() as patch:
                    found = listener.getsockname().decode(), _read_at_the_start(os.environ)
                    patch.setenv(_SERVER, json.dumps(found))
                    patch.setattr(child_process, "subprocess", sys.modules[__name__])
                    yield
            finally:
                process.kill()


def python(*arguments, cwd=".", env=None):
    """As `subprocess.run`, for a script, or for `-c` or `-m` and what follows. It captures text."""
    arguments, env = [*map(str, arguments)], os.environ if env is None else env
    if not _can_fork(env):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    with open(os.devnull) as nothing, _text_file() as out, _text_file() as error:
        status = _Fork(
            arguments, cwd, env, [each.fileno() for each in (nothing, out, error)]
        ).wait()
        out.seek(0)
        error.seek(0)
        return subprocess.CompletedProcess(arguments, status, out.read(), error.read())


def start_dynopt(*arguments):
    return start("-m", "dynopt_env", *arguments)


def dynopt_process(*arguments, **options):
    return python("-m", "dynopt_env", *arguments, **options)


def output_of(*arguments, **options):
    done = python(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def start(*arguments, cwd=".", env=None, quiet=False):
    """As `python`, but it runs on, in a session of its own, and its workers are its children."""
    arguments, env = [*map(str, arguments)], os.environ if env is None else env
    if not _can_fork(env):
        out = subprocess.DEVNULL if quiet else PIPE
        options = {"stdout": out, "stderr": subprocess.STDOUT, "text": True, "cwd": cwd, "env": env}
        return subprocess.Popen([sys.executable, *arguments], start_new_session=True, **options)
    ours, theirs = os.pipe()
    with open(os.devnull, "r+") as nothing:
        out = nothing.fileno() if quiet else theirs
        alone = {name: its for name, its in env.items() if name != _SERVER}
        fork = _Fork(arguments, cwd, alone, [nothing.fileno(), out, out])
    os.close(theirs)
    fork.stdout = os.fdopen(ours)
    return fork


def Popen(command, *, env, **pipes):
    if not _can_fork(env):
        return subprocess.Popen(command, env=env, **pipes)
    (their_input, calls), (answers, their_output) = os.pipe(), os.pipe()
    fork = _Fork(["-c", command[-1]], ".", env, [their_input, their_output, 2])
    os.close(their_input)
    os.close(their_output)
    fork.stdin, fork.stdout = os.fdopen(calls, "wb"), os.fdopen(answers, "rb")
    return fork


class _Fork:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, folder, variables, files):
        self.pid = _ask((arguments, os.path.abspath(folder), dict(variables)), files)
        self.returncode = None

    def __enter__(self):
        return self

    def __exit__(self, kind, *details):
        if kind:
            self.kill()
        self.stdout.close()
        self.wait()

    def poll(self):
        if self.returncode is None:
            self.returncode = _ask(self.pid)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def wait(self):
        while self.poll() is None:
            time.sleep(0.005)
        return self.returncode

    def communicate(self):
        with self:
            return self.stdout.read(), None


def _text_file():
    return tempfile.TemporaryFile("w+")


def _read_at_the_start(variables):
    return {
        name: its
        for name, its in variables.items()
        if name.startswith(("NUMBA_C", "NUMBA_D", "PYTHON"))
    }


def _can_fork(variables):
    return _SERVER in os.environ and _read_at_the_start(variables) == _server()[1]


def _server():
    return json.loads(os.environ[_SERVER])


def _ask(request, files=()):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
        connection.connect(_server()[0])
        socket.send_fds(connection, [pickle.dumps(request)], files)
        return pickle.loads(connection.recv(100))


def _serve(listener):
    """This returns only in a fork, with what that must run."""
    while True:
        with listener.accept()[0] as connection, contextlib.suppress(OSError, EOFError):
            message, files, *_ = socket.recv_fds(connection, 2**20, 3)
            if isinstance(request := pickle.loads(message), int):
                pid, status = os.waitpid(request, os.WNOHANG)
                connection.send(pickle.dumps(os.waitstatus_to_exitcode(status) if pid else None))
                continue
            pid = os.fork()
            for number, file in enumerate(files):
                if not pid:
                    os.dup2(file, number)
                os.close(file)
            if not pid:
                return request
            connection.send(pickle.dumps(pid))


def _become(arguments, folder, variables):
    os.environ.clear()
    os.environ.update(variables)
    os.chdir(folder)
    sys.stdout, sys.stderr = (os.fdopen(n, "w", b, closefd=False) for n, b in ((1, -1), (2, 1)))
    if _SERVER in variables:
        child_process.subprocess = sys.modules[__name__]
    else:
        os.setsid()
    np.random.seed()  # noqa: NPY002  # A new Python would have a state of its own.
    first, *rest = arguments
    sys.path.insert(0, folder)
    if first == "-m":
        sys.argv = rest
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    elif first == "-c":
        sys.argv, main = [first, *rest[1:]], type(sys)("__main__")
        sys.modules["__main__"] = main
        exec(rest[0], vars(main))
    else:
        sys.argv = arguments
        runpy.run_path(os.path.abspath(first), run_name="__main__")


def _warm_up():
    for name in _LIBRARIES:
        with contextlib.suppress(ModuleNotFoundError):
            importlib.import_module(name)
    agents, sizes = ["jde", "random", "mpso"], {"periods": 2, "period_length": 100}
    benchmarks = ["MPB-Scenario2", "GMPB-F8"]
    load_sweep({"benchmarks": benchmarks, "runs": 1, "agents": agents})  # It reads our source.
    for benchmark, agent in itertools.product(benchmarks, agents):
        run(benchmark, agent, env_options=sizes)
    numba.njit(lambda x: x + 1)(1)  # Numba loads most of itself when it first compiles.
    gc.freeze()


if __name__ == "__main__":
    _warm_up()
    with socket.socket(fileno=os.dup(0)) as listening:
        wanted = _serve(listening)
    _become(*wanted)
