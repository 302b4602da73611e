"""An ID's landscapes never change. If this fails, give the change a new `-vN` ID."""

import json

import numpy as np
import pytest
from support import ROOT, make

from dynopt_env import benchmark_names, step_batch

RELEASED = ROOT / "tests/data/fingerprints.json"


def fingerprint(name):
    """The costs of one point in the first three periods of seed 0, and then the optimum."""
    env = make(name, period_length=1)
    low, high = env.action_space.low, env.action_space.high
    point = low + (high - low) * np.linspace(0.3, 0.6, len(low))
    return [*step_batch(env, [point] * 3).costs.tolist(), env.unwrapped.optimum.value]


@pytest.mark.parametrize("name", benchmark_names())
def test_the_landscapes_are_those_released(name):
    # Other processors and maths libraries round differently. Windows differs by up to 3e-9.
    assert fingerprint(name) == pytest.approx(json.loads(RELEASED.read_text())[name], rel=1e-6)
