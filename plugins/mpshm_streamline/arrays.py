"""The array type, and how kernels are compiled."""

from numba import njit
from numba.extending import register_jitable

from mpshm.numerics import Array

__all__ = ["Array", "inlined", "kernel"]

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
# These allocate nothing, and counting references to their arrays would cost more than their work.
inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"}, _nrt=False)
