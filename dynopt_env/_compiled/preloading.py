"""Lets a process load the machine code that its fork needed, so that later forks start with it."""

import contextlib
import pickle
from collections.abc import Iterable
from typing import Any

from numba.core.registry import CPUDispatcher

from dynopt_env._compiled.constants import frozen_digest
from dynopt_env._compiled.jit import Kernel
from dynopt_env._support.release import is_library_file, is_our_module


class Preloader:
    """`needed` and `is_outdated` are for the fork, and the other methods for its parent."""

    def __init__(self) -> None:
        self._functions: list[Any] = []  # A user's, under `numba.njit`.
        self._constants: list[str] = []  # For each of those, what Numba would freeze into it.
        self._loaded: set[tuple[Kernel | int, Any]] = set()

    def watch(self, objects: Iterable[Any]) -> None:
        for function in (each for each in objects if type(each) is CPUDispatcher):
            if not is_library_file(function.py_func.__code__.co_filename):
                with contextlib.suppress(ValueError):  # Its closure is not yet complete.
                    self._constants.append(frozen_digest(function.py_func))
                    self._functions.append(function)

    def needed(self) -> list[bytes]:
        found: list[Any] = [each for each in Kernel.loaded if is_our_module(each[0].__module__)]
        for place, function in enumerate(self._functions):
            if function.signatures and not self._has_changed(place):
                found += [(place, signature) for signature in function.signatures]
        pickles = []
        for each in (each for each in found if each not in self._loaded):
            with contextlib.suppress(Exception):  # Then each fork compiles it.
                pickles.append(pickle.dumps(each))
        return pickles

    def load(self, needed: list[bytes]) -> None:
        for each in needed:
            with contextlib.suppress(Exception):
                owner, signature = pickle.loads(each)
                self._loaded.add((owner, signature))
                (self._functions[owner] if isinstance(owner, int) else owner).compile(signature)

    @property
    def is_outdated(self) -> bool:
        """Whether a global has changed since it was frozen into a function that was preloaded."""
        return any(isinstance(owner, int) and self._has_changed(owner) for owner, _ in self._loaded)

    def _has_changed(self, place: int) -> bool:
        return frozen_digest(self._functions[place].py_func) != self._constants[place]
