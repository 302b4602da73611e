"""Refuses to replace an array whose address compiled steps hold."""

from operator import attrgetter
from typing import Any


def in_place(name: str) -> Any:
    """A property for the array `_name`. It allows `owner.name *= 2`, which assigns the same one."""
    read = attrgetter(f"_{name}")

    def assign(owner: Any, array: Any) -> None:
        if array is not read(owner):
            raise AttributeError(
                f"The compiled steps of a {type(owner).__name__} would not see a new array. "
                f"Write `.{name}[:] = ...`, which changes the one that they use."
            )

    return property(read, assign)
