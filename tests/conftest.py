import contextlib
import gc
import importlib.util
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would the processes that it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)  # The default would walk all of Numba's objects again and again.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skips a test that ends in our own message about an extra, if that is really not installed."""
    try:
        return (yield)
    except Exception as error:
        needs = re.search(r"needs the package (\w+).*dynopt-env\[(\w+)\]", str(error))
        if needs and needs[1] not in sys.modules and not importlib.util.find_spec(needs[1]):
            pytest.skip(f"the extra {needs[2]} is not installed")
        raise


@pytest.fixture(autouse=True, scope="session")
def warm_python():
    from warm_python import serving

    with serving() if sys.platform == "linux" else contextlib.nullcontext():
        yield


@pytest.fixture
def dynopt(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process and in an empty folder: (status, stdout, stderr)."""
    from dynopt_env.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["dynopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def folder(monkeypatch, tmp_path):
    """The current folder, holding `awkward_agents.py`."""
    shutil.copy(Path(__file__).parent / "data/awkward_agents.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


@pytest.fixture
def project(folder):
    """That folder, with a user's agents, their helpers and a benchmark."""
    shutil.copytree(Path(__file__).parent / "data/project", folder, dirs_exist_ok=True)
    sys.path.append(str(folder))
    return folder


@pytest.fixture(autouse=True)
def forget_temporary_modules(tmp_path_factory):
    """Else one test's `mine.py` would stand in for the next one's."""
    before = set(sys.modules)
    yield
    base = repr(str(tmp_path_factory.getbasetemp()))[1:-1]  # `repr` doubles Windows' backslashes.
    for name in sys.modules.keys() - before:
        spec = getattr(sys.modules[name], "__spec__", None)
        if base in repr(spec):
            del sys.modules[name]
