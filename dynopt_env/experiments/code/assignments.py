"""Refuses a module whose values in memory are not those of its file.

Workers import the file. So after `mine.STEP = 2`, they would not give the results that `run` gives.
"""

import contextlib
import functools
import importlib
import re
import sys
import time
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from numbers import Number
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from dynopt_env._support import global_random
from dynopt_env._support.checks import InputError
from dynopt_env.experiments.code.modules import Bundle, owner
from dynopt_env.experiments.code.naming import DATA
from dynopt_env.experiments.code.objects import ObjectReading

# What a module's own functions change is a cache, a counter or an archive. Each run starts without
# that. A function that only stores its argument is a setter, so its value does count.
_REBOUND = r"(?s)\bglobal [\w, ]*\b{0}\b(?!.*\b{0} = [a-z_]+$)|(?<!self)\.{0} *[-+*/]?=[^=]"
_METHODS = "append|add|extend|update|setdefault|pop"
_FILLED = rf"\b{{0}}((\[.*\]|\.\w+) *[-+*/]?=[^=]| *[-+*/|]=|\.({_METHODS})\()|out={{0}}\b"
# The values that each file has had since memory last agreed with it.
_of_the_file: dict[tuple[str, str], set[str]] = defaultdict(set)


@contextlib.contextmanager
def checked_and_in_use(bundle: Bundle) -> Iterator[None]:
    """As `bundle.in_use()`, but this raises if a value has been assigned."""
    held = {name: sys.modules[name] for name in bundle.modules if name in sys.modules}
    with bundle.in_use():
        assigned = _differences(held, bundle)
        if assigned:
            time.sleep(1)  # So that a value which is made from the time differs at each import.
            with bundle.in_use():
                again = _differences(held, bundle)
            if name := min(dict(assigned.items() & again.items()), default=None):
                module = name.partition(":")[0]
                raise InputError(
                    f"{name.replace(':', '.')} has another value in this process than its file "
                    "gives it, and workers import the file. Put the value in the file, or make it "
                    f"an option. If the file is right, call importlib.reload({module})."
                )
        yield


def _differences(held: dict[str, ModuleType], bundle: Bundle) -> dict[str, str]:
    """For each value that differs, the digest of what a new import gives."""
    fresh, found = {}, {}
    for name in held:
        with contextlib.suppress(Exception), global_random.restored():
            global_random.reseed()  # So that a random value differs at each import.
            fresh[name] = importlib.import_module(name)
    code = b"\n".join(each.text for each in bundle.modules.values()).decode(errors="replace")
    indented = "\n".join(line for line in code.splitlines() if line[:1].isspace())
    for module, new in fresh.items():
        for name, value, in_the_file in _pairs(held[module], new):
            ours, theirs = _digest(value), _digest(in_the_file)
            earlier = _of_the_file[bundle.modules[module].path, name]
            if ours == theirs:
                earlier.clear()
            # With an earlier value of the file, it is only an old import of a file that was edited.
            elif ours not in earlier and not _is_state(name.split(".")[-1], value, indented):
                found[f"{module}:{name}"] = theirs
            earlier.add(theirs)
    return found


def _is_state(name: str, value: Any, code: str) -> bool:
    ways = [_REBOUND] if isinstance(value, Number | str | tuple | None) else [_REBOUND, _FILLED]
    return any(re.search(way.format(name), code, re.MULTILINE) for way in ways)


def _pairs(held: ModuleType, fresh: ModuleType) -> Iterator[tuple[str, Any, Any]]:
    """Each global and class attribute, in both versions of a module."""
    owners: list[tuple[str, Any, Any]] = [("", held, fresh)]
    for prefix, old, new in owners:  # It grows.
        for name, value in list(vars(old).items()):
            if name.startswith("__") or not name.isidentifier() or not hasattr(new, name):
                continue
            if not prefix and isinstance(value, type) and value.__module__ == held.__name__:
                owners.append((f"{name}.", value, getattr(new, name)))
            else:
                yield prefix + name, getattr(old, name, None), getattr(new, name)


def _digest(value: Any, depth: int = 5) -> str:
    """It covers data, the attributes of a user's objects, and the names of functions."""
    if type(value) in (float, str):  # A module may have a long list of these.
        return repr(value)
    if isinstance(value, FunctionType | type):
        return f"{value.__module__} {value.__qualname__}"
    if isinstance(value, SimpleNamespace | Namespace) or _is_users(type(value).__module__):
        value = getattr(value, "__dict__", value)
    if isinstance(value, dict | list | tuple):
        parts = value.items() if isinstance(value, dict) else value
        return ObjectReading([_digest(part, depth - 1) for part in parts if depth]).digest
    return ObjectReading([value]).digest if isinstance(value, (*DATA, set, type(None))) else ""


@functools.cache
def _is_users(module: str) -> bool:
    return owner(module) == "local"
