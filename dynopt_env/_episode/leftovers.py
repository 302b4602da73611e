"""Undoes what a run left in a user's problem, whose `reset` may forget some of its state."""

import contextlib
import copy
import hashlib
from collections.abc import Iterator
from numbers import Number
from typing import Any

import cloudpickle


class Leftovers:
    """The undoing waits for the next run, since a user may look at the problem in between.

    An attribute that the user has changed in between keeps its new value. With None for the
    problem, this does nothing.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._before: dict[str, Any] = {}  # A copy of each attribute, from before the last run.
        self._left: dict[str, bytes] = {}  # The digest of each that this run has changed.

    @contextlib.contextmanager
    def undone(self) -> Iterator[None]:
        """Make a run in this."""
        self._undo()
        before, memo = _digests(self._problem), {id(self._problem): self._problem}
        self._before = {name: _copy(its, memo) for name, its in _attributes(self._problem).items()}
        try:
            yield
        finally:
            self._left = dict(_digests(self._problem).items() - before.items())

    def _undo(self) -> None:
        problem, now = self._problem, _attributes(self._problem)
        names = dict(self._left.items() & _digests(problem).items()) if self._left else {}
        # The other attributes stay the very same objects, since the user may hold them.
        memo = {id(problem): problem}
        for name in now.keys() & self._before.keys() - names.keys():
            if not isinstance(self._before[name], Number | str | tuple | None):
                memo[id(self._before[name])] = now[name]
        for name in names:
            if name in self._before:
                object.__setattr__(problem, name, _copy(self._before[name], memo))
            else:
                object.__delattr__(problem, name)


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, memo)
    except Exception:  # It is a lock, a file or a connection.
        return value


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
