"""Names for the classes and functions that a sweep is given as objects."""

import contextlib
import re
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np

from dynopt_env.experiments.code.objects import ObjectReading
from dynopt_env.experiments.configuration import describe

DATA = (int, float, complex, str, PurePath, list, tuple, dict, range, np.generic, np.ndarray)
_LONGEST = 30


def name_in_memory(code: Any, label: str | None) -> str:
    """A name for the code. That of a partial or closure has its values, and a lambda's a label."""
    if label and not callable(code):
        return label
    named = code
    values: dict[Any, Any] = {}
    while not hasattr(named, "__qualname__"):
        values |= dict(enumerate(getattr(named, "args", ()))) | getattr(named, "keywords", {})
        named = getattr(named, "func", type(named))
    if isinstance(named, FunctionType):
        for name, cell in zip(named.__code__.co_freevars, named.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # It is empty.
                values |= {name: cell.cell_contents} if isinstance(cell.cell_contents, DATA) else {}
    module = getattr(named, "__module__", None)  # `exec` may leave it with none of its own.
    name = f"{'__main__' if module in (None, 'builtins') else module}:{named.__qualname__}"
    needs_label = name.endswith("<lambda>") or getattr(type(code), "is_named_by_label", False)
    name += f" {label}" if label and needs_label else ""
    texts = {str(key): _brief(value) for key, value in values.items() if value is not None}
    return describe(name, texts) if texts or named is code else f"{name} ()"


def stem(name: str) -> str:
    """The name without its values, and without the number that makes it unique."""
    return re.split(" [(#]", name)[0]


def _brief(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray) and value.size <= _LONGEST:
        value = value.tolist()
    value = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
    text = getattr(value, "__qualname__", None) or re.sub(r"( object)? at 0x\w+", "", str(value))
    if len(text) <= _LONGEST and not isinstance(value, np.ndarray):
        return text
    digest = ObjectReading(text if callable(value) else [value]).digest
    return f"{' '.join(text.split()):.{_LONGEST - 7}}…{digest[:6]}"
