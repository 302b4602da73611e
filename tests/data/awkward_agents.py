"""Agents that misbehave on purpose. Tests copy this file into their folder."""

import asyncio
import os
import random
import signal
import time
from pathlib import Path

import numpy as np

from agents import RandomSearch


def awkward(space, seed, label="", fault="", pause=0.0):
    """Fails on seed 1 while a file named `armed` exists; "die once" removes that file."""
    agent, armed = RandomSearch(space, seed), Path("armed")
    ask = agent.ask

    def faulty_ask():
        time.sleep(pause)
        if fault and seed == 1 and armed.exists():
            if fault == "raise":
                raise RuntimeError("<b>broken</b> 100%")
            if fault == "hang":
                sum(range(10**18))  # In C, and holding the GIL.
            if fault == "cancel":
                raise asyncio.CancelledError
            with Path("deaths").open("a") as log:
                log.write("x")
            if fault == "die once":
                armed.unlink()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return ask()

    agent.ask = faulty_ask
    return agent


def gated(space, seed):
    """From seed 6 on, it waits while a file named `shut` exists."""
    while seed >= 6 and Path("shut").exists():
        time.sleep(0.02)
    return RandomSearch(space, seed)


def threads_as_error(space, seed):
    raise RuntimeError(os.environ["OMP_NUM_THREADS"])


class Careless:
    """Draws from the global generators, and prints by every route."""

    def __init__(self, space, seed):
        self.space = space
        print("from Python")
        os.write(1, b"from C\n")

    def ask(self):
        return np.random.uniform(self.space.low, self.space.high) * random.random()  # noqa: NPY002

    def tell(self, points, costs):
        pass
