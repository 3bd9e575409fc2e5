"""The grid's true shape for the script, in blocks of cells where it is too large."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.corner_points import CornerPoints
from mpshm.model.grid import Grid
from mpshm.study.report.parts import packed_bytes, packed_words

_FEWEST_BLOCKS = 16
_TOP_WORD = 65_535


def rising_steps(shape: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Ever larger blocks, from single cells. They grow in the plane first, to keep the layers."""
    steps = [1, 1, 1]
    yield tuple(steps)
    for axes in ((0, 1), (2,)):
        while growing := [a for a in axes if shape[a] / steps[a] > _FEWEST_BLOCKS]:
            for axis in growing:
                steps[axis] += 1
            yield tuple(steps)


def steps_within(shape: Sequence[int], most: float) -> tuple[int, ...]:
    """The smallest blocks of which there are at `most` so many, or else the largest."""
    for steps in rising_steps(shape):
        if prod(-(-count // step) for count, step in zip(shape, steps, strict=True)) <= most:
            break
    return steps


class Blocks:
    """Blocks of `steps` cells. Each shows its first active cell: a mean would blur the rock."""

    def __init__(self, active: Array, steps: Sequence[int]) -> None:
        self.steps, self._shape = tuple(steps), active.shape
        first = np.where(active, np.arange(active.size).reshape(active.shape), active.size)
        for axis, step in enumerate(steps):
            first = np.minimum.reduceat(first, np.arange(0, active.shape[axis], step), axis)
        self.active: Array = first < active.size
        self._cells = first % active.size

    def sample(self, values: Array) -> Array:
        return np.ravel(values)[self._cells]

    def sides(self, axis: int) -> tuple[Array, Array]:
        """For the low and high side of each block in turn: the cell there, and 0 or 1."""
        count, step = self._shape[axis], self.steps[axis]
        starts = np.arange(0, count, step)
        cells = np.column_stack([starts, np.minimum(starts + step, count) - 1]).ravel()
        return cells, np.arange(len(cells)) % 2


def well_cells(grid: Grid) -> dict[str, Array]:
    """The `(n, 3)` cells of each well that has some in the grid."""
    given = {name: np.reshape(cells, (-1, 3)).astype(int) for name, cells in grid.wells.items()}
    inside = {name: c[np.all((c >= 0) & (c < grid.shape), axis=1)] for name, c in given.items()}
    return {name: cells for name, cells in inside.items() if len(cells)}


def on_map(points: CornerPoints, xy: Array) -> Array:
    """The grid's own x and y, turned as its MAPAXES say, and still in the grid's unit."""
    axes = points.map_axes
    return xy if axes is None else axes.unit * axes.to_map(xy.reshape(-1, 2)).reshape(xy.shape)


def describe_shape(grid: Grid, blocks: Blocks) -> dict[str, Any]:
    """The blocks' corners, as words that span the `low` to `high` of the active ones.

    `depths` is `(2 nx, 2 ny, 2 nz)`, as in ZCORN. `pillars` is `(2, 2, 2 nx, 2 ny)`: x and y, at
    the lowest and the highest depth, of each column's corners.
    """
    points = grid.cell_geometry()
    (i, di), (j, dj), (k, dk) = map(blocks.sides, range(3))
    i, di = i[:, None], di[:, None]
    every = np.broadcast_to(points.depths, (*grid.shape, 2, 2, 2))
    depths = every[i[..., None], j[:, None], k, di[..., None], dj[:, None], dk]
    used = blocks.active.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    ends = np.array([depths[used].min(), depths[used].max()])
    columns = replace(points, depths=ends.reshape(1, 1, 1, 1, 1, 2)).corners()
    pillars = on_map(points, columns[i, j, 0, di, dj, :, :2])
    inside = pillars[used.any(axis=2)].reshape(-1, 2)
    low, high = np.r_[inside.min(axis=0), ends[0]], np.r_[inside.max(axis=0), ends[1]]
    span = np.maximum(high - low, 1e-9)
    units = np.array([1, 1, points.scale])
    return {
        "shape": blocks.active.shape,
        "steps": blocks.steps,
        "unit": grid.length_unit,
        "low": (low * units).tolist(),
        "span": (span * units).tolist(),
        "active": packed_bytes(blocks.active),
        "pillars": _words(((pillars - low[:2]) / span[:2]).transpose(3, 2, 0, 1)),
        "depths": _words((depths - low[2]) / span[2]),
    }


def _words(shares: Array) -> str:
    return packed_words(np.rint(_TOP_WORD * np.nan_to_num(shares).clip(0, 1)))
