"""Tells whether a benchmark still has the landscapes of the release, also after an edit in a clone.

`released.json` has what `sample_of` gave for each benchmark when it was added.
"""

import functools
import json
from importlib.resources import files

import numpy as np

from dynopt_env.batch import step_batch
from dynopt_env.suites.catalogue import make_benchmark


def sample_of(name: str) -> list[float]:
    """The costs of one point in the first three periods of seed 0, the optimum, and the budget."""
    env = make_benchmark(name, {"period_length": 1})
    env.reset(seed=0)
    low, high = env.action_space.low, env.action_space.high
    point = low + (high - low) * np.linspace(0.3, 0.6, len(low))
    costs = step_batch(env, [point] * 3).costs.tolist()
    return [*costs, env.optimum.value if env.optimum else 0, make_benchmark(name, {}).budget]


@functools.cache
def released_samples() -> dict[str, list[float]]:
    return json.loads(files("dynopt_env.suites").joinpath("released.json").read_bytes())


@functools.cache
def is_altered(name: str) -> bool:
    """Other processors and maths libraries round differently. Windows differs by up to 3e-9."""
    released = released_samples().get(name)
    return released is not None and not np.allclose(
        sample_of(name), released, rtol=1e-6, atol=1e-12
    )
