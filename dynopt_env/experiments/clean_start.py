"""Gives each run in a worker the user's modules as they were when they were imported.

Importing them for every run would load their data, and compile their functions, every time. So they
are imported again only after a run that has changed something in them.
"""

import contextlib
import hashlib
import io
import os
import sys
import warnings
from collections.abc import Collection, Iterator
from types import FunctionType, ModuleType
from typing import Any

from dynopt_env._support.release import is_our_module
from dynopt_env.experiments.code.bundle import Bundle
from dynopt_env.experiments.code.packing import importable_name, pickled
from dynopt_env.experiments.edits import OurSources


class UsersModules:
    """A worker has one of these, since it serves one sweep until it is killed."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._home = bundle, os.getcwd()
        self._in_use = contextlib.ExitStack()
        self._is_clean = False
        self._edited = OurSources().edited  # These cannot be imported again on their own.

    def make_clean(self) -> None:
        """Call this before importing."""
        if not self._is_clean:
            self._in_use.close()
            os.chdir(self._home)
            self._in_use.enter_context(self._bundle.in_use())

    @contextlib.contextmanager
    def watched(self, *code: Any) -> Iterator[None]:
        """Run in this, after importing. `code` is the agent's factory and the benchmark."""
        homes = {getattr(each, "__module__", "") for each in code}
        added = [name for name in homes if is_our_module(name) and name in self._edited]
        before, self._is_clean = (_state(self._bundle.modules), _state(added)), False
        # cloudpickle loads a script's class into the old one, which would keep new attributes.
        bases = (base for each in code for base in getattr(each, "__mro__", ()))
        names = {base: set(vars(base)) for base in bases if not importable_name(base)}
        try:
            with contextlib.chdir(os.getcwd()):
                yield
        finally:
            for kind, its in names.items():
                for name in vars(kind).keys() - its:
                    delattr(kind, name)
        self._is_clean = _state(self._bundle.modules) == before[0]
        if _state(added) != before[1]:
            warnings.warn(
                f"A run has changed a global or a class attribute of {' or '.join(added)}, so the "
                "results depend on the order of the runs. Keep all state in `self`.",
                stacklevel=1,
            )


def _state(names: Collection[str]) -> list[object]:
    modules = (sys.modules[name] for name in names if name in sys.modules)
    return [_digest(part) for module in modules for part in _parts(module, names, set())]


def _parts(thing: Any, modules: Collection[str], seen: set[int]) -> Iterator[Any]:
    """A pickle holds only the name of a class or a function, so this looks inside them."""
    thing = thing.__func__ if isinstance(thing, staticmethod | classmethod) else thing
    is_code = isinstance(thing, type | FunctionType)
    if not is_code and (seen or not isinstance(thing, ModuleType)):
        yield thing
    elif id(thing) not in seen and (not is_code or thing.__module__ in modules):
        seen.add(id(thing))
        for name, member in list(vars(thing).items()):
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType):
                yield from _parts(member, modules, seen)
        if isinstance(thing, FunctionType):
            yield from (thing.__defaults__, thing.__kwdefaults__, *(thing.__closure__ or ()))


def _digest(part: Any, depth: int = 2) -> object:
    try:
        return hashlib.sha256(pickled(part)).digest()
    except Exception:  # It is, or holds, something such as a lock or a connection.
        if isinstance(part, Iterator) and not isinstance(part, io.IOBase):
            return object()  # Its place cannot be read, so it must count as changed.
        members = part if isinstance(part, dict) else getattr(part, "__dict__", {})
        return id(part), [_digest(each, depth - 1) for each in members.values() if depth]
