"""The array type, and how kernels are compiled."""

from numba import njit

from mpshm.numerics import Array

__all__ = ["Array", "inlined", "kernel"]

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
inlined = njit(cache=True, forceinline=True, error_model="numpy", fastmath={"contract"})
