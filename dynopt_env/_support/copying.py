"""Gives state one owner, however an object is copied, saved or sent.

Kernels hold the raw addresses of arrays. Other people's picklers may split an array that has two
names, map it read-only, or share its memory with the original. So they get no arrays from us: an
object's state travels as bytes, and comes back as new arrays with its kernels bound anew.
"""

import contextlib
import copy
import copyreg
import functools
import gc
import io
import pickle
from collections.abc import Iterator
from types import FunctionType, MethodType
from typing import Any, Self

from dynopt_env._support.array_views import ViewPickler, sharing_memory
from dynopt_env._support.checks import InputError
from dynopt_env._support.release import is_our_module, release


class CannotCopy(TypeError):
    """An object cannot be copied. The message already explains why."""

    @classmethod
    def paused_in(cls, optimizer: str) -> Self:
        return cls(
            f"This agent cannot be copied or saved: it is paused inside {optimizer}, and Python "
            "cannot save a running call. Save its seed, and run again."
        )


class OwnsItsState:
    """Every copy, shallow or deep, and every pickle is independent of the original."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if _reduces_itself(cls) and cls.__deepcopy__ is OwnsItsState.__deepcopy__:
            cls.__deepcopy__ = None  # type: ignore[assignment]  # So `deepcopy` uses `__reduce__`.

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        with _refusing(self):
            state = independent_copy(self.__getstate__(), memo)
        _restore(twin, state)
        return twin

    def __reduce_ex__(self, protocol: Any) -> Any:
        if _reduces_itself(type(self)):
            return self.__reduce__()
        with _refusing(self):
            state: Any = self.__getstate__()
            # What a user has added may be shared with other things that are being saved.
            ours = _our_attributes(type(self))  # type: ignore[arg-type]
            added = [state[k] for k in state if k not in ours] if isinstance(state, dict) else []
            sealed = release(), *_seal(state, added)
        return copyreg.__newobj__, (type(self),), sealed, None, None, _unseal  # type: ignore[attr-defined]


def independent_copy(thing: Any, memo: dict[int, Any]) -> Any:
    """A deep copy, in which no closure still reads the original's state, and views stay views."""
    earlier = len(memo.get(id(memo), ()))
    twin = copy.deepcopy(thing, memo)
    copied = memo.get(id(memo), [])[earlier:]  # `deepcopy` keeps each original alive there.
    if not (sharing_memory(copied) or any(id(each) in memo for each in _closed_over(copied))):
        return twin
    data, outside = _seal(thing, [])  # Unlike `deepcopy`, this can do both.
    return _load(data, [copy.deepcopy(each, memo) for each in outside])


def _closed_over(holders: list[Any]) -> Iterator[Any]:
    """What the lambdas and local functions that these objects hold can reach."""
    seen, waiting = set(), gc.get_referents(*holders)
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            continue
        seen.add(id(thing))
        if type(thing) is tuple:
            waiting += thing
        elif isinstance(thing, FunctionType) and "<" in thing.__qualname__:
            reached = [*gc.get_referents(*thing.__closure__ or ()), *(thing.__defaults__ or ())]
            reached += map(thing.__globals__.get, thing.__code__.co_names)
            yield from (each.__self__ if isinstance(each, MethodType) else each for each in reached)
            waiting += reached


def _reduces_itself(kind: type) -> bool:
    return kind.__reduce__ is not object.__reduce__


@functools.cache
def _our_attributes(kind: type) -> set[str]:
    """The names that our own methods of a class mention."""
    ours = (base for base in kind.__mro__ if is_our_module(base.__module__))
    methods = (m for base in ours for m in vars(base).values() if isinstance(m, FunctionType))
    return {name for method in methods for name in method.__code__.co_names}


class _StatePickler(ViewPickler):
    """Leaves to the caller's pickler what it must see: other owners, and a script's own names.

    That way two references to one owner stay one, and a script's classes are saved as usual.
    """

    def __init__(self, also: list[Any]) -> None:
        super().__init__()
        self._also = set(map(id, also))
        self.outside: list[Any] = []

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, type):
            leave = thing.__module__ == "__main__" or "<locals>" in thing.__qualname__
        elif isinstance(thing, FunctionType):
            leave = thing.__module__ == "__main__" and "<" not in thing.__qualname__
        else:
            leave = isinstance(thing, OwnsItsState) or id(thing) in self._also
        if not leave:
            return None
        self.outside.append(thing)
        return len(self.outside) - 1


class _StateUnpickler(pickle.Unpickler):
    outside: list[Any]

    def persistent_load(self, place: int) -> Any:
        return self.outside[place]


def _seal(state: Any, also_outside: list[Any]) -> tuple[bytes, list[Any]]:
    pickler = _StatePickler(also_outside)
    return pickler.dumps(state), pickler.outside


def _load(data: bytes, outside: list[Any]) -> Any:
    unpickler = _StateUnpickler(io.BytesIO(data))
    unpickler.outside = outside
    return unpickler.load()


class Snapshot:
    """A thing as it is now. A script's classes and other owners are shared, not copied."""

    def __init__(self, thing: Any) -> None:
        self._sealed = _seal(thing, [])

    def restored(self) -> Any:
        """A new copy at each call."""
        return _load(*self._sealed)


def _unseal(owner: OwnsItsState, sealed: tuple[str, bytes, list[Any]]) -> None:
    saved_by, data, outside = sealed
    if saved_by != release():
        raise InputError(
            f"This {type(owner).__name__} was pickled by dynopt-env {saved_by}, and this is "
            f"{release()}. A pickle is for the same release only."
        )
    _restore(owner, _load(data, outside))


def _restore(owner: Any, state: Any) -> None:
    if hasattr(owner, "__setstate__"):
        owner.__setstate__(state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    vars(owner).update(attributes or {})
    for name, value in slots.items():
        setattr(owner, name, value)


@contextlib.contextmanager
def _refusing(owner: OwnsItsState) -> Iterator[None]:
    try:
        yield
    except CannotCopy:
        raise
    except Exception as error:
        raise CannotCopy(
            f"This {type(owner).__name__} cannot be copied or saved, since something in it cannot "
            f"({type(error).__name__}: {error})"
        ) from error
