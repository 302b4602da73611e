"""Refuses to replace an array whose address compiled steps hold."""

from typing import Any


class _InPlace:
    """It has no `__get__`, so that reading the attribute costs no call."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, array: Any) -> None:
        if vars(instance).setdefault(self._name, array) is not array:
            raise AttributeError(
                f"The compiled steps of a {type(instance).__name__} would not see a new array. "
                f"Write `.{self._name}[:] = ...`, which changes the one that they use."
            )


def in_place() -> Any:
    """A class attribute whose array can be assigned only once."""
    return _InPlace()
