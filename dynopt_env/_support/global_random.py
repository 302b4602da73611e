"""The global random states of NumPy and Python, which other people's code may disturb."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

_STREAM = 0x474C4F42
_legacy: Any = np.random


def generators() -> tuple[Any, Any]:
    return _legacy.rand.__self__, random.uniform.__self__  # type: ignore[attr-defined]


def generator(place: int) -> Any:
    return generators()[place]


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


def seed_both(seed: int) -> None:
    """Seed both global generators, on streams unlike `default_rng(seed)` and the landscapes'."""
    words = np.random.SeedSequence([_STREAM, seed]).generate_state(8)
    _legacy.seed(words[:4])
    random.seed(words[4:].astype("<u4").tobytes())


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    with restored():
        seed_both(seed)
        yield
