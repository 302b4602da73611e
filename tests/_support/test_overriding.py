"""We leave other libraries as we found them."""

import importlib
import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import optimize
from support import exported, extra, sweep_of

from dynopt_env import run
from dynopt_env._support.discovery import find_agent
from dynopt_env._support.overriding import Override
from dynopt_env.experiments import sweep

BOX = Box(-1.0, 2.0, (2,), np.float64)


def test_an_override_ends_with_its_last_user_even_after_an_error():
    owner = SimpleNamespace(name="theirs")
    override = Override(owner, "name", "ours")
    with pytest.raises(KeyError), override:
        with override:
            pass
        assert owner.name == "ours"
        raise KeyError
    assert owner.name == "theirs"


def test_an_override_holds_for_a_thread_that_enters_just_as_another_leaves():
    class Owner:
        name = "theirs"

        def __setattr__(self, name, value):
            if value == "theirs":
                override.__enter__()
            super().__setattr__(name, value)

    with (override := Override(owner := Owner(), "name", "ours")):
        pass
    assert owner.name == "ours"


def test_an_override_of_a_name_that_has_gone_does_nothing():
    for owner in (SimpleNamespace(), None):
        with Override(owner, "name", "ours"):
            assert not hasattr(owner, "name")


@pytest.mark.smoke
def test_scipy_keeps_its_lock_and_works_in_any_thread_beside_a_paused_agent():
    names = vars(importlib.import_module("scipy.optimize._cobyqa_py"))
    lock, found = names.get("COBYQA_LOCK"), []  # SciPy 1.18 has none.

    def solve():
        found.append(optimize.minimize(lambda x: (x[0] - 1) ** 2, [0], method="COBYQA").x[0])

    agent = find_agent("scipy-minimize")(BOX, seed=0, method="COBYQA")
    agent.tell(agent.ask(), [1.0])
    assert names.get("COBYQA_LOCK") is lock and not (lock and lock.locked())
    (thread := threading.Thread(target=solve, daemon=True)).start()
    thread.join(60)
    agent.close()
    assert found == [pytest.approx(1, abs=1e-3)] and names.get("COBYQA_LOCK") is lock


def test_nevergrads_cma_is_quiet_and_leaves_no_filter():
    extra("nevergrad", "nevergrad"), extra("cma", "cma")
    options = {"env_options": {"periods": 1, "period_length": 200}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run("GMPB-F1", "nevergrad", agent_options={"algorithm": "CMA"}, **options)
        assert "orphanated" not in repr(warnings.filters)
    assert not [each for each in caught if "orphanated" in str(each.message)]


LATE = """
import numba, helper
from dynopt_env.landscapes import kernel
from dynopt_env._compiled.cache import HealingCache

def place():
    return helper.place()

class Late:
    def __init__(self, space, seed):
        self.point = [numba.njit(cache=True)(place)()] * 2
        ours = next(f for f in vars(kernel).values() if hasattr(f, "py_func")).py_func
        open("ours.txt", "w").write(HealingCache(ours).cache_path)

    def ask(self):
        return self.point

    def tell(self, points, costs):
        pass
"""


def test_a_workers_numba_cache_is_new_for_a_users_code_and_the_usual_one_for_ours(project):
    Path("helper.py").write_text("import numba\n@numba.njit\ndef place(): return 1.0")
    Path("late.py").write_text(LATE)
    subprocess.run([sys.executable, "-B", "-c", "import late; late.Late(0, 0)"], check=True)
    usual, variables = Path("ours.txt").read_text(), dict(os.environ)
    Path("helper.py").write_text("import numba\n@numba.njit\ndef place(): return 0.0")
    sweep(sweep_of("late:Late", benchmarks="places:valley", runs=1), "r.db", jobs=1)
    assert float(exported("r.db")[0]["offline_error"]) == pytest.approx(1e-4)
    assert Path("ours.txt").read_text() == usual and dict(os.environ) == variables
