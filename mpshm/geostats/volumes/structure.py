"""Uncertain depth surfaces, and the traps that they form. Depth grows downwards."""

from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mpshm.geostats.two_point.covariance import covariance, in_dimensions
from mpshm.geostats.two_point.fields import gaussian_field
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError
from mpshm.model.variogram import Variogram


def depth_surfaces(
    base_case: ArrayLike,
    uncertainty: ArrayLike,
    variogram: Variogram,
    count: int,
    *,
    wells: ArrayLike | None = None,
    seed: Any = None,
) -> Array:
    """`(count, nx, ny)` surfaces `base_case + uncertainty / 2 * e`.

    `uncertainty`, a number or a map, is a 95% half-width. `e` is a standard normal field with the
    given variogram, and is zero at the `(i, j)` cells of `wells`.
    """
    base = np.asarray(base_case, dtype=float)
    if base.ndim != 2 or np.shape(uncertainty) not in ((), base.shape):
        raise InputError(
            "Give the base case as a 2D map, and a number or such a map of uncertainty."
        )
    rng = np.random.default_rng(seed)
    noise = np.empty((count, base.size))
    for row in noise:
        row[:] = gaussian_field((*base.shape, 1), variogram, rng).ravel()
    if wells is not None and np.size(wells):
        tied = np.unique(np.ravel_multi_index(tuple(map_cells(wells, base.shape).T), base.shape))
        cells = in_dimensions(np.argwhere(np.ones(base.shape)), 3)
        between = covariance([variogram.to_gstools()], cells[tied], cells)
        noise -= noise[:, tied] @ np.linalg.lstsq(between[:, tied], between)[0]
        noise[:, tied] = 0.0
    return base + np.asarray(uncertainty) / 2 * noise.reshape(count, *base.shape)


def map_cells(wells: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Wells as `(n, 2)` cells of a map."""
    cells = np.atleast_2d(wells)[:, :2]
    if (
        cells.shape[1] != 2
        or cells.dtype.kind not in "iu"
        or ((cells < 0) | (cells >= shape)).any()
    ):
        raise InputError(f"Give each well as whole (i, j), from 0, in the {size_text(shape)} map.")
    return cells


def trapped_depth(top: Array, contact: float, spill: bool, well: ArrayLike | None) -> Array | None:
    """A map of the depth down to which hydrocarbons stay: the contact, or a shallower spill point.

    Where there are none it is `-inf`. None means that the surface closes nowhere, or not at the
    `well`. Cells where `top` is NaN hold nothing and let nothing through.
    """
    top = np.where(np.isnan(top), np.inf, top)
    limit = _spill_depths(np.ascontiguousarray(top)) if spill else np.full(top.shape, np.inf)
    closed = limit > top
    depth = np.minimum(limit, contact)
    filled = depth > top
    if well is not None:
        cell = tuple(map_cells(well, top.shape)[0])
        traps = ndimage.label(filled)[0]
        filled &= traps == traps[cell]
        closed = closed[cell]
    return np.where(filled, depth, -np.inf) if closed.any() else None


@numba.njit(cache=True)
def _spill_depths(top: Array) -> Array:
    """For each cell, the deepest point on the shallowest way to the edge of the map."""
    nx, ny = top.shape
    depth = top.copy()
    depth[1:-1, 1:-1] = np.inf
    changed = True
    while changed:
        changed = False
        for backwards in (False, True):
            for row in range(1, nx - 1):
                for column in range(1, ny - 1):
                    i, j = (nx - 1 - row, ny - 1 - column) if backwards else (row, column)
                    way_out = min(
                        depth[i - 1, j], depth[i + 1, j], depth[i, j - 1], depth[i, j + 1]
                    )
                    if max(way_out, top[i, j]) < depth[i, j]:
                        depth[i, j] = max(way_out, top[i, j])
                        changed = True
    return depth
