"""Zone numbers on the grid, from ranges of layers or from a file."""

from pathlib import Path

import numpy as np
from pydantic import PositiveInt

from mpshm.formats.images import read_array
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.settings import InputFile

ZoneSource = tuple[tuple[PositiveInt, PositiveInt], ...] | InputFile | np.ndarray
"""`[first, last]` layers, counted from 1, or zone numbers on the grid."""


def zone_numbers(given: ZoneSource, grid: Grid) -> Array:
    """`(nx, ny, nz)`, NaN where a file has none. Ranges of layers count from 1, top down."""
    if not isinstance(given, tuple):
        values = read_array(given, grid.shape) if isinstance(given, Path) else given
        return grid.field(values, "zones")
    layers = [k for first, last in sorted(given) for k in range(first, min(last, 10**5) + 1)]
    if layers != list(range(1, grid.shape[2] + 1)):
        raise InputError(f"zones must hold each layer from 1 to {grid.shape[2]} once.")
    firsts = sorted(first for first, _ in given)
    return np.broadcast_to(np.searchsorted(firsts, layers, side="right"), grid.shape)
