"""The horizon and the cells under it, from numbers, arrays, files or the deck's corners."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

import mpshm
from mpshm.formats import read_array, read_horizon

from .settings import SeismicSettings


def horizon(
    kind: Literal["time", "depth"],
    given: Any,
    settings: SeismicSettings,
    grid: mpshm.Grid,
    lines: np.ndarray | None = None,
) -> np.ndarray:
    """`(nx, ny)`: the grid's top, NaN where it is not known. `lines` are as `read_horizon`'s."""
    if isinstance(given, Path):
        origin, rotation = settings.geometry.origin, settings.geometry.rotation
        if origin or rotation:
            grid = grid.placed_on_map(origin or grid.origin[:2], rotation)
        return read_horizon(given, grid, kind, lines)
    surface = mpshm.Grid(grid.shape[:2])
    if np.ndim(given) == 1 and 1 in surface.shape[:2] and len(given) == max(surface.shape):
        given = np.reshape(given, surface.shape)
    return surface.field(given, f"top_{kind}")[:, :, 0]


def gap_error(key: str, given: Any, column: np.ndarray) -> mpshm.InputError:
    """The error for a horizon that has no value at a zero-based column."""
    what = f"{key} in {given}" if isinstance(given, Path) else key
    return mpshm.InputError(
        f"The {what} has no value at column ({column[0] + 1}, {column[1] + 1}); fill its gaps."
    )


def top_depths(
    settings: SeismicSettings, grid: mpshm.Grid, columns: np.ndarray, lines: np.ndarray | None
) -> np.ndarray:
    """The depth of the grid's top at each of the `(n, 2)` columns, in the grid's unit."""
    if settings.top_depth is None:
        if grid.corner_points is None:
            return np.full(len(columns), grid.origin[2])
        return grid.corner_points.layer_depths(columns)[:, 0, 0]
    depths = horizon("depth", settings.top_depth, settings, grid, lines)[tuple(columns.T)]
    if not np.isfinite(depths).all():
        raise gap_error("top_depth", settings.top_depth, columns[np.argmin(np.isfinite(depths))])
    return depths


def thicknesses(settings: SeismicSettings, grid: mpshm.Grid, columns: np.ndarray) -> np.ndarray:
    """`(n, nz)`, in the grid's unit."""
    # Data in depth have a sample for each layer, which makes the layers even.
    in_depth = not settings.dt and not any(stack.is_segy for stack in settings.each_stack())
    if settings.thickness is None and grid.corner_points is not None and not in_depth:
        layers = grid.corner_points.layer_depths(columns)
        # From top to top, so that a gap between layers still takes its time.
        faces = np.c_[layers[:, :, 0], layers[:, -1, 1]]
        return np.diff(np.maximum.accumulate(faces, axis=1), axis=1).round(9)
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


def fixed_properties(
    settings: SeismicSettings, grid: mpshm.Grid, readable: Sequence[str]
) -> dict[str, np.ndarray]:
    """The table's own `properties`, each `(nx, ny, nz)`."""
    fixed = {}
    for name, given in settings.properties.items():
        if name not in readable:
            raise mpshm.InputError(
                f"properties gives {name}, but the rock_physics reads only {', '.join(readable)}."
            )
        values = read_array(given, grid.shape) if isinstance(given, Path) else given
        fixed[name] = grid.field(values, f"{name} in properties")
        for cell in np.argwhere(grid.active & ~np.isfinite(fixed[name]))[:1] + 1:
            raise mpshm.InputError(
                f"properties gives no {name} in active cell {tuple(cell.tolist())}; fill it."
            )
    return fixed


def above_contact(contact: float, tops: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Each cell's share above the contact."""
    under = tops[:, None] + np.cumsum(thickness, axis=1) - contact
    return 1 - np.clip(under / np.maximum(thickness, 1e-12), 0, 1)
