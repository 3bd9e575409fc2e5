"""The corners of a grid's cells, and the cells in which points lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from mpshm.model.arrays import Array

OUTSIDE = -1
"""The index of a point that lies in no column, or in no layer."""
DEPTH_TOLERANCE = 1e-6
_SIDE_TOLERANCE = 1e-7
_POINTS_AT_ONCE = 100_000
_CELLS_AT_ONCE = 1_000_000
_NEWTON_STEPS = 8
_REFINEMENTS = 4


@dataclass(frozen=True)
class MapAxes:
    """Where a grid's own x and y lie on the map, as a deck's MAPAXES says.

    `points` are the x and y of a point on the y axis, of the origin, and of a point on the x axis,
    in map units. One map unit is `unit` of the grid's.
    """

    points: tuple[float, ...]
    unit: float = 1.0

    def to_grid(self, xy: Array) -> Array:
        """`(n, 2)` map coordinates as the grid's own."""
        return self.unit * (xy - self.points[2:4]) @ np.linalg.inv(self._directions())

    def to_map(self, xy: Array) -> Array:
        """The inverse of `to_grid`."""
        return xy / self.unit @ self._directions() + self.points[2:4]

    def _directions(self) -> Array:
        on_y, origin, on_x = np.reshape(self.points, (3, 2))
        axes = np.array([on_x - origin, on_y - origin])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class CornerPoints:
    """Cells between straight pillars, with z downwards.

    `pillars` is `(nx + 1, ny + 1, 2, 3)`: two points on each. `depths` broadcasts to
    `(nx, ny, nz, 2, 2, 2)`: by cell, then by side along i, j and k. Both are multiplied by `scale`
    on use, so that a grid in feet shares its deck's arrays in metres.
    """

    pillars: Array
    depths: Array
    scale: float = 1.0
    map_axes: MapAxes | None = None

    @classmethod
    def upright(cls, x: Array, y: Array, depths: Array) -> Self:
        """With vertical pillars at `x` and `y`, which broadcast to `(nx + 1, ny + 1)`."""
        ends = np.broadcast_arrays(x[..., None], y[..., None], np.array([0.0, 1.0]))
        return cls(np.stack(ends, axis=-1), depths)

    @classmethod
    def box(cls, shape: Sequence[int], size: Sequence[float], origin: Sequence[float]) -> Self:
        """Cells of one `size`."""
        x, y, z = (origin[axis] + size[axis] * np.arange(shape[axis] + 1) for axis in range(3))
        return cls.upright(x[:, None], y, np.c_[z[:-1], z[1:]].reshape(1, 1, -1, 1, 1, 2))

    @property
    def is_upright(self) -> bool:
        """Whether every pillar is vertical."""
        return np.array_equal(self.pillars[:, :, 0, :2], self.pillars[:, :, 1, :2])

    @property
    def _lateral(self) -> tuple[int, int]:
        return self.pillars.shape[0] - 1, self.pillars.shape[1] - 1

    @property
    def _all_depths(self) -> Array:
        return np.broadcast_to(self.depths, (*self._lateral, self.depths.shape[2], 2, 2, 2))

    def corners(self) -> Array:
        """`(nx, ny, nz, 2, 2, 2, 3)`: the x, y and z of every corner."""
        nx, ny = self._lateral
        corners = np.empty((nx, ny, self.depths.shape[2], 2, 2, 2, 3))
        corners[..., 2] = self.depths
        for di, dj in np.ndindex(2, 2):
            pillars = self.pillars[di : di + nx, dj : dj + ny, None, None]
            corners[:, :, :, di, dj, :, :2] = _at_depth(pillars, corners[:, :, :, di, dj, :, 2])
        corners *= self.scale
        return corners

    def extent(self) -> Array:
        """`(2, 3)`: the least and the greatest x, y and z."""
        low, high = self._column_bounds
        lateral = [low.min(axis=(0, 1)), high.max(axis=(0, 1))]
        return self.scale * np.column_stack([lateral, [self.depths.min(), self.depths.max()]])

    def layer_depths(self, columns: Array, across: Array | None = None) -> Array:
        """`(n, nz, 2)`: the top and base of each cell in `(n, 2)` columns.

        `across` is a place in each column, from 0 to 1 along i and j; by default its centre.
        """
        every = self._all_depths
        u, v = (np.full(columns.shape, 0.5) if across is None else across).T[:, :, None, None]
        i, j = columns.T
        along_i = [every[i, j, :, 0, dj] * (1 - u) + every[i, j, :, 1, dj] * u for dj in (0, 1)]
        return self.scale * (along_i[0] + v * (along_i[1] - along_i[0]))

    def columns_at(self, points: Array, active: Array) -> tuple[Array, Array]:
        """The `(n, 2)` columns of `(n, 3)` points, or `OUTSIDE`; and the places across them.

        A point on a face goes to a column with `active` cells, and then to the higher index.
        """
        columns, across = np.full((len(points), 2), OUTSIDE), np.full((len(points), 2), 0.5)
        points, bounds, used = points / self.scale, self._column_bounds, np.asarray(active.any(2))
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for first in range(0, len(finite), _POINTS_AT_ONCE):
            some = finite[first : first + _POINTS_AT_ONCE]
            near, i, j = _candidates(points[some, :2], *bounds)
            which = some[near]
            sides = [self.pillars[i + di, j + dj] for di, dj in np.ndindex(2, 2)]
            place = _across([_at_depth(one, points[which, 2]) - points[which, :2] for one in sides])
            found = np.flatnonzero(np.all(np.abs(place - 0.5) <= 0.5 + _SIDE_TOLERANCE, axis=1))
            ranked = found[np.lexsort((j[found], i[found], used[i[found], j[found]]))][::-1]
            best = ranked[np.unique(which[ranked], return_index=True)[1]]
            columns[which[best]], across[which[best]] = np.c_[i[best], j[best]], place[best]
        if not self.is_upright:
            found = np.flatnonzero(columns[:, 0] != OUTSIDE)
            for some in self.batches(found):
                for _ in range(_REFINEMENTS):
                    across[some] = self._along_layers(points[some], columns[some], across[some])
        return columns, across

    def crossings(self, xy: Array) -> tuple[Array, Array, Array]:
        """Where vertical lines through `(n, 2)` points pass cells, in no particular order.

        For each passage: the line's number, the `(3,)` cell, and the depths of entry and exit.
        """
        xy = xy / self.scale
        near = np.array(_candidates(xy, *self._column_bounds))
        parts = []
        batches = 1 + near.shape[1] * self.depths.shape[2] // _POINTS_AT_ONCE
        for lines, i, j in np.array_split(near, batches, axis=1):
            depths = self._all_depths[i, j]
            corners = [
                _at_depth(self.pillars[i + di, j + dj, None, None], depths[:, :, di, dj])
                - xy[lines, None, None]
                for di, dj in np.ndindex(2, 2)
            ]
            across = _across([one.reshape(-1, 2) for one in corners]).reshape(corners[0].shape)
            spans = _within_sides(depths, across)
            pair, k = np.nonzero(spans[..., 1] > spans[..., 0] + DEPTH_TOLERANCE)
            parts.append((lines[pair], np.c_[i[pair], j[pair], k], self.scale * spans[pair, k]))
        lines, cells, spans = map(np.concatenate, zip(*parts, strict=True))
        return lines, cells, spans

    def batches(self, rows: Array) -> list[Array]:
        """`rows` in parts for which `layer_depths` stays small."""
        size = max(_CELLS_AT_ONCE // self.depths.shape[2], 1)
        return np.split(rows, range(size, len(rows), size))

    def _along_layers(self, points: Array, columns: Array, across: Array) -> Array:
        """A better `across`, measured in the layer through each point and not at its depth.

        The two differ where pillars fan out and layers dip, as beside a fault.
        """
        layers, z = self.layer_depths(columns, across) / self.scale, points[:, 2:]
        k = np.maximum(layers[..., 0] - z, z - layers[..., 1]).argmin(axis=1)
        (i, j), (top, base) = columns.T, layers[np.arange(len(k)), k].T
        share = np.clip((z[:, 0] - top) / np.maximum(base - top, DEPTH_TOLERANCE), 0, 1)
        beyond = z[:, 0] - top - share * (base - top)
        corners = []
        for di, dj in np.ndindex(2, 2):
            upper, lower = self._all_depths[i, j, k, di, dj].T
            depth = upper + share * (lower - upper) + beyond
            corners.append(_at_depth(self.pillars[i + di, j + dj], depth) - points[:, :2])
        better = _across(corners)
        return np.where(np.isnan(better), across, better.clip(0, 1))

    def map_view(self, active: Array) -> Self:
        """The columns as seen from above: each pillar upright, where it passes the active cells."""
        centres = np.broadcast_to(self.depths.mean(axis=(3, 4, 5)), active.shape)
        weights = active + 1e-9
        depths, total = (_sum_around(one.sum(axis=2)) for one in (centres * weights, weights))
        x, y = np.moveaxis(_at_depth(self.pillars, depths / total), -1, 0)
        flat = self.upright(x, y, np.array([-1.0, 1.0]).reshape(1, 1, 1, 1, 1, 2))
        return replace(flat, scale=self.scale, map_axes=self.map_axes)

    @cached_property
    def _column_bounds(self) -> tuple[Array, Array]:
        """`(nx, ny, 2)` twice: the least and the greatest x and y of each column."""
        nx, ny = self._lateral
        low, high = np.full((nx, ny, 2), np.inf), np.full((nx, ny, 2), -np.inf)
        for depth in (self.depths.min(axis=(2, 3, 4, 5)), self.depths.max(axis=(2, 3, 4, 5))):
            for di, dj in np.ndindex(2, 2):
                place = _at_depth(self.pillars[di : di + nx, dj : dj + ny], depth)
                low, high = np.minimum(low, place), np.maximum(high, place)
        return low, high


def _at_depth(pillars: Array, depths: Array) -> Array:
    """The x and y of pillars at these depths. One of no height is upright."""
    top, along = pillars[..., 0, :], pillars[..., 1, :] - pillars[..., 0, :]
    share = (depths - top[..., 2]) / np.where(along[..., 2] == 0, np.inf, along[..., 2])
    return top[..., :2] + share[..., None] * along[..., :2]


def _within_sides(depths: Array, across: Array) -> Array:
    """`(..., 2)`: the depths between which a line is in a cell with `(..., 2, 2, 2)` corners.

    It meets the planes of the cell's top and base at `across`, `(..., 2, 2)`, inside it or not.
    """
    u, v = across[..., None, :, 0], across[..., 1]
    along_i = depths[..., 0, :, :] * (1 - u) + depths[..., 1, :, :] * u
    top, base = np.moveaxis(along_i[..., 0, :] * (1 - v) + along_i[..., 1, :] * v, -1, 0)
    first, change = across[..., 0, :], across[..., 1, :] - across[..., 0, :]
    with np.errstate(all="ignore"):
        shares = np.sort([-first / change, (1 - first) / change], axis=0)
    inside = np.stack([shares[0].max(axis=-1), shares[1].min(axis=-1)], axis=-1).clip(0, 1)
    return top[..., None] + inside * np.maximum(base - top, 0)[..., None]


def _sum_around(by_column: Array) -> Array:
    """For each pillar, the sum over the columns that touch it."""
    padded = np.pad(by_column, 1)
    return padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]


def _candidates(xy: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Pairs of a point and a column that may hold it: the point's number, i and j."""
    from scipy.spatial import KDTree  # slow to import

    margin = 1e-6 * (high - low)
    low, high = low - margin, high + margin
    i, j = np.nonzero(np.all((low <= xy.max(0)) & (high >= xy.min(0)) & (high > low), axis=2))
    if not len(i):
        return i, i, j
    centres, halves = (low[i, j] + high[i, j]) / 2, (high[i, j] - low[i, j]) / 2
    typical = np.median(halves, axis=0)
    reach = (halves / typical).max(axis=1)
    near = KDTree(xy / typical).query_ball_point(centres / typical, reach, p=np.inf)
    counts = list(map(len, near))
    return np.fromiter(chain.from_iterable(near), int), np.repeat(i, counts), np.repeat(j, counts)


def _across(corners: Sequence[Array]) -> Array:
    """The bilinear coordinates of the origin in quadrilaterals; NaN where there are none."""
    c00, c01, c10, c11 = (corner[:, 0] + 1j * corner[:, 1] for corner in corners)
    twist = c11 - c10 - c01 + c00
    u, v = np.full((2, len(c00)), 0.5)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            by_u, by_v = c10 - c00 + v * twist, c01 - c00 + u * twist
            miss, area = c00 + u * by_u + v * (c01 - c00), (by_u.conj() * by_v).imag
            du, dv = (miss.conj() * by_v).imag / area, (by_u.conj() * miss).imag / area
            u, v = u - du, v - dv
        return np.where((np.abs(du) + np.abs(dv) < 1e-3)[:, None], np.c_[u, v], np.nan)
