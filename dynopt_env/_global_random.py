"""The global random states of NumPy and Python, which other people's code may disturb."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

_legacy: Any = np.random


def states() -> tuple[Any, Any]:
    return _legacy.get_state(legacy=False), random.getstate()


def reseed() -> None:
    _legacy.seed()
    random.seed()


@contextlib.contextmanager
def restored() -> Iterator[None]:
    numpy_state, python_state = states()
    try:
        yield
    finally:
        _legacy.set_state(numpy_state)
        random.setstate(python_state)
