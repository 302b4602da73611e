"""Agents that misbehave on purpose. Tests copy this file into their folder."""

import os
import signal
import time
from pathlib import Path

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
            if fault == "die once":
                armed.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return ask()

    agent.ask = faulty_ask
    return agent


def threads_as_error(space, seed):
    raise RuntimeError(os.environ["OMP_NUM_THREADS"])
