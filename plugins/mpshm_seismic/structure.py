"""The horizon and the cells under it, from numbers, arrays, files or the deck's corners."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

import mpshm
from mpshm.formats import read_array, read_horizon

from .rays import Rays, down_columns, through_cells
from .settings import SeismicSettings


def on_map(settings: SeismicSettings, grid: mpshm.Grid) -> mpshm.Grid:
    """The grid, at the place that the `geometry` table gives it."""
    origin, rotation = settings.geometry.origin, settings.geometry.rotation
    return grid.placed_on_map(origin or grid.origin[:2], rotation) if origin or rotation else grid


def horizon(
    kind: Literal["time", "depth"],
    given: Any,
    settings: SeismicSettings,
    grid: mpshm.Grid,
    lines: np.ndarray | None = None,
    key: str = "",
) -> np.ndarray:
    """`(nx, ny)`, NaN where it is not known. `lines` are as `read_horizon`'s."""
    if isinstance(given, Path):
        return read_horizon(given, on_map(settings, grid), kind, lines)
    surface = mpshm.Grid(grid.shape[:2])
    if np.ndim(given) == 1 and 1 in surface.shape[:2] and len(given) == max(surface.shape):
        given = np.reshape(given, surface.shape)
    return surface.field(given, key or f"top_{kind}")[:, :, 0]


def gap_error(key: str, given: Any, column: np.ndarray) -> mpshm.InputError:
    """The error for a horizon that has no value at a zero-based column."""
    what = f"{key} in {given}" if isinstance(given, Path) else key
    return mpshm.InputError(
        f"The {what} has no value at column ({column[0] + 1}, {column[1] + 1}); fill its gaps."
    )


def trace_rays(
    settings: SeismicSettings,
    grid: mpshm.Grid,
    live: np.ndarray,
    across: np.ndarray,
    lines: np.ndarray | None = None,
) -> Rays:
    """Those of the `(nx, ny)` live columns; with smoothing, those of all active ones.

    `across` is `(nx, ny, 2)`: each trace's place in its column, from 0 to 1 along i and j.
    """
    columns = np.argwhere(grid.active.any(axis=2) if settings.smoothing else live)
    at = tuple(columns.T)
    if settings.thickness is None and grid.corner_points is not None and not settings.in_depth:
        rays = through_cells(grid, columns, across[at])
    else:
        rays = down_columns(grid, columns, across[at], _thicknesses(settings, grid, columns))
    if settings.top_depth is None:
        return rays
    depths = horizon("depth", settings.top_depth, settings, grid, lines)[at]
    if not np.isfinite(depths).all():
        raise gap_error("top_depth", settings.top_depth, columns[np.argmin(np.isfinite(depths))])
    return replace(rays, top=depths)


def times_from_datum(settings: SeismicSettings, grid: mpshm.Grid, depths: np.ndarray) -> np.ndarray:
    """The two-way times of these depths of the grid's top."""
    datum = settings.datum
    assert datum is not None
    velocity = datum.velocity or getattr(settings.overburden, "vp", None)
    if velocity is None:
        raise mpshm.InputError("datum needs a velocity: that of the rock above the grid, in m/s.")
    return datum.time + 2 * (depths - datum.depth) * grid.metres_per_unit / velocity


def _thicknesses(settings: SeismicSettings, grid: mpshm.Grid, columns: np.ndarray) -> np.ndarray:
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


def grid_values(given: Any, grid: mpshm.Grid, name: str) -> np.ndarray:
    """A number, an array or a grid file as `(nx, ny, nz)`, with a value in every active cell."""
    values = grid.field(read_array(given, grid.shape) if isinstance(given, Path) else given, name)
    for cell in np.argwhere(grid.active & ~np.isfinite(values))[:1] + 1:
        raise mpshm.InputError(
            f"The {name} has no value in active cell {tuple(cell.tolist())}; fill it."
        )
    return values


def fixed_properties(
    settings: SeismicSettings, grid: mpshm.Grid, readable: Sequence[str]
) -> dict[str, np.ndarray]:
    """The table's own `properties`, each `(nx, ny, nz)`."""
    for name in settings.properties.keys() - set(readable):
        raise mpshm.InputError(
            f"properties gives {name}, but the rock_physics reads only {', '.join(readable)}."
        )
    given = settings.properties
    return {name: grid_values(given[name], grid, f"{name} in properties") for name in given}
