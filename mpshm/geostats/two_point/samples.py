"""Checks on scattered data."""

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError


def as_points(points: ArrayLike, what: str = "points") -> Array:
    """Coordinates as `(n, dimensions)`; a 1D array lies along one axis."""
    array = np.asarray(points, dtype=float)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise InputError(
            f"The {what} have shape {array.shape}; give a row of 1 to 3 coordinates for each."
        )
    if not np.isfinite(array).all():
        raise InputError(f"A coordinate of the {what} is not a finite number.")
    return array


def one_each(values: ArrayLike, count: int, what: str) -> Array:
    """`count` floats; a single number stands for all."""
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (count,)):
        raise InputError(f"The {what} have shape {array.shape}; give one for each of {count}.")
    return np.broadcast_to(array, count)
