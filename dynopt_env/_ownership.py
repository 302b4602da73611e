"""Gives state one owner, however an object is copied, saved or sent.

Kernels hold the raw addresses of arrays. Other people's picklers may split an array that has two
names, map it read-only, or share its memory with the original. So they get no arrays from us: an
object's state travels as bytes, and comes back as new arrays with its kernels bound anew.
"""

import copy
import copyreg
import io
import pickle
from types import FunctionType
from typing import Any, Self

import cloudpickle
import numpy as np

from dynopt_env._checks import InputError
from dynopt_env._release import release


class CannotCopy(TypeError):
    """A refusal that is already in plain words."""


class OwnsItsState:
    """Every copy, shallow or deep, and every pickle is an independent twin."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        try:
            state = copy.deepcopy(self.__getstate__(), memo)
        except Exception as error:
            raise _refusal(self, error) from error
        _restore(twin, state)
        return twin

    def __reduce_ex__(self, protocol: Any) -> Any:
        pickler = _Pickler(file := io.BytesIO(), protocol=5)
        try:
            pickler.dump(self.__getstate__())
        except Exception as error:
            raise _refusal(self, error) from error
        sealed = release(), file.getvalue(), pickler.outside
        return copyreg.__newobj__, (type(self),), sealed, None, None, _unseal  # type: ignore[attr-defined]


class _Pickler(cloudpickle.Pickler):
    """Leaves to the caller's pickler what it must see: other owners, and a script's own names.

    That way two references to one owner stay one, and a script's classes are saved as usual.
    """

    def __init__(self, file: io.BytesIO, protocol: int) -> None:
        super().__init__(file, protocol)
        self.outside: list[Any] = []

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, type):
            leave = thing.__module__ == "__main__" or "<locals>" in thing.__qualname__
        elif isinstance(thing, FunctionType):
            leave = thing.__module__ == "__main__" and "<" not in thing.__qualname__
        else:
            leave = isinstance(thing, OwnsItsState)
        if not leave:
            return None
        self.outside.append(thing)
        return len(self.outside) - 1


class _Unpickler(pickle.Unpickler):
    outside: list[Any]

    def persistent_load(self, place: int) -> Any:
        return self.outside[place]


def _unseal(owner: OwnsItsState, sealed: tuple[str, bytes, list[Any]]) -> None:
    saved_by, data, outside = sealed
    if saved_by != release():
        raise InputError(
            f"This {type(owner).__name__} was pickled by dynopt-env {saved_by}, and this is "
            f"{release()}. A pickle is for the same release only."
        )
    unpickler = _Unpickler(io.BytesIO(data))
    unpickler.outside = outside
    _restore(owner, unpickler.load())


def _restore(owner: Any, state: Any) -> None:
    if hasattr(owner, "__setstate__"):
        owner.__setstate__(state)
    else:
        vars(owner).update(state)


def _refusal(owner: OwnsItsState, error: Exception) -> CannotCopy:
    if isinstance(error, CannotCopy):
        return CannotCopy(*error.args)
    return CannotCopy(
        f"This {type(owner).__name__} cannot be copied or saved, since something in it cannot "
        f"({type(error).__name__}: {error})"
    )


class Fixed:
    """An attribute that is set once, because other state is built from it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if self._name not in vars(instance):
            raise AttributeError(self._name)
        return vars(instance)[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        if self._name in vars(instance) and not np.array_equal(vars(instance)[self._name], value):
            kind = type(instance).__name__
            raise AttributeError(f"A {kind}'s {self._name} cannot be assigned: build a new one")
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        vars(instance)[self._name] = value
