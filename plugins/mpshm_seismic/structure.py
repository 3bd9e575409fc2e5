"""The horizon and the layers under it, from numbers, arrays or files."""

from pathlib import Path
from typing import Any

import numpy as np

import mpshm
from mpshm.formats.images import read_array
from mpshm.formats.points import locate, read_points

from .settings import SeismicSettings

TABLES = (".csv", ".xlsx")


def horizon(key: str, given: Any, grid: mpshm.Grid, columns: np.ndarray) -> np.ndarray:
    """A surface's value at each of the `(n, 2)` columns."""
    surface = mpshm.Grid(grid.shape[:2], grid.cell_size, origin=grid.origin, wells=grid.wells)
    what = f"{key} in {given}" if isinstance(given, Path) else key
    if isinstance(given, Path):
        is_table = given.suffix.lower() in TABLES
        given = _from_points(given, surface) if is_table else read_array(given, surface.shape)
    if np.ndim(given) == 1 and 1 in surface.shape[:2] and len(given) == max(surface.shape):
        given = np.reshape(given, surface.shape)
    values = surface.field(given, what)[columns[:, 0], columns[:, 1], 0]
    if not np.isfinite(values).all():
        i, j = columns[np.argmin(np.isfinite(values))] + 1
        raise mpshm.InputError(f"The {what} has no value at column ({i}, {j}); fill its gaps.")
    return values


def _from_points(path: Path, surface: mpshm.Grid) -> np.ndarray:
    """The mean of the points in each column."""
    table = read_points(path)
    values = table.numbers(table.require("value", "time", "twt", "depth", "z"), blank=True)
    cells = np.array([some[0] for some in locate(table, surface)])[~np.isnan(values)]
    sums, counts = np.zeros((2, *surface.shape))
    np.add.at(sums, tuple(cells.T), values[~np.isnan(values)])
    np.add.at(counts, tuple(cells.T), 1)
    return sums / np.where(counts, counts, np.nan)


def top_depths(settings: SeismicSettings, grid: mpshm.Grid, columns: np.ndarray) -> np.ndarray:
    given = grid.origin[2] if settings.top_depth is None else settings.top_depth
    return horizon("top_depth", given, grid, columns)


def thicknesses(settings: SeismicSettings, grid: mpshm.Grid, columns: np.ndarray) -> np.ndarray:
    """`(n, nz)`, in the grid's unit."""
    given: Any = grid.cell_size[2] if settings.thickness is None else settings.thickness
    given = read_array(given, grid.shape) if isinstance(given, Path) else np.asarray(given, float)
    if given.ndim == 1:
        if len(given) != grid.shape[2]:
            raise mpshm.InputError(f"thickness has {len(given)} values for {grid.shape[2]} layers.")
        given = np.broadcast_to(given, grid.shape)
    values = grid.field(given, "thickness")[tuple(columns.T)]
    if not (np.all(np.isfinite(values) & (values >= 0)) and values.any()):
        raise mpshm.InputError("thickness must be 0 or more in every cell, and above 0 in some.")
    return values


def above_contact(contact: float, tops: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Each cell's share above the contact."""
    under = tops[:, None] + np.cumsum(thickness, axis=1) - contact
    return 1 - np.clip(under / np.maximum(thickness, 1e-12), 0, 1)
