"""Walks and copies the values of options and keywords."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dynopt_env._support.copying import independent_copy


def replace_leaves(value: Any, replace: Callable[[Any], Any]) -> Any:
    """Apply `replace` to every value inside nested lists, tuples and dicts."""
    if isinstance(value, Mapping):
        return {key: replace_leaves(entry, replace) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(replace_leaves(entry, replace) for entry in value)
    return replace(value)


def copied(value: Any) -> Any:
    """A deep copy of an option, so that one run cannot change the next one's."""
    kind = type(value)
    if kind is dict:
        return {key: copied(entry) for key, entry in value.items()}
    if kind in (list, tuple, set):
        return kind(map(copied, value))
    if kind is functools.partial:
        twin = kind(value.func, *copied(value.args), **copied(value.keywords))
        vars(twin).update(vars(value))
        return twin
    if _is_shared(value):
        return value
    try:
        return independent_copy(value, {})
    except Exception:  # It holds a lock, a file or a connection.
        return value


def _is_shared(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return isinstance(value, np.memmap) or not value.flags.writeable
    # An agent that is given the env or the problem wants to watch the one that is running.
    is_watched = any(hasattr(type(value), name) for name in ("unwrapped", "change"))
    return inspect.isroutine(value) or (is_watched and hasattr(value, "reset"))
