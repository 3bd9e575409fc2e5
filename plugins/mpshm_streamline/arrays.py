"""The array type, and how kernels are compiled."""

from typing import Any, TypeAlias

from numba import njit
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

kernel = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(cache=True, forceinline=True, error_model="numpy")
