"""Numba set up for many short calls.

A kernel's state is a NamedTuple of arrays that Python owns. Unpacking each array on each call
would cost more than the work, so `Kernel.bind` packs them once behind a handle.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types

from dynopt_env._compiled.handle import Handle, HandleType, layout, pack
from dynopt_env._compiled.pipeline import LeanCompiler

__all__ = [
    "MATRIX",
    "OUTPUT",
    "VECTOR",
    "Handle",
    "Kernel",
    "inlined",
    "kernel",
    "outlined",
    "records",
]

Function = TypeVar("Function", bound=Callable[..., Any])

# Arguments that accept any float64 array of that rank, whether strided or read-only.
VECTOR = types.Array(types.float64, 1, "A", readonly=True)
MATRIX = types.Array(types.float64, 2, "A", readonly=True)
OUTPUT = types.Array(types.float64, 1, "C")


# Compiled code must not index an array from its end: see `pipeline`.
# Without reference counts (`_nrt`) compiled code cannot allocate, and passing state is free.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": LeanCompiler,
}


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call, into each caller."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def outlined(function: Function) -> Function:
    """As `inlined`, for a function that is large or seldom reached."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def records(count: int, /, **fields: Any) -> Any:
    """Zeroed records, whose fields compiled code reads and writes as attributes."""
    return np.zeros(count, np.dtype(list(fields.items()), align=True))


@functools.cache
def _source_digest(package: str) -> str:
    location = Path(sys.modules[package].__file__ or "")
    files = sorted(location.parent.rglob("*.py")) if location.stem == "__init__" else []
    sources = (file.read_bytes() for file in files)
    compiled = (text for text in sources if b"_compiled" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def _cached(function: Callable[..., Any]) -> Any:
    # Numba notices edits to a kernel's own file only. With a digest of all compiled sources in
    # the name, an upgrade cannot load stale machine code.
    packages = ("dynopt_env", function.__module__.partition(".")[0])
    function.__qualname__ += "_" + "".join(_source_digest(name)[:8] for name in packages)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(**_OPTIONS)(function)


def _entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> Callable[..., Any]:
    if signature not in dispatcher.overloads:
        with contextlib.suppress(OSError):  # A full disk fails the saving, after the compiling.
            dispatcher.compile(signature)
    return dispatcher.overloads[signature].entry_point


class Kernel:
    """A compiled function of a handle and typed arguments. It compiles when first bound."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__module__ = function.__module__
        self._name = function.__name__
        self._arguments = arguments
        self._dispatcher = _cached(function)
        self._entry_points: dict[Any, Callable[..., Any]] = {}

    def bind(self, state: tuple[Any, ...]) -> Callable[..., Any]:
        """The kernel as a function of its other arguments. It can be copied and pickled.

        Numba's dispatch would cost 2.5 µs a call, so nothing checks the arguments: the caller
        must pass float64 arrays of the declared rank.
        """
        key = layout(state)
        if key not in self._entry_points:
            signature = (HandleType(state), *self._arguments)
            self._entry_points[key] = _entry_point(self._dispatcher, signature)
        packed = pack(state)
        bound = _Bound(self._entry_points[key], packed.ctypes.data)
        bound.recipe, bound.packed = (self, state), packed
        return bound

    def __reduce__(self) -> str:
        return self._name


class _Bound(functools.partial):
    # These two keep alive all that the address leads to.
    recipe: tuple[Kernel, tuple[Any, ...]]
    packed: Any

    def __reduce__(self) -> Any:
        return Kernel.bind, self.recipe


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare an entry point from Python, with the types of its arguments after the handle."""
    return lambda function: Kernel(function, arguments)
