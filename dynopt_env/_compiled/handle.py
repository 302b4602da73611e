"""Passes a NamedTuple of arrays and scalars into a kernel as one address.

The tuple is packed once into 64-bit words: one for a scalar, and for an array its address and
then its shape. The kernel rebuilds it from them in registers.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, Protocol

import numba
import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr, models, register_model, unbox
from numpy.typing import NDArray


class Handle(Protocol):
    """A kernel's first argument."""

    state: Any


class HandleType(types.Type):
    def __init__(self, state: tuple[Any, ...]) -> None:
        self.state = numba.typeof(state)
        super().__init__(name=f"Handle({self.state})")

    @property
    def key(self) -> Any:
        return self.state


def layout(value: Any) -> Any:
    """Equal for states of one HandleType, and far quicker to find."""
    if isinstance(value, tuple):
        return type(value), *map(layout, value)
    return (value.dtype, value.ndim) if isinstance(value, np.ndarray) else type(value)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for member in value:
            yield from _words(member)
    elif isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.flags.writeable):
            raise TypeError("A kernel's state must hold contiguous, writable arrays")
        yield from (value.ctypes.data, *value.shape)
    else:
        yield int(np.float64(value).view(np.int64) if isinstance(value, float) else value)


def pack(state: tuple[Any, ...]) -> NDArray[np.int64]:
    """The words are valid only while the state's arrays live."""
    return np.fromiter(_words(state), np.int64)


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_unpack(context, builder, member, words) for member in kind]
        return context.make_tuple(builder, kind, members)
    if kind == types.float64:
        return builder.bitcast(next(words), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(words), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    size = context.get_constant(
        types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype))
    )
    strides = [size]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(length, strides[0]))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


register_model(HandleType)(models.OpaqueModel)


@unbox(HandleType)
def _unbox(kind: Any, address: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(address))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = HandleType

    def resolve_state(self, kind: Any) -> Any:
        return kind.state


@lower_getattr(HandleType, "state")
def _load_state(context: Any, builder: Any, kind: Any, handle: Any) -> Any:
    word = context.get_value_type(types.int64)
    first = builder.bitcast(handle, word.as_pointer())
    words = (builder.load(builder.gep(first, [word(place)])) for place in count())
    return _unpack(context, builder, kind.state, words)
