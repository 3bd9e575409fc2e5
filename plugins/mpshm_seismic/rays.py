"""The cells that each vertical trace passes through."""

from dataclasses import dataclass
from typing import Self

import numpy as np

import mpshm

LEAST_GAP = 0.05
"""Of a typical cell's thickness. Thinner gaps between cells belong to the cell above."""
_OFF_THE_FACE = 1e-3


@dataclass(frozen=True)
class Rays:
    """n vertical lines of m pieces each, from the top down. Lengths are in the grid's unit.

    columns:    `(n, 2)`: the zero-based column that each stands in, seen from above.
    xy:         `(n, 2)`: its place, on the grid's own axes.
    top:        `(n,)`: the depth at which it enters the grid.
    cells:      `(n, m)`: each piece's cell, as an index of the flattened grid.
    thickness:  `(n, m)`. A line with fewer pieces ends in some of no thickness.
    gaps:       `(n, m)`: the pieces that lie in no cell. They name the cell above them.
    """

    columns: np.ndarray
    xy: np.ndarray
    top: np.ndarray
    cells: np.ndarray
    thickness: np.ndarray
    gaps: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(values[chosen] for values in vars(self).values()))

    def take(self, field: np.ndarray) -> np.ndarray:
        """`(n, m)`: the values of an `(nx, ny, nz)` array along the lines."""
        return np.ravel(field).take(self.cells)

    def middles(self) -> np.ndarray:
        """`(n, m)`: the depth of each piece's middle."""
        return self.top[:, None] + np.cumsum(self.thickness, axis=1) - self.thickness / 2

    def above(self, depths: np.ndarray | float) -> np.ndarray:
        """`(n, m)`: the thickness of each piece that lies above these `(n,)` depths."""
        tops = self.middles() - self.thickness / 2
        return np.clip(np.reshape(depths, (-1, 1)) - tops, 0, self.thickness)

    def on_grid(self, values: np.ndarray, grid: mpshm.Grid, elsewhere: float) -> np.ndarray:
        """`(nx, ny, nz)`: each cell's mean of values that broadcast to `(n, m)`."""
        weights = ~self.gaps * (self.thickness + 1e-12)
        sums, totals = (
            np.bincount(self.cells.ravel(), one.ravel(), grid.active.size).reshape(grid.shape)
            for one in (weights * values, weights)
        )
        return np.divide(sums, totals, out=np.full(grid.shape, elsewhere), where=totals > 0)


def map_corners(grid: mpshm.Grid) -> np.ndarray:
    """`(nx + 1, ny + 1, 2)`: the x and y of the columns' corners, seen from above."""
    view = grid.cell_geometry().map_view(grid.active)
    return view.scale * view.pillars[:, :, 0, :2]


def places(grid: mpshm.Grid, columns: np.ndarray, across: np.ndarray) -> np.ndarray:
    """`(n, 2)`: the x and y at places from 0 to 1 `across` these columns."""
    corners, (i, j), (u, v) = map_corners(grid), columns.T, across.T[:, :, None]
    near, far = (corners[i, j + dj] * (1 - u) + corners[i + 1, j + dj] * u for dj in (0, 1))
    return near + v * (far - near)


def down_columns(
    grid: mpshm.Grid, columns: np.ndarray, across: np.ndarray, thickness: np.ndarray
) -> Rays:
    """Lines that stay in their columns, through layers of this `(n, nz)` thickness."""
    nz = grid.shape[2]
    cells = np.ravel_multi_index(tuple(columns.T), grid.shape[:2])[:, None] * nz + np.arange(nz)
    top = grid.cell_geometry().layer_depths(columns, across)[:, 0, 0]
    xy = places(grid, columns, across)
    return Rays(columns, xy, top, cells, thickness, np.zeros(cells.shape, bool))


def through_cells(grid: mpshm.Grid, columns: np.ndarray, across: np.ndarray) -> Rays:
    """Lines through the real cells, at places from 0 to 1 `across` the `(n, 2)` columns.

    Beside a leaning fault, a line passes from one column into the next.
    """
    geometry, least_gap = grid.cell_geometry(), LEAST_GAP * grid.cell_size[2]
    across = across.clip(_OFF_THE_FACE, 1 - _OFF_THE_FACE)
    spans = geometry.layer_depths(columns, across)
    thickness, gaps = _from_top_to_top(spans, least_gap)
    own = down_columns(grid, columns, across, thickness)
    cells = own.cells
    if not geometry.is_upright:
        spans, cells = _crossed(grid, own, spans)
        thickness, gaps = _from_top_to_top(spans, least_gap)
    elif not gaps.any():
        return own
    pieces = np.stack([thickness, gaps], axis=2).reshape(len(columns), -1)
    kept = pieces > 0
    kept[:, 0] |= ~kept.any(axis=1)
    order, real = _gathered(kept)
    thickness = real * np.take_along_axis(pieces, order, axis=1)
    cells = np.take_along_axis(cells, order // 2, axis=1)
    return Rays(columns, own.xy, spans[:, 0, 0], cells, thickness, order % 2 == 1)


def _crossed(grid: mpshm.Grid, own: Rays, own_spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`(n, m, 2)` spans and `(n, m)` cells. A line that meets no cell keeps its `own` column's."""
    lines, indices, spans = grid.cell_geometry().crossings(own.xy)
    missed = np.setdiff1d(np.arange(len(own.xy)), lines)
    lines = np.append(lines, np.repeat(missed, grid.shape[2]))
    cells = np.append(np.ravel_multi_index(tuple(indices.T), grid.shape), own.cells[missed])
    spans = np.vstack([spans, own_spans[missed].reshape(-1, 2)])
    counts = np.bincount(lines)
    ranks = np.arange(counts.max())
    chosen = (np.cumsum(counts) - counts)[:, None] + np.minimum(ranks, counts[:, None] - 1)
    chosen = np.lexsort((spans[:, 0], lines))[chosen]
    return spans[chosen], cells[chosen]


def _from_top_to_top(spans: np.ndarray, least_gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The thickness of each of the `(n, m, 2)` spans, and of the gap under it."""
    faces = np.maximum.accumulate(np.c_[spans[:, :, 0], spans[:, -1, 1]], axis=1)
    gaps = faces[:, 1:] - np.maximum.accumulate(np.maximum(spans[:, :, 1], faces[:, :-1]), axis=1)
    gaps = np.where(gaps > least_gap, gaps, 0.0)
    return (np.diff(faces, axis=1) - gaps).round(9), gaps


def _gathered(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kept places of each row, with the last one repeated; and which are no repeats."""
    counts = kept.sum(axis=1, keepdims=True)
    ranks = np.arange(counts.max())
    order = np.argsort(~kept, axis=1, kind="stable")
    return np.take_along_axis(order, np.minimum(ranks, counts - 1), axis=1), ranks < counts
