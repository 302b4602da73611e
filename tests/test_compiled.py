import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import types

from dynopt_env._compiled import elementary, lanes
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
def test_elementary_functions_match_numpy(which, x, exact, absolute):
    rows = x.reshape(-1, lanes.WIDTH).copy()
    apply.bind(Values(rows))(which)
    np.testing.assert_allclose(rows.ravel(), exact(x), rtol=1e-15, atol=absolute)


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


def test_the_cache_is_never_stale_and_never_needed(tmp_path):
    def answer(**environment):
        code = "import sample; print(sample.entry.bind(sample.State(0))())"
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment).strip()

    (tmp_path / "sample").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "sample" / name).write_text(text)
    assert answer(NUMBA_CACHE_DIR=str(tmp_path / "cache")) == b"1"
    assert list(tmp_path.rglob("*entry*.nbc"))
    (tmp_path / "sample/helper.py").write_text(PACKAGE["helper.py"].replace("1", "2"))
    assert answer(NUMBA_CACHE_DIR=str(tmp_path / "cache")) == b"2"
    nowhere = str(tmp_path / "sample/helper.py/cache")
    assert (
        answer(NUMBA_CACHE_DIR=nowhere, NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator")
        == b"2"
    )
