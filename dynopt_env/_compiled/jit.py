"""Numba set up for many short calls.

A kernel's state is a NamedTuple of arrays that Python owns. Unpacking each array on each call
would cost more than the work, so `Kernel.bind` packs them once behind a handle.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from dynopt_env._compiled.cache import HealingCache
from dynopt_env._compiled.handle import Handle, HandleType, layout, pack
from dynopt_env._compiled.pipeline import Compiled
from dynopt_env._support.checks import InputError

__all__ = [
    "FLAG",
    "MATRICES",
    "MATRIX",
    "NUMBER",
    "OUTPUT",
    "ROWS",
    "VECTOR",
    "WHOLE",
    "Binder",
    "Handle",
    "Kernel",
    "inlined",
    "kernel",
    "outlined",
    "records",
]

Function = TypeVar("Function", bound=Callable[..., Any])

# VECTOR, MATRIX and MATRICES accept any float64 array of that rank, whether strided or read-only.
VECTOR = types.Array(types.float64, 1, "A", readonly=True)
MATRIX = types.Array(types.float64, 2, "A", readonly=True)
OUTPUT = types.Array(types.float64, 1, "C")
ROWS = types.Array(types.float64, 2, "C")
MATRICES = types.Array(types.float64, 3, "A", readonly=True)
FLAG, NUMBER, WHOLE = types.boolean, types.float64, types.int64


_HELPER = {"no_cpython_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call, into each caller."""
    return Compiled(function, options={"forceinline": True, **_HELPER})  # type: ignore[return-value]


def outlined(function: Function) -> Function:
    """As `inlined`, but it stays a call: for a function that is large or seldom reached."""
    return Compiled(function, options=_HELPER)  # type: ignore[return-value]


def records(count: int, /, **fields: Any) -> Any:
    """Zeroed records, whose fields compiled code reads and writes as attributes."""
    return np.zeros(count, np.dtype(list(fields.items()), align=True))


def _dispatcher(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "dynopt-env cannot run with NUMBA_DISABLE_JIT set: its kernels use SIMD types that "
            "exist only in compiled code. Unset it."
        )
    dispatcher = Compiled(function)
    with contextlib.suppress(RuntimeError):  # No folder for the cache is writable.
        dispatcher._cache = HealingCache(function)
    return dispatcher


class _Nothing(NamedTuple):
    pass


class Kernel:
    """A compiled function of a handle and typed arguments. It compiles when first bound."""

    loaded: ClassVar[set[tuple["Kernel", tuple[Any, ...]]]] = set()  # With each signature.

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.__module__ = function.__module__
        self._function = function
        self._arguments = arguments
        self._dispatcher: Any = None
        self._results: dict[Any, Any] = {}  # Numba's, by the layout of the state.

    def bind(self, state: tuple[Any, ...]) -> Callable[..., Any]:
        """The kernel as a function of its other arguments. Keep it in an `OwnsItsState`.

        Numba's dispatch would cost 2.5 µs a call, so nothing checks the arguments: the caller
        must pass float64 arrays of the declared rank.
        """
        return Binder(state)(self)

    @functools.cached_property
    def alone(self) -> Callable[..., Any]:
        """The bound form of a kernel that needs no state."""
        return self.bind(_Nothing())

    def entry_point(self, state: tuple[Any, ...], key: Any) -> Callable[..., Any]:
        """The machine code for states of this layout."""
        return self._compiled(state, key).entry_point

    def address(self, state: tuple[Any, ...], signature: Any) -> int:
        """The address of the machine code, for another kernel that calls it with this signature."""
        result = self._compiled(state, layout(state))
        returned = result.signature.return_type
        if (self._arguments, returned) != (signature.args, signature.return_type):
            raise TypeError(f"{self._function.__name__} is {result.signature}, not {signature}")
        with global_compiler_lock:
            return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def compile(self, signature: tuple[Any, ...]) -> Any:
        """Numba's result for these types, which comes from the cache if it can."""
        with global_compiler_lock:  # Threads must share one dispatcher.
            self._dispatcher = self._dispatcher or _dispatcher(self._function)
            self._dispatcher.compile(signature)
            self.loaded.add((self, signature))
            return self._dispatcher.overloads[signature]

    def _compiled(self, state: tuple[Any, ...], key: Any) -> Any:
        if key not in self._results:
            self._results[key] = self.compile((HandleType(state), *self._arguments))
        return self._results[key]

    def __reduce__(self) -> Any:
        if self.__module__ != "__main__":
            return self._function.__name__
        # A worker cannot import a script, so the code itself must travel. The brackets say so.
        self._function.__qualname__ = f"<kernel>.{self._function.__name__}"
        return Kernel, (self._function, self._arguments)


class Binder:
    """As `Kernel.bind`, for several kernels of one state, which it packs only once."""

    def __init__(self, state: tuple[Any, ...]) -> None:
        self._state, self._key, self._packed = state, layout(state), pack(state)
        self._address = self._packed.ctypes.data

    def __call__(self, kernel: Kernel) -> Callable[..., Any]:
        bound = _Bound(kernel.entry_point(self._state, self._key), self._address)
        bound.recipe, bound.packed = (kernel, self._state), self._packed
        return bound


class _Bound(functools.partial):
    # These two keep alive all that the address leads to.
    recipe: tuple[Kernel, tuple[Any, ...]]
    packed: Any

    def __reduce__(self) -> Any:
        return Kernel.bind, self.recipe


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare an entry point from Python, with the types of its arguments after the handle."""
    return lambda function: Kernel(function, arguments)
