"""Short vectors for the kernels: 8 doubles or 16 singles, the lanes, which act as one number.

numba vectorises long loops, but keeps no sum of short rows in a register. In a kernel,
`rows = lanes(array)` gives `rows[i]` as a vector, which takes `+ - * / **` with its like or a
number. LLVM splits it to fit the processor's registers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from mpshm.model.arrays import Array

LINE_BYTES = 64
"""The size of a cache line, and of the widest vector register."""
WIDE_LANES = 64
_INDEX = ir.IntType(32)


def aligned_zeros(size: int, dtype: DTypeLike = float) -> Array:
    """Starting on a cache line, so that no vector load spans two."""
    room = np.zeros(size + LINE_BYTES, dtype)
    start = -room.ctypes.data % LINE_BYTES // room.itemsize
    return room[start : start + size]


def lane_count(dtype: DTypeLike) -> int:
    """How many numbers of this type make a vector."""
    return LINE_BYTES // np.dtype(dtype).itemsize


def zero_rows(count: int, dtype: DTypeLike) -> Array:
    """`(count, lanes)` zeros."""
    return aligned_zeros(count * lane_count(dtype), dtype).reshape(count, lane_count(dtype))


class Vector(types.Type):
    """numba's type of a vector."""

    def __init__(self, dtype: types.Float, count: int | None = None) -> None:
        self.dtype, self.count = dtype, count or 8 * LINE_BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype}, {self.count})")


class Rows(types.Type):
    """numba's type of a pointer to vectors, or to numbers."""

    def __init__(self, item: Vector | types.Float) -> None:
        self.item = item
        super().__init__(f"Rows({item})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.count))


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Rows) -> None:
        super().__init__(manager, kind, manager.lookup(kind.item).get_value_type().as_pointer())


def _as_rows(array: Any, rows: Rows) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(rows))

    return (rows(array), lower) if array.layout == "C" else None


def _lanes(_: Any, array: Any) -> Any:
    return _as_rows(array, Rows(array.dtype if array.ndim == 1 else Vector(array.dtype)))


def _wide_lanes(_: Any, array: Any) -> Any:
    return _as_rows(array, Rows(Vector(array.dtype, WIDE_LANES)))


lanes: Any = intrinsic(_lanes)
"""The rows of a contiguous `(n, lanes)` array, or the numbers of an `(n,)` one.

No index is checked and no reference is held: the kernel's caller must keep the array alive.
"""
wide_lanes: Any = intrinsic(_wide_lanes)
"""The same for an `(n, WIDE_LANES)` array, whose vectors fill several registers each."""


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """A number that is wanted as a vector fills all its lanes."""
    if kind == wanted or not isinstance(wanted, Vector):
        return context.cast(builder, value, kind, wanted)
    blank = ir.Constant(context.get_value_type(wanted), None)
    first = builder.insert_element(
        blank, context.cast(builder, value, kind, wanted.dtype), _INDEX(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(_INDEX, wanted.count)(None))


@type_callable(operator.getitem)
def _type_load(_: Any) -> Any:
    return lambda rows, index: rows.item if isinstance(rows, Rows) else None


@type_callable(operator.setitem)
def _type_store(_: Any) -> Any:
    return lambda rows, index, value: types.none if isinstance(rows, Rows) else None


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [context.cast(builder, values[1], signature.args[1], types.intp)])


@lower_builtin(operator.getitem, Rows, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, Rows, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _converted(context, builder, values[2], signature.args[2], signature.args[0].item)
    builder.store(value, _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _define(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Let a function of two numbers take vectors, lane by lane."""

    @type_callable(function)
    def _type(_: Any) -> Any:
        return lambda a, b: next((kind for kind in (a, b) if isinstance(kind, Vector)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        a, b = (_converted(context, builder, *each, signature.return_type) for each in given)
        return emit(builder, a, b)

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _choice(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's functions of a vector, the last value. It gives the type of the first."""
    vector, shape = values[-1].type, ir.FunctionType(values[0].type, [one.type for one in values])
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, shape, full_name)
    return builder.call(function, values, fastmath=["reassoc"])


_define(operator.add, _arithmetic("fadd"))
_define(operator.iadd, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.isub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.pow, lambda builder, a, b: _call(builder, "pow", a, b))
_define(min, _choice("<"))
_define(max, _choice(">"))


def _square_root(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, values: _call(builder, "sqrt", *values)


def _lane_sum(_: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _call(
            builder, "vector.reduce.fadd", context.get_constant(vector.dtype, -0.0), *values
        )

    return vector.dtype(vector), lower


square_root: Any = intrinsic(_square_root)
"""That of a vector, lane by lane."""
lane_sum: Any = intrinsic(_lane_sum)
"""The sum of a vector's lanes."""
