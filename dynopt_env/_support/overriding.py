"""The one way in which we change another library. docs/architecture.md lists each use."""

from types import SimpleNamespace
from typing import Any


class Override:
    """A context in which an attribute has another value. Threads may share it, and may nest it.

    What comes back is the value from when this was made. If there was none, it does nothing.
    """

    def __init__(self, owner: Any, name: str, value: Any) -> None:
        self._owner = owner if hasattr(owner, name) else SimpleNamespace()
        self._name, self._value, self._original = name, value, getattr(owner, name, None)
        self._users: list[None] = []  # A count that needs no lock, which would double the cost.

    def __enter__(self) -> None:
        self._users.append(None)
        setattr(self._owner, self._name, self._value)

    def __exit__(self, *exception: object) -> None:
        self._users.pop()
        if not self._users:
            setattr(self._owner, self._name, self._original)
            if self._users:  # Another thread has entered meanwhile.
                setattr(self._owner, self._name, self._value)
