"""The array type, and how kernels are compiled."""

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import DTypeLike

from mpshm.numerics import Array

__all__ = ["LINE_BYTES", "Array", "aligned_zeros", "inlined", "kernel"]

LINE_BYTES = 64
"""The size of a cache line, and of the widest vector register."""

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
# These allocate nothing, and counting references to their arrays would cost more than their work.
inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"}, _nrt=False)


def aligned_zeros(size: int, dtype: DTypeLike = float) -> Array:
    """Starting on a cache line, so that no vector load spans two."""
    room = np.zeros(size + LINE_BYTES, dtype)
    start = -room.ctypes.data % LINE_BYTES // room.itemsize
    return room[start : start + size]
