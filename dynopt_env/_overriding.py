"""The one way in which we change another library. docs/architecture.md lists each use."""

import threading
from typing import Any


class Override:
    """A context in which an attribute has another value. Threads may share it, and may nest it.

    If the owner has no such attribute, it does nothing.
    """

    def __init__(self, owner: Any, name: str, value: Any) -> None:
        self._owner, self._name, self._value = owner, name, value
        self._exists = hasattr(owner, name)
        self._lock, self._users = threading.RLock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._exists and self._users == 1:
                self._original = getattr(self._owner, self._name)
                setattr(self._owner, self._name, self._value)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._exists and self._users == 0:
                setattr(self._owner, self._name, self._original)
