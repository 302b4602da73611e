"""Gives each run in a worker the user's modules as they were when they were imported.

Importing them for every run would load their data, and compile their functions, every time. So they
are imported again only after a run that has changed something in them.
"""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

from dynopt_env.experiments.code.bundle import Bundle
from dynopt_env.experiments.code.packing import pickled


class UsersModules:
    """A worker has one of these, since it serves one sweep until it is killed."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle, self._home = bundle, os.getcwd()
        self._in_use = contextlib.ExitStack()
        self._is_clean = False

    def make_clean(self) -> None:
        """Call this before importing."""
        if not self._is_clean:
            self._in_use.close()
            os.chdir(self._home)
            self._in_use.enter_context(self._bundle.in_use())

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Run in this, after importing."""
        before, self._is_clean = self._state(), False
        with contextlib.chdir(os.getcwd()):
            yield
        self._is_clean = self._state() == before

    def _state(self) -> list[object]:
        modules = (sys.modules[name] for name in self._bundle.modules if name in sys.modules)
        return [_digest(part) for module in modules for part in self._parts(module, set())]

    def _parts(self, thing: Any, seen: set[int]) -> Iterator[Any]:
        """A pickle holds only the name of a class or a function, so this looks inside them."""
        thing = getattr(thing, "__func__", thing) if type(thing) in _WRAPPERS else thing
        is_code = isinstance(thing, type | FunctionType)
        if not is_code and (seen or not isinstance(thing, ModuleType)):
            yield thing
        elif id(thing) not in seen and (not is_code or thing.__module__ in self._bundle.modules):
            seen.add(id(thing))
            for name, member in list(vars(thing).items()):
                if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType):
                    yield from self._parts(member, seen)
            if isinstance(thing, FunctionType):
                yield from (thing.__defaults__, thing.__kwdefaults__, *(thing.__closure__ or ()))


_WRAPPERS = (staticmethod, classmethod)


def _digest(part: Any) -> object:
    try:
        return hashlib.sha256(pickled(part)).digest()
    except Exception:  # It is a connection, say, which cannot be made anew at no cost.
        return id(part)
