"""Refuses a module whose values in memory are not those of its file.

Workers import the file. So after `mine.STEP = 2`, they would not give the results that `run` gives.
"""

import contextlib
import dataclasses
import importlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from dynopt_env._support import global_random
from dynopt_env._support.checks import InputError
from dynopt_env.experiments.code.bundle import Bundle
from dynopt_env.experiments.code.naming import DATA
from dynopt_env.experiments.code.objects import ObjectReading

# A value that a module's own functions fill is a cache or an archive. Each run starts without it.
_FILLED = r"\b{}(\[.*\] *[-+*/]?=[^=]| *[-+*/|]=|\.(append|add|extend|setdefault|pop)| is None)"
# The values that each file has had since memory last agreed with it.
_of_the_file: dict[tuple[str, str], set[str]] = defaultdict(set)


@contextlib.contextmanager
def checked_and_in_use(bundle: Bundle) -> Iterator[None]:
    """As `bundle.in_use()`, but this raises if a value has been assigned."""
    held = {name: sys.modules[name] for name in bundle.modules if name in sys.modules}
    with bundle.in_use():
        assigned = _differences(held, bundle)
        if assigned:
            with bundle.in_use():  # A value such as the time differs at every import.
                again = _differences(held, bundle)
            for name, _ in sorted(assigned.items() & again.items()):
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
            fresh[name] = importlib.import_module(name)
    code = b"\n".join(each.text for each in bundle.modules.values()).decode(errors="replace")
    indented = "\n".join(line for line in code.splitlines() if line[:1].isspace())
    for module, new in fresh.items():
        for name, ours, theirs in _pairs(held[module], new):
            earlier = _of_the_file[bundle.modules[module].path, name]
            if ours == theirs:
                earlier.clear()
            # With an earlier value of the file, it is only an old import of a file that was edited.
            elif ours not in earlier and not re.search(
                _FILLED.format(name.split(".")[-1]), indented
            ):
                found[f"{module}:{name}"] = theirs
            earlier.add(theirs)
    return found


def _pairs(held: ModuleType, fresh: ModuleType) -> Iterator[tuple[str, str, str]]:
    """The digests of each global and class attribute, in both versions of a module."""
    owners: list[tuple[str, Any, Any]] = [("", held, fresh)]
    for prefix, old, new in owners:  # It grows.
        for name, value in list(vars(old).items()):
            if name.startswith("__") or not name.isidentifier() or not hasattr(new, name):
                continue
            if not prefix and isinstance(value, type) and value.__module__ == held.__name__:
                owners.append((f"{name}.", value, getattr(new, name)))
            else:
                yield prefix + name, _digest(getattr(old, name, None)), _digest(getattr(new, name))


def _digest(value: Any) -> str:
    """It covers plain data, and the names of functions. It is empty for anything else."""
    if isinstance(value, FunctionType | type):
        return f"{value.__module__} {value.__qualname__}"
    if isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(value):
        value = getattr(value, "__dict__", {})
    if isinstance(value, dict | list | tuple):
        parts = value.items() if isinstance(value, dict) else value
        return ObjectReading([_digest(part) for part in parts]).digest
    return ObjectReading([value]).digest if isinstance(value, (*DATA, type(None))) else ""
