"""SciPy's BLAS and LAPACK for cached numba kernels, on column-major blocks given by address.

numba's own `np.dot` and `np.linalg` have no triangular solve, no symmetric update and no
blocks in place, and a factorisation made of them is slower. Fortran takes every argument by
reference, so each routine needs a scratch array, `cells`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address
from threadpoolctl import ThreadpoolController

from mpshm_streamline.arrays import Array, inlined, kernel

# Byte offsets of the constants in the scratch array.
_ONE, _MINUS_ONE, _ZERO, _L, _R, _N, _T = 32, 40, 48, 56, 60, 64, 68


def _routine(library: str, name: str, arguments: int) -> Any:
    # A named symbol, unlike a ctypes pointer, does not stop numba from caching its callers.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    add_symbol(f"mpshm_{name}", address)
    return types.ExternalFunction(f"mpshm_{name}", types.void(*[types.int64] * arguments))


_potrf = _routine("lapack", "dpotrf", 5)
_trsm = _routine("blas", "dtrsm", 11)
_syrk = _routine("blas", "dsyrk", 10)
_gemm = _routine("blas", "dgemm", 13)
_trsv = _routine("blas", "dtrsv", 8)
_gemv = _routine("blas", "dgemv", 11)


def scratch() -> Array:
    """Eight integers to fill, the three constants, and the four letters."""
    cells = np.zeros(18, np.int32)
    cells[8:14].view(np.float64)[:] = 1.0, -1.0, 0.0
    cells[14:].view(np.uint8)[::4] = list(b"LRNT")
    return cells


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The blocks are too small to share out, and rounding would follow the thread count."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@inlined
def address(array: Array, offset: int) -> Any:
    return np.int64(array.ctypes.data) + 8 * offset


@kernel
def eliminate(cells: Array, panel: int, pivots: int, rest: int, update: int) -> bool:
    """Factor a panel `[A; B]` to `[L; B L^-T]` and take its outer product from `update`."""
    at = address(cells, 0)
    cells[0], cells[1], cells[2] = pivots, rest, pivots + rest
    p, r, height, below = at, at + 4, at + 8, panel + 8 * pivots
    _potrf(at + _L, p, panel, height, at + 12)
    if rest:
        _trsm(at + _R, at + _L, at + _T, at + _N, r, p, at + _ONE, panel, height, below, height)
        _syrk(at + _L, at + _N, r, p, at + _MINUS_ONE, below, height, at + _ONE, update, r)
    return cells[3] == 0


@kernel
def substitute(
    cells: Array, panel: int, pivots: int, rest: int, width: int, own: int, other: int, back: bool
) -> None:
    """One panel `[L; B]` of a triangular solve, on row-major blocks of `width` columns.

    Forwards: `own = L^-1 own`, `other = B own`. Back: `own = L^-T (own - B' other)`.
    """
    at = address(cells, 0)
    cells[0], cells[1], cells[2], cells[3] = pivots, rest, pivots + rest, width
    p, r, height, k, below = at, at + 4, at + 8, at + 12, panel + 8 * pivots
    one, plain = at + _ONE, at + _N
    if width == 1 and back:
        _gemv(at + _T, r, p, at + _MINUS_ONE, below, height, other, k, one, own, k)
        _trsv(at + _L, at + _T, plain, p, panel, height, own, k)
    elif width == 1:
        _trsv(at + _L, plain, plain, p, panel, height, own, k)
        _gemv(plain, r, p, one, below, height, own, k, at + _ZERO, other, k)
    elif back:
        _gemm(plain, plain, k, p, r, at + _MINUS_ONE, other, k, below, height, one, own, k)
        _trsm(at + _R, at + _L, plain, plain, k, p, one, panel, height, own, k)
    else:
        _trsm(at + _R, at + _L, at + _T, plain, k, p, one, panel, height, own, k)
        _gemm(plain, at + _T, k, r, p, one, own, k, below, height, at + _ZERO, other, k)
