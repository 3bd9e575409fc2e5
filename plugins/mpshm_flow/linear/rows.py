"""One sparse kernel for products, triangular solves and Gauss-Seidel sweeps.

Vectors are `(n, k)` with k = 1 or `LANES`. The k right-hand sides share each pass over the
matrix, and sit side by side in the processor's vector registers.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse

from mpshm.numerics import Array

LANES = 16


class Rows(NamedTuple):
    """Row i of a matrix M has `values[starts[i]:stops[i]]` in those `columns`, and a `scale`."""

    starts: Array
    stops: Array
    columns: Array
    values: Array
    scales: Array

    @classmethod
    def of(cls, matrix: sparse.csr_array, dtype: Any) -> "Rows":
        bounds, columns = (np.asarray(a, np.int32) for a in (matrix.indptr, matrix.indices))
        values = np.asarray(matrix.data, dtype)
        return cls(bounds[:-1], bounds[1:], columns, values, np.ones(len(bounds) - 1, dtype))

    def sweep(self, target: Array, x: Array, out: Array, *, backwards: bool = False) -> Array:
        """Row by row, `out[i] = scales[i] * (target[i] - M[i] . x)`. `out` may be x or target."""
        _sweep(*self, target, x, out, backwards, (0,) * x.shape[1])
        return out


@njit(cache=True, nogil=True)
def _sweep(
    starts: Array,
    stops: Array,
    columns: Array,
    values: Array,
    scales: Array,
    target: Array,
    x: Array,
    out: Array,
    backwards: bool,
    lanes: tuple[int, ...],
) -> None:
    for count in range(len(starts)):
        row = len(starts) - 1 - count if backwards else count
        _update_row(  # type: ignore[call-arg]
            row, starts[row], stops[row], columns, values, scales[row], target, x, out, lanes
        )


@intrinsic
def _update_row(_: Any, row, start, stop, columns, values, scale, target, x, out, lanes):  # type: ignore[no-untyped-def]
    """Keeps a row's running sums in one vector, which numba does not manage from a plain loop.

    The length of the tuple `lanes` tells the compiler the vectors' width.
    """
    if not all(a.layout == "C" and a.dtype == scale for a in (values, target, x, out)):
        return None  # numba then reports a typing error
    signature = types.void(row, start, stop, columns, values, scale, target, x, out, lanes)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        row, start, stop, columns, values, scale, target, x, out, _ = (
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector = ir.VectorType(scale.type, len(lanes))

        def place(array: Any, index: Any) -> Any:
            return builder.gep(builder.bitcast(array, vector.as_pointer()), [index])

        def times(number: Any, factor: Any) -> Any:
            single = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            first = ir.VectorType(ir.IntType(32), len(lanes))(None)
            spread = builder.shuffle_vector(single, single, first)
            return builder.fmul(spread, factor, flags=["contract"])

        running = cgutils.alloca_once_value(builder, builder.load(place(target, row), align=4))
        with cgutils.for_range(builder, stop, start=start) as loop:
            column, value = (builder.load(builder.gep(a, [loop.index])) for a in (columns, values))
            term = times(value, builder.load(place(x, column), align=4))
            builder.store(builder.fsub(builder.load(running), term, flags=["contract"]), running)
        builder.store(times(scale, builder.load(running)), place(out, row), align=4)

    return signature, generate
