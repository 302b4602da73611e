"""Shorter code for what kernels do most: index an array, take its length, and loop over a range.

Numba's code for these allows for slices, indices from the end and any step, in some forty
instructions each, which LLVM then takes time to remove.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering
from numba.np import arrayobj

from dynopt_env._compiled.handle import assemble, contiguous_array


def _whole_numbers(index: Any) -> int:
    """How many whole numbers an index of this type is, or 0 if it is anything else."""
    members = list(index) if isinstance(index, types.BaseTuple) else [index]
    return len(members) * all(isinstance(member, types.Integer) for member in members)


class ShortLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        # Unrolling loops over a handful of axes saves nothing, and lengthens the compiling.
        self.builder.function.attributes.add("optsize")
        if self.flags.no_cpython_wrapper and not self.flags.forceinline:
            # One huge function is slow to optimise.
            self.builder.function.attributes.add("noinline")

    def delvar(self, name: str) -> None:
        """Nothing counts references."""

    def lower_binop(self, result: Any, expr: Any, operation: Any) -> Any:
        if operation not in (operator.pow, operator.ipow):  # Only a power gains from a constant.
            expr.static_lhs = expr.static_rhs = ir.UNDEFINED
        return super().lower_binop(result, expr, operation)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op == "call" and len(expr.args) == 1:
            is_length = getattr(self._type(expr.func), "typing_key", None) is len
            if is_length and isinstance(self._type(expr.args[0]), types.Array):
                return self._member(expr.args[0], "shape", 0)
        elif expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if (item := self._item(expr.value, index)) is not None:
                return self.context.cast(self.builder, *item, result)
        elif expr.op == "getiter" and self._counts_by_one(expr.value):
            return self._start_counting(result, expr.value)
        elif expr.op == "iternext" and self._type(expr.value) == types.range_iter64_type:
            return self._count(result, expr.value)
        return super().lower_expr(result, expr)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array = self._type(target)
        if isinstance(array, types.Array) and _whole_numbers(self._type(index)) == array.ndim:
            item = self._cast_var(value, array.dtype)
            return arrayobj.store_item(
                self.context, self.builder, array, item, self._address(target, index)
            )
        return super().lower_setitem(target, index, value, signature)

    def _type(self, variable: Any) -> Any:
        return self.typeof(variable.name)

    def _member(self, variable: Any, name: str, *within: int) -> Any:
        place = self.context.data_model_manager[self._type(variable)].get_field_position(name)
        return self.builder.extract_value(self.loadvar(variable.name), [place, *within])

    def _item(self, variable: Any, index: Any) -> tuple[Any, Any] | None:
        """An element, or a row of a contiguous array, with its type. None for anything else."""
        array = self._type(variable)
        given = _whole_numbers(self._type(index)) if isinstance(array, types.Array) and index else 0
        if not given or (given < array.ndim and array.layout != "C"):
            return None
        address = self._address(variable, index)
        if given == array.ndim:
            return arrayobj.load_item(self.context, self.builder, array, address), array.dtype
        row = array.copy(ndim=array.ndim - given)
        shape = [self._member(variable, "shape", axis) for axis in range(given, array.ndim)]
        return contiguous_array(self.context, self.builder, row, address, shape), row

    def _address(self, variable: Any, index: Any) -> Any:
        """Kernels never index an array from its end."""
        array, builder, kind = self._type(variable), self.builder, self._type(index)
        if isinstance(kind, types.BaseTuple):
            whole = self._cast_var(index, types.UniTuple(types.intp, len(kind)))
            places = cgutils.unpack_tuple(builder, whole, len(kind))
        else:
            places = [self._cast_var(index, types.intp)]
        data = self._member(variable, "data")
        if array.layout == "C":
            offset = places[0]
            for axis in range(1, array.ndim):
                offset = builder.mul(offset, self._member(variable, "shape", axis))
                offset = builder.add(offset, places[axis]) if axis < len(places) else offset
            return builder.gep(data, [offset])
        address = builder.bitcast(data, cgutils.voidptr_t)
        for axis, place in enumerate(places):
            stride = self._member(variable, "strides", axis)
            address = builder.gep(address, [builder.mul(place, stride)])
        return builder.bitcast(address, data.type)

    def _counts_by_one(self, variable: Any) -> bool:
        if self._type(variable) != types.range_state64_type:
            return False
        call = self.func_ir.get_definition(variable)
        is_call = getattr(call, "op", None) == "call"
        is_range = is_call and getattr(self._type(call.func), "typing_key", None) is range
        return is_range and len(call.args) < 3

    def _start_counting(self, kind: Any, variable: Any) -> Any:
        start, stop = self._member(variable, "start"), self._member(variable, "stop")
        members = {
            "iter": cgutils.alloca_once_value(self.builder, start),
            "count": cgutils.alloca_once_value(
                self.builder, self.builder.sub(stop, start, flags=["nsw"])
            ),
            "step": start.type(1),
        }
        return assemble(self.context, self.builder, kind, members)

    def _count(self, kind: Any, variable: Any) -> Any:
        builder = self.builder
        following, left = self._member(variable, "iter"), self._member(variable, "count")
        value, count = builder.load(following), builder.load(left)
        builder.store(builder.add(value, self._member(variable, "step")), following)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
        is_valid = builder.icmp_signed(">", count, count.type(0))
        return assemble(self.context, self.builder, kind, {"first": value, "second": is_valid})
