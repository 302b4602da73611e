"""Pickles the classes and functions that a sweep is given as objects, and not by name."""

import functools
import sys
from types import FunctionType
from typing import Any

from dynopt_env._support import global_random
from dynopt_env._support.array_views import ViewPickler

CACHED = type(functools.cache(id))


def _by_its_name(thing: Any) -> Any:
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or module == "__main__":
        return None
    return functools.reduce(
        lambda o, a: getattr(o, a, None), name.split("."), sys.modules.get(module)
    )


def importable_name(thing: Any) -> tuple[str, str] | None:
    """The module and the attribute by which another process can import it, if there are any."""
    return (thing.__module__, thing.__qualname__) if _by_its_name(thing) is thing else None


def current(thing: Any) -> Any:
    """The new version of a class or function, if its module has been reloaded."""
    found = _by_its_name(thing)
    if isinstance(thing, FunctionType) and isinstance(found, FunctionType):
        return found if found.__code__.co_qualname == thing.__code__.co_qualname else thing
    return found if isinstance(thing, type) and isinstance(found, type) else thing


def _cached_again(function: FunctionType, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _property_again(function: FunctionType, name: str) -> Any:
    again: Any = functools.cached_property(function)
    again.attrname = name
    return again


class _CodePickler(ViewPickler):
    def reducer_override(self, thing: Any) -> Any:
        # `from random import uniform` holds the global generator, which each run seeds anew.
        for place, generator in enumerate(global_random.generators()):
            if thing is generator:
                return global_random.generator, (place,)
        if isinstance(thing, CACHED) and not importable_name(thing):
            return _cached_again, (thing.__wrapped__, thing.cache_parameters())  # type: ignore
        if type(thing) is functools.cached_property:  # In Python 3.11 it holds a lock.
            return _property_again, (thing.func, thing.attrname)
        return super().reducer_override(thing)


def pickled(code: Any) -> bytes:
    return _CodePickler().dumps(code)
