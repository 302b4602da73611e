"""Keeps a NumPy view a view in a copy. `pickle` and `deepcopy` make it a separate array."""

import io
import operator
from collections import Counter
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np
from numpy import ndarray


def sharing_memory(things: Iterable[Any]) -> list[Any]:
    """The arrays among these things whose memory is used by another of them."""
    arrays = {id(each): each for each in things if _may_be_a_view(each)}.values()
    owned = [(each, _owner(each)) for each in arrays]
    counts = Counter(id(owner) for _, owner in owned)
    return [
        each
        for each, owner in owned
        if counts[id(owner)] > 1 and owner.flags.writeable and _has_no_gaps(np.asarray(owner))
    ]


class ViewPickler(cloudpickle.Pickler):
    """Arrays that share memory go on sharing it. A lone view does not drag its owner along."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, protocol=5)
        self._arrays: list[Any] = []
        self._shared: set[int] = set()

    def dumps(self, thing: Any) -> bytes:
        self.dump(thing)
        if shared := sharing_memory(self._arrays):
            self._shared = {id(_owner(each)) for each in shared}
            self._file.seek(0)
            self._file.truncate()
            self.clear_memo()
            self.dump(thing)
        return self._file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if not _may_be_a_view(thing):
            return super().reducer_override(thing)
        self._arrays.append(thing)
        if id(owner := _owner(thing)) not in self._shared:
            return NotImplemented
        plain, whole = np.asarray(thing), np.asarray(owner)
        if isinstance(thing, np.void):  # A row of a structured array.
            return operator.getitem, (plain, ())
        # The owner goes as its bytes, because a pickle may change the order of its axes in memory.
        memory = bytearray(whole.ravel("K").view(np.uint8).data) if thing is owner else owner
        layout = plain.shape, plain.dtype, plain.ctypes.data - whole.ctypes.data, plain.strides
        attributes = getattr(thing, "__dict__", {})
        return _array_in, (memory, layout, thing.flags.writeable, type(thing), attributes)


def _may_be_a_view(thing: Any) -> bool:
    is_array = isinstance(thing, ndarray | np.void) and not isinstance(thing, np.memmap)
    return is_array and not thing.dtype.hasobject


def _owner(array: Any) -> Any:
    """`as_strided` puts an object that is not an array between a view and its owner."""
    below = array
    while (below := getattr(below, "base", None)) is not None:
        array = below if _may_be_a_view(below) else array
    return array


def _has_no_gaps(owner: ndarray) -> bool:
    """Only another library can make one with gaps, and it has no bytes to send as they are."""
    return bool(np.may_share_memory(owner.ravel("K"), owner))


def _array_in(memory: Any, layout: Any, writeable: bool, kind: Any, attributes: Any) -> ndarray:
    flat = np.asarray(memory).ravel("K") if isinstance(memory, ndarray) else memory
    shape, dtype, offset, strides = layout
    array: ndarray = ndarray(shape, dtype, flat, offset, strides)
    if kind is not ndarray:
        array = array.view(kind)
        getattr(array, "__dict__", {}).update(attributes)
    array.flags.writeable = writeable
    return array
