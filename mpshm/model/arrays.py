"""Array types. Arrays are `(nx, ny, nz)`, indexed `[i, j, k]`."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpshm.model.errors import InputError

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, int, int]
Properties: TypeAlias = Mapping[str, Array]

UNKNOWN = -1
"""The facies code of a cell that has none: inactive, or not yet simulated."""


def as_3d(values: ArrayLike, what: str = "array") -> Array:
    """View a 2D array as `nz = 1`."""
    array = np.asarray(values)
    if array.ndim not in (2, 3):
        raise InputError(f"The {what} has shape {array.shape}; give a 2D or 3D array.")
    return array[:, :, None] if array.ndim == 2 else array


def bounding_box(mask: Array) -> tuple[slice, ...]:
    """The smallest box that holds the mask's cells; there must be one."""
    axes = set(range(mask.ndim))
    used = (np.flatnonzero(mask.any(axis=tuple(axes - {axis}))) for axis in range(mask.ndim))
    return tuple(slice(int(some[0]), int(some[-1]) + 1) for some in used)


def size_text(shape: tuple[int, ...]) -> str:
    """A shape as messages write it: 50x50x1."""
    return "x".join(str(n) for n in shape)
