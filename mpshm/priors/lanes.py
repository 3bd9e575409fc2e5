"""`LANES` numbers as one value in compiled code, so that sums stay in vector registers.

Numba vectorises loops over arrays, but then every intermediate result goes through memory. Lanes
take `+ - * / **`, with each other and with numbers. LLVM splits them to suit the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mpshm.model.arrays import Array

LANES = 64
CACHE_LINE = 64
_FAST = ("fast",)


class Lanes(types.Type):
    """Numba's type of `LANES` floats of one precision."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    vector = context.get_value_type(Lanes(kind.dtype))
    first = context.make_array(kind)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(first, vector.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """A row of a contiguous `(rows, LANES)` array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return Lanes(table.dtype)(table, types.intp), emit


@intrinsic
def store(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=4)

    return types.void(table, types.intp, Lanes(table.dtype)), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = context.get_constant(lanes.dtype, 0)
        return _call(builder, "vector.reduce.fadd", lanes, zero, arguments[0])

    return lanes.dtype(lanes), emit


@njit(cache=True, nogil=True)
def zero_rows(count: int, like: Array) -> Array:
    """`(count, LANES)` zeros that start on a cache line, which halves the cost of a `load`."""
    room = np.zeros((count + 1) * LANES, like.dtype)
    skipped = (CACHE_LINE - np.int64(room.ctypes.data) % CACHE_LINE) // room.itemsize
    return room[skipped : skipped + count * LANES].reshape(count, LANES)


def _call(builder: Any, name: str, kind: Lanes, *arguments: Any) -> Any:
    """One of LLVM's own functions, whose result has the type of its first argument."""
    shape = ir.FunctionType(arguments[0].type, [one.type for one in arguments])
    full_name = f"llvm.{name}.v{LANES}f{kind.dtype.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, shape, full_name)
    return builder.call(function, arguments, fastmath=_FAST)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if given == kind:
        return value
    empty, index = context.get_value_type(kind)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, LANES)(None))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda left, right: next((k for k in (left, right) if isinstance(k, Lanes)), None)

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Number)
    @lower_builtin(operation, types.Number, Lanes)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, pairs = signature.return_type, zip(arguments, signature.args, strict=True)
        both = [_as_lanes(context, builder, value, given, kind) for value, given in pairs]
        if instruction == "pow":
            return _call(builder, instruction, kind, *both)
        return getattr(builder, instruction)(*both, flags=_FAST)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_define(operator.pow, "pow")
