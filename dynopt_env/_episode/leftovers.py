"""Undoes what a run left in a user's problem, whose `reset` may forget some of its state."""

import contextlib
import copy
import hashlib
from collections.abc import Iterator
from typing import Any

import cloudpickle


class Leftovers:
    """The undoing waits for the next run, since a user may look at the problem in between.

    An attribute that the user has changed in between keeps its new value. With None for the
    problem, this does nothing.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._before: dict[str, Any] = {}
        self._after: dict[str, bytes] = {}

    @contextlib.contextmanager
    def undone(self) -> Iterator[None]:
        """Make a run in this."""
        problem, digests = self._problem, _digests(self._problem)
        for name in (name for name, digest in digests.items() if self._after.get(name) == digest):
            if name in self._before:
                object.__setattr__(problem, name, self._before[name])
            else:
                object.__delattr__(problem, name)
        self._before, memo = {}, {id(problem): problem}
        for name, value in _attributes(problem).items():
            try:
                self._before[name] = copy.deepcopy(value, memo)
            except Exception:  # It is a lock, a file or a connection.
                self._before[name] = value
        try:
            yield
        finally:
            self._after = _digests(problem)


def _attributes(problem: Any) -> dict[str, Any]:
    state: Any = object.__getstate__(problem)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
    return (in_dict or {}) | in_slots


def _digests(problem: Any) -> dict[str, bytes]:
    digests = {}
    for name, value in _attributes(problem).items():
        with contextlib.suppress(Exception):  # What cannot be pickled is left alone.
            digests[name] = hashlib.sha256(cloudpickle.dumps(value)).digest()
    return digests
