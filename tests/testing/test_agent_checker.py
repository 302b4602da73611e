import numpy as np
import pytest
from support import Plain

from dynopt_env import check_agent


def reseeds_numpy(space, seed):
    np.random.seed(seed)  # noqa: NPY002
    return Plain(space, seed)


def draws_from_python(space, seed):
    import random

    return Plain(space, seed, lambda points: points + 0 * random.random())


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (lambda space, seed: Plain(space, seed, np.transpose), "shape"),
        (lambda space, seed: Plain(space, seed, lambda points: points[:0]), "empty"),
        (lambda space, seed: Plain(space, seed, lambda points: points * np.nan), "NaN"),
        (lambda space, seed: Plain(space, seed, lambda points: points * 1.2), "outside the box"),
        (lambda space, seed: Plain(space, None), "does not repeat"),
        (lambda space, seed: Plain(space, seed or None), "does not repeat.*seed=0"),
        (reseeds_numpy, "global random state of np.random"),
        (draws_from_python, "global random state of Python's random"),
    ],
)
def test_check_agent_names_each_fault(factory, message):
    check_agent(Plain)
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            check_agent(factory)
