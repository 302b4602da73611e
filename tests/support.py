"""Helpers that several test files share."""

import contextlib
import copy
import csv
import io
import os
import pickle
import sqlite3
import sys
import time
from pathlib import Path

import cloudpickle
import gymnasium as gym
import joblib
import numpy as np
import psutil
import pytest

from dynopt_env import OfflineError
from dynopt_env.experiments import Store, export_csv

ROOT = Path(__file__).parents[1]
DYNOPT = [sys.executable, "-m", "dynopt_env"]
BOUNDS = ([-5, -5], [5, 5])
posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs POSIX")


def extra(name, module):
    """Imports a module that comes with an extra, or skips the test."""
    return pytest.importorskip(module, reason=f"the extra {name} is not installed")


def make(name="Syringa-MPB2-10", seed=0, **options):
    env = OfflineError(gym.make(f"dynopt/{name}-v0", **options))
    env.reset(seed=seed)
    return env


def uniform_points(env, count, seed=0):
    space = env.action_space
    return np.random.default_rng(seed).uniform(space.low, space.high, (count, *space.shape))


def sweep_of(*agents, runs=3, benchmarks="MPB-Scenario2", **more):
    entries = [agent if isinstance(agent, dict) else {"name": agent} for agent in agents]
    environment = {"periods": 2, "period_length": 100}
    return {
        "benchmarks": benchmarks,
        "runs": runs,
        "environment": environment,
        "agents": entries,
    } | more


# This sweep wrote the stores in tests/data.
FIXTURE_SWEEP = sweep_of(
    {"name": "levy-jde", "options": {"alpha": 1.0}},
    {"name": "awkward_agents:awkward", "options": {"fault": "raise"}},
    runs=2,
)


# For the agent `program`.
SEARCHING_PROGRAM = """
import random, sys
rng = random.Random(int(input().split()[3]))
box = [*zip(map(float, input().split()), map(float, input().split()))]
while True:
    print("ask", *(rng.uniform(*side) for _ in range(4) for side in box), flush=True)
    if not sys.stdin.readline():
        break
"""


# An agent that reads a file, and would remember the runs before it.
READING = """
import pathlib, numpy as np
class Reading:
    archive = []
    def __init__(self, space, seed, file="step.txt"):
        self.archive.append(seed)
        self.point = space.low + len(self.archive) * float(pathlib.Path(file).read_text())
    def ask(self): return self.point
    def tell(self, points, costs): pass
"""


def stored(path):
    """All that a store holds of its runs, but for their times."""
    with Store(path) as store:
        configurations = store.configurations()
        return {
            (configurations[run.configuration].key, run.seed): (
                run[2:6],
                [a.tolist() for a in (*trace[:2], *trace.error_curve)],
            )
            for run in store.runs()
            for trace in [store.trace(run.configuration, run.seed)]
        }


def bowl(x, period):
    return ((x - 0.01 * period) ** 2).sum(axis=-1)


KNOBS = {"tilt": (-1, 1), "focus": (0, 5), "held": (7, 7)}


def rig(setting):
    """To be maximised."""
    return 4 - 3 * (setting["tilt"] - 0.3) ** 2 - (setting["focus"] - 3) ** 2


def carry_on(tuner, readings):
    asked = []
    for _ in range(readings):
        asked.append(tuner.ask())
        tuner.tell(asked[-1], rig(asked[-1]))
    return asked


class Plain:
    closed = False

    def __init__(self, space, seed, form=np.asarray):
        self.space, self.rng, self.form = space, np.random.default_rng(seed), form

    def ask(self):
        return self.form(self.rng.uniform(self.space.low, self.space.high, (1, *self.space.shape)))

    def tell(self, points, costs):
        assert points.shape == (1, *self.space.shape) and costs.shape == (1,)

    def close(self):
        self.closed = True


class Wandering:
    """A problem with no base class, which keeps its state in place."""

    low, high = BOUNDS
    maximize = False

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)
        self.centre = self.rng.uniform(-1, 1, 2)
        self.optimum = (self.centre, 0.0)

    def change(self):
        self.centre += self.rng.normal(0, 0.3, 2)

    def evaluate(self, points):
        return np.abs(points - self.centre).sum(axis=1)


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def exported(path):
    text = io.StringIO()
    export_csv(path, text)
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def through_joblib(thing, folder, mmap_mode=None):
    joblib.dump(thing, folder / "saved")
    return joblib.load(folder / "saved", mmap_mode)


def out_of_band(thing, folder):
    """As Dask and Ray send arrays: the twin is offered the original's own memory."""
    buffers = []
    return pickle.loads(pickle.dumps(thing, 5, buffer_callback=buffers.append), buffers=buffers)


TWINS = {
    "copy": lambda thing, folder: copy.copy(thing),
    "deepcopy": lambda thing, folder: copy.deepcopy(thing),
    "pickle": lambda thing, folder: pickle.loads(pickle.dumps(thing, 2)),
    "cloudpickle": lambda thing, folder: pickle.loads(cloudpickle.dumps(thing)),
    "out of band": out_of_band,
    "joblib": through_joblib,
    "joblib, mapped": lambda thing, folder: through_joblib(thing, folder, "r"),
}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def runs_in(path):
    with contextlib.suppress(ValueError), Store(path) as store:
        return len(list(store.runs()))
    return 0


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_with_children(process):
    for each in [*psutil.Process(process.pid).children(recursive=True), process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            each.kill()
