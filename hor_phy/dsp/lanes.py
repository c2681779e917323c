"""A vector of 32 int16 for Numba kernels, which LLVM maps to whatever SIMD the processor has.

Numba's own vectoriser cannot keep a parity check's state in registers across its edges. These
functions exist only inside kernels. Arithmetic wraps, and nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # its annotations miss that callers leave out the first argument

WIDTH = 32
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(builder: Any, value: Any) -> Any:
    """An integer stands for itself in every lane."""
    if value.type == _VECTOR:
        return value
    lane = builder.trunc(value, _VECTOR.element)
    first = builder.insert_element(_VECTOR(None), lane, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _define(operation: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, values[0], _as_vector(builder, values[1]))

    type_callable(operation)(lambda context: lambda left, right: _LANES if left == _LANES else None)
    lower_builtin(operation, _LanesType, _LanesType)(lower)
    lower_builtin(operation, _LanesType, types.Integer)(lower)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.rshift, ir.IRBuilder.ashr)


def _lanewise(build: Callable[..., Any], arity: int) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_as_vector(builder, value) for value in values))

    typers: dict[int, Any] = {
        1: lambda context, a: (_LANES(a), lower),
        2: lambda context, a, b: (_LANES(a, b), lower),
        4: lambda context, a, b, c, d: (_LANES(a, b, c, d), lower),
    }
    return intrinsic(typers[arity])


def _choose(builder: Any, comparison: str, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, left, right), then, otherwise)


filled = _lanewise(lambda builder, a: a, 1)
magnitude = _lanewise(lambda builder, a: _choose(builder, "<", a, _VECTOR(None), builder.neg(a), a), 1)
smaller = _lanewise(lambda builder, a, b: _choose(builder, "<", a, b, a, b), 2)
larger = _lanewise(lambda builder, a, b: _choose(builder, ">", a, b, a, b), 2)
where_less = _lanewise(lambda builder, a, b, then, other: _choose(builder, "<", a, b, then, other), 4)


def _item(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = _item(context, builder, kind, array, index)
    return builder.bitcast(first, ir.VectorType(ir.IntType(kind.dtype.bitwidth), WIDTH).as_pointer())


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """WIDTH items of a C-ordered int16 or uint8 array, from this flat index on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.load(_pointer(context, builder, array, *values), align=1), _VECTOR)

    return _LANES(array, types.intp), lower


@intrinsic
def store(context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, *values[:2])
        items = builder.trunc(values[2], ir.VectorType(ir.IntType(array.dtype.bitwidth), WIDTH))
        builder.store(items, pointer, align=1)

    return types.void(array, types.intp, _LANES), lower


@intrinsic
def total(context: Any, lanes: Any) -> Any:
    """The sum of the lanes, which must fit an int16."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR.element, [_VECTOR])
        add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.add.v{WIDTH}i16")
        return builder.call(add, values)

    return types.int16(_LANES), lower


@intrinsic
def copy_items(context: Any, target: Any, to_index: Any, source: Any, from_index: Any, count: Any) -> Any:
    """A copy between C-ordered arrays by flat index. A slice assignment takes seconds to compile."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        to_item = _item(context, builder, target, *values[:2])
        from_item = _item(context, builder, source, *values[2:4])
        cgutils.raw_memcpy(builder, to_item, from_item, values[4], source.dtype.bitwidth // 8)

    return types.void(target, types.intp, source, types.intp, types.intp), lower


def checked_rows(rows: np.ndarray, dtype: type, width: int) -> np.ndarray:
    """(n, width) in the one layout for which the kernels are compiled. Call it from Python."""
    if rows.shape[1:] != (width,):
        raise ValueError(f"expected rows of {width} values, not an array of shape {rows.shape}")
    return np.ascontiguousarray(rows, dtype) if rows.flags.writeable else np.array(rows, dtype, order="C")
