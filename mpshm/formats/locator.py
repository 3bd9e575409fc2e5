"""The cells of a grid at coordinates, at depths and along wells."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from mpshm.formats.images import is_no_data
from mpshm.formats.quantities import length_factor
from mpshm.model.arrays import Array
from mpshm.model.corner_points import DEPTH_TOLERANCE, OUTSIDE, CornerPoints
from mpshm.model.grid import Grid
from mpshm.model.notes import note


@dataclass(frozen=True)
class Hits:
    """Pairs of a row of data and a zero-based cell that it lies in.

    A weight is an interval's thickness in that cell, or 1 for a point.
    """

    rows: Array
    cells: Array
    weights: Array

    @classmethod
    def of_points(cls, rows: Array, cells: Array) -> Self:
        return cls(rows, cells, np.ones(len(rows)))

    @classmethod
    def joined(cls, parts: Sequence["Hits"]) -> Self:
        every = [Hits(np.empty(0, int), np.empty((0, 3), int), np.empty(0)), *parts]
        return cls(
            *(np.concatenate(c) for c in zip(*(vars(p).values() for p in every), strict=True))
        )

    def __getitem__(self, chosen: Array) -> "Hits":
        return Hits(self.rows[chosen], self.cells[chosen], self.weights[chosen])

    def of_rows(self, numbers: Array) -> "Hits":
        """With each row n renumbered as `numbers[n]`."""
        return Hits(numbers[self.rows], self.cells, self.weights)

    def active(self, grid: Grid) -> "Hits":
        """Those in active cells."""
        return self[grid.active[tuple(self.cells.T)]]

    def commonest(self, codes: Array) -> tuple[Array, Array]:
        """The cells, and in each the code of the most weight; the first, of those that tie."""
        samples = np.column_stack([self.cells, codes[self.rows]]).astype(int)
        pairs, first, which = np.unique(samples, axis=0, return_index=True, return_inverse=True)
        totals = np.bincount(which.ravel(), self.weights).round(6)
        pairs = pairs[np.lexsort((self.rows[first], -totals))]
        cells, best = np.unique(pairs[:, :3], axis=0, return_index=True)
        return cells, pairs[best, 3]

    def mean(self, values: Array, shape: tuple[int, ...]) -> Array:
        """The weighted mean of the rows' values in each cell; NaN where there are none."""
        sums, totals = np.zeros((2, *shape))
        np.add.at(sums, tuple(self.cells.T), self.weights * values[self.rows])
        np.add.at(totals, tuple(self.cells.T), self.weights)
        return sums / np.where(totals > 0, totals, np.nan)


class Locator:
    """Places the data of the file `path`. Lengths are in the grid's unit, and depths run down.

    Depths come as `spans`, `(n, 2)`: the top and base of an interval, or a point's depth twice.
    """

    def __init__(self, grid: Grid, path: str | Path) -> None:
        self.grid, self._path = grid, path
        self.geometry = grid.cell_geometry()

    @cached_property
    def map_view(self) -> CornerPoints:
        return self.geometry.map_view(self.grid.active)

    @cached_property
    def depth_range(self) -> tuple[float, float]:
        """That of the active cells."""
        depths, active = self.geometry.depths, self.grid.active
        top, base = (
            self.geometry.scale
            * np.broadcast_to(extreme(depths, axis=(3, 4, 5)), active.shape)[active]
            for extreme in (np.min, np.max)
        )
        return float(top.min(initial=np.inf)), float(base.max(initial=-np.inf))

    def extent_text(self) -> str:
        """Where the grid lies, for a message."""
        (x0, y0), (x1, y1) = self.geometry.extent()[:, :2].round(2) + 0.0
        text = f"x from {x0:.10g} to {x1:.10g} and y from {y0:.10g} to {y1:.10g}"
        if axes := self.geometry.map_axes:
            x, y = axes.to_map(np.array([[x0, y0], [x0, y1], [x1, y0], [x1, y1]])).round(1).T
            text += f" (on the map, {x.min()} to {x.max()} and {y.min()} to {y.max()})"
        top, base = self.depth_range
        return (
            f"The grid has {text}, and depths from {top:.7g} to {base:.7g} {self.grid.length_unit}."
        )

    def count_within(self, depths: Array) -> int:
        """How many of the depths lie between the top and the base of the active cells."""
        top, base = self.depth_range
        return int(np.sum((depths >= top - DEPTH_TOLERANCE) & (depths <= base + DEPTH_TOLERANCE)))

    def are_elevations(self, written: Array, factor: float) -> bool:
        """Whether numbers that a file calls depths fit the grid only with their sign changed."""
        plain = written[~is_no_data(written)]
        values = factor * (plain if plain.size else written[np.isfinite(written)])
        return bool(np.any(values < 0)) and self.count_within(-values) > self.count_within(values)

    def own_xy(self, xy: Array, in_grid_unit: bool = False) -> Array:
        """`(n, 2)` coordinates as the grid's own. Under MAPAXES they may be on the map instead.

        Unless they have been converted to the grid's unit, map coordinates are in the map's.
        """
        if (axes := self.geometry.map_axes) is None:
            return xy
        mapped = axes.to_grid(xy / axes.unit if in_grid_unit else xy)
        if np.allclose(mapped, xy, rtol=0, atol=1e-6, equal_nan=True):
            return xy
        on_map, on_grid = (np.sum(self.columns(one)[0][:, 0] != OUTSIDE) for one in (mapped, xy))
        if on_grid > on_map:
            note(f"{self._path}: x and y fit the grid's own axes, not the map's, and are read so.")
            return xy
        if on_grid:
            note(f"{self._path}: x and y are read on the map's axes, not on the grid's own.")
        return mapped

    def columns(self, xy: Array) -> tuple[Array, Array]:
        """The columns at the grid's own x and y, seen from above, and the places across them."""
        return self.map_view.columns_at(np.c_[xy, np.zeros(len(xy))], self.grid.active)

    def at_xy(self, xy: Array, spans: Array) -> Hits:
        """The cells on the vertical lines through the grid's own x and y."""
        rows, pieces = self._pieces(spans)
        points = np.c_[xy[rows], pieces.mean(axis=1)]
        columns, across = self.geometry.columns_at(points, self.grid.active)
        return self.in_columns(columns, pieces, across).of_rows(rows)

    def _pieces(self, spans: Array) -> tuple[Array, Array]:
        """Intervals cut so short that each stays in one column between leaning pillars."""
        if np.array_equal(spans[:, 0], spans[:, 1], equal_nan=True):
            return np.arange(len(spans)), spans
        top, base = np.clip(spans, *self.depth_range).T
        lengths = np.nan_to_num(base - top)
        counts = np.clip(np.ceil(4 * lengths / self.grid.cell_size[2]), 1, 1000).astype(int)
        # An interval beside the grid must not become a point on its face.
        counts[(lengths == 0) & ((spans[:, 0] != top) | (spans[:, 1] != base))] = 0
        rows = np.repeat(np.arange(len(spans)), counts)
        steps = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        shares = (steps[:, None] + [0, 1]) / counts[rows, None]
        return rows, top[rows, None] + lengths[rows, None] * shares

    def in_columns(self, columns: Array, spans: Array, across: Array | None = None) -> Hits:
        """The cells at these depths of `(n, 2)` columns. A face belongs to the cell below it."""
        parts = []
        for rows in self.geometry.batches(np.flatnonzero(columns[:, 0] != OUTSIDE)):
            layers = self.geometry.layer_depths(
                columns[rows], None if across is None else across[rows]
            )
            weights = _weights(layers, spans[rows], self.grid.active[tuple(columns[rows].T)])
            at, k = np.nonzero(weights)
            parts.append(Hits(rows[at], np.c_[columns[rows[at]], k], weights[at, k]))
        return Hits.joined(parts)

    def along_well(self, cells: Array, spans: Array) -> Hits:
        """The cells at these depths of a well that is open to `cells`.

        One that is open in one column passes all of it. Of another, only its open cells are known.
        """
        if is_vertical(cells):
            return self.in_columns(np.tile(cells[0, :2], (len(spans), 1)), spans)
        layers = self.geometry.layer_depths(cells[:, :2])[np.arange(len(cells)), cells[:, 2]]
        weights = _weights(layers[None], spans, self.grid.active[tuple(cells.T)][None])
        rows, at = np.nonzero(weights)
        return Hits(rows, cells[at], weights[rows, at])

    def well_cells(self, name: str) -> Array | None:
        """The `(n, 3)` open cells of the one well so named, whatever its case and punctuation."""
        for simplify in (str, str.casefold, plain_name):
            alike = [known for known in self.grid.wells if simplify(known) == simplify(name)]
            if len(alike) == 1 and np.size(cells := self.grid.wells[alike[0]]):
                return np.reshape(cells, (-1, 3))
        return None


def columns_under(grid: Grid, xy: Array, path: str | Path, unit: str = "") -> tuple[Array, Array]:
    """The zero-based `(n, 2)` columns under `(n, 2)` points of the file `path`; -1 beside the grid.

    With them come the points' places across their columns, from 0 to 1 along i and j.
    """
    locator, factor = Locator(grid, path), length_factor(unit, grid, str(path))
    return locator.columns(locator.own_xy(xy * factor, in_grid_unit=bool(unit)))


def is_vertical(cells: Array) -> bool:
    """Whether these cells lie in one column."""
    return bool(np.all(cells[:, :2] == cells[0, :2]))


def plain_name(name: str) -> str:
    """A name whatever its case, separators and way of storing accents: 15/9-F 1 is 15_9-f-1."""
    return re.sub(r"[\s/_]+", "-", unicodedata.normalize("NFKC", name).casefold())


def _weights(layers: Array, spans: Array, active: Array) -> Array:
    """`(n, cells)`: how much of each span lies in each cell, whose top and base are `layers`."""
    top, base, start, end = layers[..., 0], layers[..., 1], spans[:, :1], spans[:, 1:]
    overlap = np.minimum(base, end) - np.maximum(top, start)
    touched = (overlap >= -DEPTH_TOLERANCE) & (base > top + DEPTH_TOLERANCE)
    # A point on a face goes to an active cell, and then to the lower one.
    rank = touched * (1 + (start < base - DEPTH_TOLERANCE) + 2 * active)
    holds_point = touched & (rank == rank.max(axis=1, keepdims=True))
    # Depths in single precision leave slivers where an interval ends on a face.
    sliver = np.minimum(1e-3, (end - start) / 2)
    return np.where(start == end, holds_point, np.where(overlap > sliver, overlap, 0.0))
