"""Eight float64 values as one Numba value, which LLVM keeps in SIMD registers.

Formulae over `Lanes` read like scalar ones and score eight points at once. Every lane runs the
same IEEE operations in the same order, so a point's value cannot depend on its row.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023.0
_LOW_BITS = 2.0**52  # Adding this to a small whole number leaves that number in the low bits.


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _assemble(builder: Any, scalars: list[Any]) -> Any:
    vector = _DOUBLES(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that calls `emit(builder, *vectors)`, with scalar arguments spread over all lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == _LANES
            else _assemble(builder, [context.cast(builder, value, kind, types.float64)] * WIDTH)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    type_callable(function)(lambda context: result_type)
    lower = _lowering(lambda builder, left, right: getattr(builder, instruction)(left, right))
    for operands in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(function, *operands)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, x: (_LANES(x), _lowering(emit)))


def _binary(emit: Callable[[Any, Any, Any], Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda context, a, b: (result(a, b), _lowering(emit)))


def _call_llvm(name: str, builder: Any, *vectors: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _select_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _any_less(builder: Any, a: Any, b: Any) -> Any:
    mask = builder.bitcast(builder.fcmp_unordered("<", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    low_bits = builder.fadd(exponent, _DOUBLES([_LOW_BITS + _EXPONENT_BIAS] * WIDTH))
    bits = builder.shl(builder.bitcast(low_bits, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.bitcast(bits, _DOUBLES)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    bits = builder.or_(biased, builder.bitcast(_DOUBLES([_LOW_BITS] * WIDTH), _INTEGERS))
    offset = _DOUBLES([_LOW_BITS + _EXPONENT_BIAS] * WIDTH)
    return builder.fsub(builder.bitcast(bits, _DOUBLES), offset)


def _mantissa(builder: Any, x: Any) -> Any:
    low = builder.and_(builder.bitcast(x, _INTEGERS), _INTEGERS([2**_MANTISSA_BITS - 1] * WIDTH))
    one = builder.bitcast(_DOUBLES([1.0] * WIDTH), _INTEGERS)
    return builder.bitcast(builder.or_(low, one), _DOUBLES)


def _across(instruction: str, builder: Any, x: Any) -> Any:
    """Combines all lanes, in halves, and leaves the result in each."""
    for step in (WIDTH // 2, WIDTH // 4, WIDTH // 8):
        partners = ir.VectorType(_INDEX, WIDTH)([lane ^ step for lane in range(WIDTH)])
        x = getattr(builder, instruction)(x, builder.shuffle_vector(x, x, partners))
    return x


spread = _unary(lambda builder, x: x)
sqrt = _unary(partial(_call_llvm, "sqrt"))
absolute = _unary(partial(_call_llvm, "fabs"))
nearest_integer = _unary(partial(_call_llvm, "rint"))
minimum = _binary(lambda builder, a, b: _select_less(builder, a, b, a, b))
maximum = _binary(lambda builder, a, b: _select_less(builder, b, a, a, b))
any_less = _binary(_any_less, types.boolean)  # Also true if a lane holds NaN.
power_of_two = _unary(_power_of_two)  # Of a whole number.
exponent = _unary(_exponent)  # ⌊log₂ x⌋ for a positive x.
mantissa = _unary(_mantissa)  # The rest of it, in [1, 2).
sum_across = _unary(partial(_across, "fadd"))
product_across = _unary(partial(_across, "fmul"))


@intrinsic
def first(context: Any, x: Any) -> Any:
    """The first lane, as a number."""
    return types.float64(x), _lowering(lambda builder, x: builder.extract_element(x, _INDEX(0)))


@intrinsic
def where_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""
    return _LANES(a, b, then, otherwise), _lowering(_select_less)


def polynomial(coefficients: list[float]) -> Any:
    """The function Σ cᵢ·xⁱ, by Estrin's scheme, whose steps overlap in the processor."""

    def emit(builder: Any, x: Any) -> Any:
        terms = [_DOUBLES([c] * WIDTH) for c in coefficients]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] if len(terms) % 2 else []
            terms = [builder.fadd(low, builder.fmul(high, x)) for low, high in pairs] + odd_one
            x = builder.fmul(x, x)
        return terms[0]

    return _unary(emit)


def fused_polynomial(coefficients: list[float]) -> Any:
    """As `polynomial`, in half the instructions but one long chain: for loops that overlap."""

    def emit(builder: Any, x: Any) -> Any:
        total = _DOUBLES([coefficients[-1]] * WIDTH)
        for coefficient in reversed(coefficients[:-1]):
            total = _call_llvm("fmuladd", builder, total, x, _DOUBLES([coefficient] * WIDTH))
        return total

    return _unary(emit)


def _load_and_store(stride: int) -> tuple[Any, Any]:
    """For the WIDTH numbers of a contiguous array that begin at an index times `stride`."""

    def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
        place = context.data_model_manager[kind].get_field_position("data")
        first = builder.mul(index, index.type(stride))
        address = builder.gep(builder.extract_value(array, place), [first])
        return builder.bitcast(address, _DOUBLES.as_pointer())

    def load(context: Any, array: Any, index: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(pointer(context, builder, array, *values), align=8)

        return _LANES(array, types.intp), lower

    def store(context: Any, array: Any, index: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builder.store(values[2], pointer(context, builder, array, *values[:2]), align=8)
            return context.get_dummy_value()

        return types.none(array, types.intp, _LANES), lower

    return intrinsic(load), intrinsic(store)


load, store = _load_and_store(WIDTH)  # By the row, where rows are WIDTH long.
load_at, store_at = _load_and_store(1)  # From any element.


@intrinsic
def gather(context: Any, matrix: Any, first_row: Any, column: Any) -> Any:
    """A column of WIDTH consecutive rows. Lanes past the end repeat the last row."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        first = values[1]
        last = builder.sub(builder.extract_value(array.shape, 0), first.type(1))
        scalars = []
        for lane in range(WIDTH):
            row = builder.add(first, first.type(lane))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            pointer = cgutils.get_item_pointer(context, builder, matrix, array, [row, values[2]])
            scalars.append(builder.load(pointer))
        return _assemble(builder, scalars)

    return _LANES(matrix, types.intp, types.intp), lower


@intrinsic
def random(context: Any, state: Any) -> Any:
    """U[0, 1) from one SFC64 generator a lane. `state` has a row of words for a, b, c and count."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def each(number: int) -> Any:
            return _INTEGERS([number] * WIDTH)

        data = context.make_array(state)(context, builder, values[0]).data
        rows = builder.bitcast(data, _INTEGERS.as_pointer())
        pointers = [builder.gep(rows, [_INDEX(row)]) for row in range(4)]
        a, b, c, count = (builder.load(pointer, align=8) for pointer in pointers)
        word = builder.add(builder.add(a, b), count)
        rotated = builder.or_(builder.shl(c, each(24)), builder.lshr(c, each(40)))
        following = (
            builder.xor(b, builder.lshr(b, each(11))),
            builder.add(c, builder.shl(c, each(3))),
            builder.add(rotated, word),
            builder.add(count, each(1)),
        )
        for value, pointer in zip(following, pointers, strict=True):
            builder.store(value, pointer, align=8)
        # The top 52 bits become the mantissa of a number in [1, 2).
        one = _DOUBLES([1.0] * WIDTH)
        mantissa = builder.lshr(word, each(64 - _MANTISSA_BITS))
        bits = builder.or_(mantissa, builder.bitcast(one, _INTEGERS))
        return builder.fsub(builder.bitcast(bits, _DOUBLES), one)

    return _LANES(state), lower
