"""Refuses an assignment to a problem that would have no effect."""

from typing import Any

import numpy as np


class Fixed:
    """An attribute that cannot change once the problem's `scorer` has been built from it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if self._name not in vars(instance):
            raise AttributeError(self._name)
        return vars(instance)[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        if "scorer" in vars(instance) and not np.array_equal(vars(instance)[self._name], value):
            kind = type(instance).__name__
            raise AttributeError(f"A {kind}'s {self._name} cannot be assigned: build a new one")
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        vars(instance)[self._name] = value
