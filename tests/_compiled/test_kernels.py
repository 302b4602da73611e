import os
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba import types
from warm_python import python

from dynopt_env._compiled import elementary, lanes, rough
from dynopt_env._compiled.jit import kernel


class Values(NamedTuple):
    rows: np.ndarray


@kernel(types.int64)
def apply(handle, which):
    rows = handle.state.rows
    for row in range(len(rows)):
        x = lanes.load(rows, row)
        if which == 0:
            x = elementary.exp(x)
        elif which == 1:
            x = elementary.log(x)
        else:
            x = elementary.sin_pi(x) if which == 2 else elementary.sin_pi_squared(x)
        lanes.store(rows, row, x)


@pytest.mark.parametrize(
    ("which", "x", "exact", "absolute"),
    [
        (0, np.linspace(-700, 700, 80_000), np.exp, 0),
        (1, np.append(np.logspace(-300, 300, 40_000), np.linspace(0.5, 2, 40_000)), np.log, 0),
        (2, np.linspace(-50, 50, 80_000), lambda x: np.sin(np.pi * np.fmod(x, 2)), 1.5e-15),
        (3, np.linspace(-50, 50, 80_000), lambda x: np.sin(np.pi * np.fmod(x, 1)) ** 2, 1.5e-15),
        (3, np.logspace(-100, -1, 800), lambda x: np.sin(np.pi * x) ** 2, 0),
    ],
)
@pytest.mark.smoke
def test_elementary_functions_match_numpy(which, x, exact, absolute):
    rows = x.reshape(-1, lanes.WIDTH).copy()
    apply.bind(Values(rows))(which)
    np.testing.assert_allclose(rows.ravel(), exact(x), rtol=1e-15, atol=absolute)


@kernel(types.int64)
def apply_roughly(handle, which):
    rows = handle.state.rows
    for row in range(len(rows)):
        x = lanes.load(rows, row)
        x = rough.log2(x) if which == 0 else rough.sin_turns(x) if which == 1 else rough.exp2(x)
        lanes.store(rows, row, x)


@pytest.mark.parametrize(
    ("which", "x", "exact", "absolute", "relative"),
    [
        (0, np.logspace(-300, 300, 800_000), np.log2, rough.LOG2_ERROR, 0),
        (0, np.linspace(0.5, 2, 80_000), np.log2, rough.LOG2_ERROR, 0),
        (1, np.linspace(-9, 9, 80_000), lambda x: np.sin(2 * np.pi * x), rough.SIN_ERROR, 0),
        (2, np.linspace(-1000, 1000, 800_000), np.exp2, 0, rough.EXP2_ERROR),
    ],
)
def test_rough_functions_keep_within_their_stated_errors(which, x, exact, absolute, relative):
    rows = x.reshape(-1, lanes.WIDTH).copy()
    apply_roughly.bind(Values(rows))(which)
    np.testing.assert_allclose(rows.ravel(), exact(x), rtol=relative, atol=absolute)


PACKAGE = {
    "__init__.py": """
from typing import NamedTuple
from dynopt_env._compiled.jit import kernel
from sample.helper import answer
class State(NamedTuple):
    unused: int
@kernel()
def entry(handle):
    return answer()
""",
    "helper.py": """
from dynopt_env._compiled.jit import inlined
@inlined
def answer():
    return 1
""",
}


@pytest.fixture
def answer(tmp_path):
    """Runs the package in a new process, and gives its answer and its hits in the cache."""

    def run(first="", **environment):
        code = (
            f"import sys; sys.dont_write_bytecode = True\nfrom sample import *\n{first}\n"
            "print(entry.bind(State(0))(), len(entry._dispatcher.stats.cache_hits))"
        )
        done = python("-c", code, cwd=tmp_path, env=os.environ | environment)
        return done.stdout.strip() or done.stderr

    (tmp_path / "sample").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "sample" / name).write_text(text)
    return run


def test_the_cache_is_never_stale_and_never_needed(answer, tmp_path):
    assert [answer(), answer()] == ["1 0", "1 1"]
    (tmp_path / "sample/helper.py").write_text(PACKAGE["helper.py"].replace("1", "2"))
    assert answer() == "2 0"
    nowhere = str(tmp_path / "sample/helper.py/cache")
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    assert answer(NUMBA_CACHE_DIR=nowhere, **only_there) == "2 0"


def test_each_processor_has_its_own_entries(answer, tmp_path):
    assert [answer(), answer(NUMBA_CPU_NAME="generic")] == ["1 0", "1 0"]
    assert len(list(tmp_path.rglob("*entry*.nbi"))) == 2


def test_without_the_compiler_it_says_why_it_cannot_run(answer):
    assert "cannot run with NUMBA_DISABLE_JIT" in answer(NUMBA_DISABLE_JIT="1")


def constant(handle):
    return 7


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:100]),
    "one bit": flip_a_bit,
    "gone": Path.unlink,
    "unreadable": lambda file: (file.unlink(), file.mkdir()),
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again(ending, damage, tmp_path, monkeypatch):
    def was_cached():
        fresh = kernel()(constant)
        assert fresh.bind(Values(np.zeros(1)))() == 7
        return bool(fresh._dispatcher.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [was_cached(), was_cached()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{ending}")
    DAMAGE[damage](file)
    assert [was_cached(), was_cached()] == [False, damage != "unreadable"]


CONSTANTS = {
    "settings.py": "RATE = 1\nTABLE = (1, 2)",
    "helper.py": """
from dynopt_env._compiled.jit import inlined
from sample import settings
from sample.settings import TABLE
@inlined
def answer():
    return settings.RATE * TABLE[0]
""",
}


def test_cached_code_belongs_to_the_constants_at_hand(answer, tmp_path):
    for name, text in CONSTANTS.items():
        (tmp_path / "sample" / name).write_text(text)
    assert answer("settings.RATE = 5") == "5 0"
    assert [answer(), answer(), answer("helper.TABLE = (3, 2)")] == ["1 0", "1 1", "3 0"]
    (tmp_path / "sample/settings.py").write_text("RATE = 7\nTABLE = (1, 2)")
    # Another kernel compiles the helper with a value that is then put back.
    other = "kernel()(lambda h: answer()).bind(State(0)); settings.RATE = 7"
    assert [answer(f"settings.RATE = 9; {other}"), answer()] == ["9 0", "7 0"]
