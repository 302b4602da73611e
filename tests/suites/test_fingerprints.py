"""An ID's landscapes never change. If this fails, give the change a new `-vN` ID."""

import pytest

from dynopt_env import benchmark_names
from dynopt_env.suites.released import released_samples, sample_of


@pytest.mark.parametrize("name", benchmark_names())
def test_the_landscapes_are_those_released(name):
    # Other processors and maths libraries round differently. Windows differs by up to 3e-9.
    assert sample_of(name) == pytest.approx(released_samples()[name], rel=1e-6)
