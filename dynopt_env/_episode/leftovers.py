"""Undoes what a run left in a user's problem, whose `reset` may forget some of its state."""

import contextlib
import copy
import hashlib
from collections.abc import Iterator
from numbers import Number
from typing import Any

import cloudpickle
import numpy as np
from numpy import ndarray

from dynopt_env._support.array_views import sharing_memory


class Leftovers:
    """The undoing waits for the next run, since a user may look at the problem in between.

    An attribute that the user has changed in between keeps its new value. With None for the
    problem, this does nothing.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._before: dict[str, Any] = {}  # A copy of each attribute, from before the last run.
        self._left: dict[str, bytes] = {}  # The digest of each that this run has changed.
        # Each array that shares its memory: itself, its copy in `_before`, and what the run left.
        self._views: list[tuple[ndarray, ndarray, bytes]] = []

    @contextlib.contextmanager
    def undone(self) -> Iterator[None]:
        """Make a run in this."""
        self._undo()
        before = _digests(self._problem)
        memo: dict[int, Any] = {id(self._problem): self._problem}
        self._before = {name: _copy(its, memo) for name, its in _attributes(self._problem).items()}
        try:
            yield
        finally:
            self._left = dict(_digests(self._problem).items() - before.items())
            shared = sharing_memory(memo.get(id(memo), ()))  # `deepcopy` lists the originals there.
            self._views = [(each, memo[id(each)], each.tobytes()) for each in shared]

    def _undo(self) -> None:
        problem, now = self._problem, _attributes(self._problem)
        names = dict(self._left.items() & _digests(problem).items()) if self._left else {}
        # The other attributes stay the very same objects, since the user may hold them.
        memo = {id(problem): problem}
        for name in now.keys() & self._before.keys() - names.keys():
            if not isinstance(self._before[name], Number | str | tuple | None):
                memo[id(self._before[name])] = now[name]
        # A copy of a view would be a separate array, so these get their old values in place.
        memo |= {id(old): view for view, old, _ in self._views}
        for view, old, _ in [each for each in self._views if each[0].tobytes() == each[2]]:
            if view.flags.writeable:
                np.asarray(view)[...] = old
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
