"""Names and pickles the classes and functions that a sweep is given as themselves."""

import contextlib
import functools
import io
import sys
from types import FunctionType
from typing import Any

import cloudpickle

from dynopt_env._support import global_random
from dynopt_env.experiments.configuration import describe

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
    """What has taken its place, if its module has been reloaded."""
    found = _by_its_name(thing)
    if isinstance(thing, FunctionType) and isinstance(found, FunctionType):
        return found if found.__code__.co_qualname == thing.__code__.co_qualname else thing
    return found if isinstance(thing, type) and isinstance(found, type) else thing


def name_in_memory(code: Any, label: str | None) -> str:
    """A partial or a closure is told from its kin by its plain values, and a lambda by a label."""
    named = code
    values: dict[Any, Any] = {}
    while not hasattr(named, "__qualname__"):
        values |= dict(enumerate(getattr(named, "args", ()))) | getattr(named, "keywords", {})
        named = getattr(named, "func", type(named))
    if isinstance(named, FunctionType):
        for name, cell in zip(named.__code__.co_freevars, named.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It is empty.
                values[name] = cell.cell_contents
    module = getattr(named, "__module__", None)  # `exec` may leave it with none of its own.
    name = f"{'__main__' if module in (None, 'builtins') else module}:{named.__qualname__}"
    name += f" {label}" if label and name.endswith("<lambda>") else ""
    plain = {str(k): v for k, v in values.items() if type(v) in (int, float, str, bool)}
    plain = {key: f"{value!s:.30}" for key, value in plain.items()}
    return describe(name, plain) if plain or named is code else f"{name} ()"


def _cached_again(function: FunctionType, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # `from random import uniform` holds the global generator, which each run seeds anew.
        for place, generator in enumerate(global_random.generators()):
            if thing is generator:
                return global_random.generator, (place,)
        if isinstance(thing, CACHED) and not importable_name(thing):
            return _cached_again, (thing.__wrapped__, thing.cache_parameters())  # type: ignore
        return super().reducer_override(thing)


def pickled(code: Any) -> bytes:
    _Pickler(file := io.BytesIO()).dump(code)
    return file.getvalue()
