"""Keeps a NumPy view a view in a copy. `pickle` and `deepcopy` make it a separate array."""

import io
from collections import Counter
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np
from numpy import ndarray


def sharing_memory(things: Iterable[Any]) -> list[ndarray]:
    """The arrays among these things whose memory is used by another of them."""
    arrays = {id(each): each for each in things if type(each) is ndarray}.values()
    owned = [(each, _owner(each)) for each in arrays if not each.dtype.hasobject]
    counts = Counter(id(owner) for _, owner in owned)
    return [
        each
        for each, owner in owned
        if counts[id(owner)] > 1 and owner.flags.writeable and _has_no_gaps(owner)
    ]


def _has_no_gaps(owner: ndarray) -> bool:
    """Only another library can make one with gaps, and it has no bytes to send as they are."""
    return bool(np.may_share_memory(owner.ravel("K"), owner))


class ViewPickler(cloudpickle.Pickler):
    """Arrays that share memory go on sharing it. A lone view does not drag its owner along."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, protocol=5)
        self._arrays: list[ndarray] = []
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
        if type(thing) is not ndarray:
            return super().reducer_override(thing)
        self._arrays.append(thing)
        if id(owner := _owner(thing)) not in self._shared:
            return NotImplemented
        # The owner goes as its bytes, because a pickle may change the order of its axes in memory.
        memory = bytearray(owner.ravel("K").view(np.uint8).data) if thing is owner else owner
        offset = thing.ctypes.data - owner.ctypes.data
        layout = thing.shape, thing.dtype, offset, thing.strides
        return _array_in, (memory, *layout, thing.flags.writeable)


def _owner(array: ndarray) -> ndarray:
    while type(array.base) is ndarray:
        array = array.base
    return array


def _array_in(
    memory: Any, shape: Any, dtype: Any, offset: int, strides: Any, writeable: bool
) -> ndarray:
    flat = memory.ravel("K") if type(memory) is ndarray else memory
    array: ndarray = ndarray(shape, dtype, flat, offset, strides)
    array.flags.writeable = writeable
    return array
