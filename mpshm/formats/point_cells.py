"""The cells that the rows of a table of points stand for."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mpshm.formats import point_tables
from mpshm.formats.cells import column_key, is_missing
from mpshm.formats.images import is_no_data
from mpshm.formats.locator import Hits, Locator, is_vertical
from mpshm.formats.point_coordinates import read_spans, read_xy
from mpshm.formats.point_tables import DepthColumn, note_rows
from mpshm.formats.table import Table
from mpshm.model.arrays import Array, size_text
from mpshm.model.corner_points import OUTSIDE
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid
from mpshm.model.notes import note

_PART_OF_A_WELL = re.compile(
    r"dept|tvd|^md|(?<!perm)md$|top|base|bottom|layer|zone|interval|twt|^[kz]\d"
)


class PointCells:
    """Places a table's rows by `i, j`, `x, y` or `well`, and by `k`, a depth, or a top and base.

    `by_cell` says whether rows name their cells, or are measured positions in them.
    """

    def __init__(self, table: Table, grid: Grid) -> None:
        self._table, self._grid, self._locator = table, grid, Locator(grid, table.path)
        *ij, self._k = point_tables.index_columns(table)
        self._ij = [column for column in ij if column is not None] * (None not in ij)
        self._xy = point_tables.xy_columns(table)
        self._well = table.find(*point_tables.WELL)
        if not (self._ij or self._xy or self._well is not None):
            raise InputError(
                f"{table.path} does not say where its points are. Give columns i and j, or x and "
                f"y, or well. Its columns are {', '.join(table.titles):.200}."
            )
        self._depths = self._choose_depths()
        if self._petrel_s_coordinates_fit():
            self._ij, self._k = [], None
        if self._k is not None or not self._depths_apply():
            self._depths = []
        self._xy = [] if self._ij else self._xy
        self.by_cell = not (self._xy or self._depths)
        self.are_points = len(self._depths) < 2

    def hits(self, wanted: Array) -> Hits:
        """The active cells of the `wanted` rows. Those that have none are named in a note."""
        rows = np.flatnonzero(wanted)
        hits = self.every_hit(rows).active(self._grid)
        if not len(hits.rows):
            raise self._missed(int(rows[0]), len(rows))
        missed = np.setdiff1d(rows, hits.rows)
        note_rows(self._table, missed, "passed over, with no position or none in an active cell")
        return hits

    def every_hit(self, rows: Array) -> Hits:
        """Where these rows lie, in inactive cells too."""
        spans = self._spans[rows] if self._depths else None
        if not (self._ij or self._xy):
            return self._at_wells(rows, spans)
        if self._ij:
            place = np.column_stack([self._index(c, axis, rows) for axis, c in enumerate(self._ij)])
            columns = np.where((place == OUTSIDE).any(axis=1, keepdims=True), OUTSIDE, place)
        else:
            place = read_xy(self._table, self._xy, self._locator)[rows]
            columns = self._locator.columns(place)[0] if spans is None else place
        if spans is not None:
            self._require_vertical_wells(rows, place)
            find = self._locator.in_columns if self._ij else self._locator.at_xy
            return find(columns, spans).of_rows(rows)
        if (layers := self._layers(rows)) is None:
            raise InputError(
                f"{self._table.path} needs a k or z column: the grid has {self._grid.shape[2]} "
                "layers."
            )
        cells = np.c_[columns, layers]
        return Hits.of_points(rows, cells)[(cells != OUTSIDE).all(axis=1)]

    @cached_property
    def _spans(self) -> Array:
        return read_spans(self._table, self._depths, self._locator)

    def _choose_depths(self) -> list[DepthColumn]:
        """A top and a base, or one depth, or none."""
        found = point_tables.depth_columns(self._table)
        top, base, point = (
            next((c for c in found if c.end == e), None) for e in ("top", "base", "")
        )
        if top and base and not (point and point.rank < max(top.rank, base.rank)):
            return [top, base]
        if (lone := top or base) and not point and self._k is None and self._grid.shape[2] > 1:
            raise InputError(
                f"{self._table.path} has '{self._table.titles[lone.index]}' but no "
                f"{'base' if top else 'top'}. Give each interval's top and base, or title the "
                "column depth if its rows are points."
            )
        return [point] if point else []

    def _depths_apply(self) -> bool:
        """A grid of one layer may be a map, with no true depths."""
        grid = self._grid
        if grid.shape[2] > 1 or not self._depths:
            return True
        if grid.corner_points is None and not grid.origin[2]:
            return False
        if len(self._depths) == 2:
            return True
        top, base = self._spans.T
        shallowest, deepest = self._locator.depth_range
        if not (applies := bool(np.any((top <= deepest) & (base >= shallowest)))):
            note(f"{self._table.path}: the depths miss the grid's one layer, and are passed over.")
        return applies

    def _petrel_s_coordinates_fit(self) -> bool:
        """Petrel may count j and k from the other side than a deck does."""
        table = self._table
        if not (self._ij and self._xy and self._depths and self._k is not None):
            return False
        if column_key(table.titles[self._k]) != "kindex":
            return False
        rows = np.arange(len(table))
        hits = self._locator.at_xy(read_xy(table, self._xy, self._locator), self._spans)
        if not np.array_equal(hits.rows, rows):
            note(f"{table.path}: x, y and z do not all lie in the grid, so the indices are used.")
            return False
        named = np.column_stack([table.numbers(c, blank=True) for c in (*self._ij, self._k)])
        differing = np.flatnonzero((hits.cells + 1 != named).any(axis=1))
        note_rows(table, differing, "the indices name another cell than x, y and z, which are used")
        return True

    def _index(self, column: int, axis: int, rows: Array) -> Array:
        table, count = self._table, self._grid.shape[axis]
        values = table.numbers(column, blank=True)[rows]
        null = is_no_data(values)
        if (wrong := ~null & ~np.isin(values, np.arange(1, count + 1))).any():
            raise self._outside(rows[wrong][0], column, f"whole numbers from 1 to {count}")
        return np.where(null, OUTSIDE, values - 1).astype(int)

    def _layers(self, rows: Array) -> Array | None:
        if self._grid.shape[2] == 1:
            return np.zeros(len(rows), int)
        return None if self._k is None else self._index(self._k, 2, rows)

    def _measured_depth(self) -> str | None:
        return next((self._table.titles[c.index] for c in self._depths if c.kind == "md"), None)

    def _deviated(self, row: int, name: str) -> InputError:
        return InputError(
            f"{self._table.where(row)}: well '{name}' is deviated, so its measured depth "
            f"('{self._measured_depth()}', an MD) is no vertical depth. Give x, y and TVDSS."
        )

    def _require_vertical_wells(self, rows: Array, place: Array) -> None:
        if self._measured_depth() and self._well is not None:
            names = np.array(self._table.texts(self._well))[rows]
            reach = 0 if self._ij else 0.1 * min(self._grid.cell_size[:2])
            for name in dict.fromkeys(names.tolist()):
                if np.ptp(place[names == name], axis=0).max() > reach:
                    raise self._deviated(rows[names == name][0], name)

    def _at_wells(self, rows: Array, spans: Array | None) -> Hits:
        assert self._well is not None
        names, parts = np.array(self._table.texts(self._well))[rows], []
        layers = self._layers(rows) if spans is None else None
        if spans is None and layers is None:
            self._require_whole_wells()
        for name in dict.fromkeys(names.tolist()):
            cells, own = self._locator.well_cells(name), names == name
            if cells is None:
                if is_missing(name):
                    continue
                raise InputError(
                    f"{self._table.where(rows[own][0])}: there is no well '{name}'. "
                    f"{suggestion(name, self._grid.wells)}"
                )
            if spans is None:
                parts.append(
                    self._in_layers(rows[own], cells, None if layers is None else layers[own])
                )
                continue
            if not is_vertical(cells):
                if self._measured_depth():
                    raise self._deviated(rows[own][0], name)
                note(
                    f"{self._table.path}: well '{name}' is deviated and the rows give no x and y, "
                    "so each stands for the open cells at its depth."
                )
            parts.append(self._locator.along_well(cells, spans[own]).of_rows(rows[own]))
        return Hits.joined(parts)

    def _require_whole_wells(self) -> None:
        """A row stands for a whole well only if nothing in it seems to name a part of one."""
        for title in self._table.unread():
            if _PART_OF_A_WELL.search(column_key(title)):
                raise InputError(
                    f"{self._table.path}: column '{title}' seems to name a part of each well, but "
                    "is not understood. Give k, depth, or top and base; or remove the column."
                )

    def _in_layers(self, rows: Array, cells: Array, layers: Array | None) -> Hits:
        if layers is not None and is_vertical(cells):  # It passes the closed layers too.
            column = np.tile(cells[0, :2], (len(rows), 1))
            return Hits.of_points(rows, np.c_[column, layers])[layers != OUTSIDE]
        inside = np.ones((len(rows), len(cells)), bool)
        if layers is not None:
            inside = layers[:, None] == cells[:, 2]
            if (closed := ~inside.any(axis=1) & (layers != OUTSIDE)).any():
                raise InputError(
                    f"{self._table.where(rows[closed][0])}: the well is not open there. Give the "
                    "cell's i, j and k."
                )
        at, cell = np.nonzero(inside)
        return Hits.of_points(rows[at], cells[cell])

    def _outside(self, row: int, column: int, extent: str) -> InputError:
        table = self._table
        return InputError(
            f"{table.where(row)}: {table.titles[column]} = {table.cells(row)[column]} is outside "
            f"the {size_text(self._grid.shape)} grid. Give {extent}, or remove the row."
        )

    def _missed(self, row: int, count: int) -> InputError:
        """The error for a table of which no row lies in an active cell."""
        table, grid = self._table, self._grid
        if self._xy and self._locator.geometry.map_axes is None:
            xy = read_xy(table, self._xy, self._locator)[row]
            extent = self._locator.geometry.extent().T
            for column, value, (low, high) in zip(self._xy, xy, extent, strict=False):
                if value < low or value > high:
                    span = f"from {low:.10g} to {high:.10g} {grid.length_unit}"
                    return self._outside(row, column.index, span)
        lateral: Sequence[int | None] = self._ij or [one.index for one in self._xy] or [self._well]
        vertical: Sequence[int | None] = [one.index for one in self._depths] or [self._k]
        shown = (column for column in (*lateral, *vertical) if column is not None)
        place = ", ".join(f"{table.titles[c]} = {table.cells(row)[c]}" for c in shown)
        others = ", and no other row is in an active cell" * (count > 1)
        lies = "in an inactive cell of" if len(self.every_hit(np.array([row])).rows) else "outside"
        return InputError(
            f"{table.where(row)}: {place} is {lies} the {size_text(grid.shape)} grid{others}. "
            f"{self._locator.extent_text()}"
        )
