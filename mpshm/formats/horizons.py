"""Horizons in time or in depth, from picks or from a file with a value for each column."""

import re
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from mpshm.formats import gslib, npy, png, point_tables, roff
from mpshm.formats.cells import column_key
from mpshm.formats.excel import is_workbook
from mpshm.formats.images import is_no_data, read_as_written
from mpshm.formats.locator import Hits, Locator
from mpshm.formats.point_cells import PointCells
from mpshm.formats.point_coordinates import read_xy
from mpshm.formats.point_tables import Column, find_column, note_rows, stated_unit
from mpshm.formats.quantities import TIMES, length_factor, unit_key, unit_size
from mpshm.formats.table import Table
from mpshm.formats.text import decode, is_number, listing, read_bytes
from mpshm.model.arrays import Array
from mpshm.model.corner_points import OUTSIDE
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import note

LONGEST_TIME = 30.0
"""Seconds. A time beyond it that has no unit is in milliseconds."""
_EARLIEST_TIME = -0.2
_LINES = (("inline", "iline", "il", "inl"), ("crossline", "xline", "xl", "crl"))
_TIMES = ("time", "twt", "twt picked", "two way time")
_ROW = re.compile(r"(?m)^[ \t]*(?!--)\S.*")
_PLACE_TITLE = re.compile(
    r"(?i)(?<![a-z])(x|easting|i|i_index|in-?line|iline|il|inl)(?![a-z]).*"
    r"(?<![a-z])(y|northing|j|j_index|cross-?line|x-?line|xl|crl)(?![a-z])"
)


def read_horizon(
    path: str | Path, grid: Grid, kind: Literal["time", "depth"], lines: Array | None = None
) -> Array:
    """`(nx, ny)` two-way times in seconds, or depths in the grid's unit; NaN where there is none.

    A column has the mean of its picks. `lines` is each column's inline and crossline, as
    `(nx, ny, 2)`, for picks that are placed by those.
    """
    shape = (*grid.shape[:2], 1)
    if (table := table_of_picks(Path(path), kind)) is None:
        written = Grid(shape).field(read_as_written(path, shape), f"horizon in {path}")
        return _converted(_without_nulls(written), "", kind, grid, str(path))[:, :, 0]
    column = _value_column(table, kind)
    what = f"{path}: column '{table.titles[column.index]}'"
    values = _without_nulls(table.numbers(column.index, blank=True))
    if np.isnan(values).all():
        raise InputError(f"{what} holds no value.")
    note_rows(table, np.flatnonzero(np.isnan(values)), f"passed over, with no {kind}")
    values = _converted(values, column.unit, kind, grid, what)
    columns = columns_of_picks(table, grid, lines)
    beyond = (columns == OUTSIDE).any(axis=1)
    note_rows(table, np.flatnonzero(beyond & ~np.isnan(values)), "passed over, beside the grid")
    rows = np.flatnonzero(~beyond & ~np.isnan(values))
    if not len(rows):
        raise InputError(f"{path}: no pick lies over the grid. {Locator(grid, path).extent_text()}")
    table.note_unread()
    cells = np.c_[columns[rows], np.zeros(len(rows), int)]
    return Hits.of_points(rows, cells).mean(values, shape)[:, :, 0]


def table_of_picks(path: Path, kind: str) -> Table | None:
    """The picks, if the file is a table, whatever its suffix."""
    data = read_bytes(path)
    if data.startswith((npy.SIGNATURE, png.SIGNATURE)) or roff.is_roff(data):
        return None
    titles = (*_TIMES, "depth", "value", *_LINES[0], *_LINES[1])
    text = "" if is_workbook(data) else decode(data, str(path))
    if header := gslib.find_header(text):
        keys = set(map(column_key, header.names))
        by_xy = all(keys & set(map(column_key, axis)) for axis in point_tables.COORDINATES)
        return point_tables.read_points(path, titles) if by_xy else None
    first = [row[0][:500] for row in islice(_ROW.finditer(text), 60)]
    bare = [words for row in first if not row.lstrip().startswith("#") and (words := row.split())]
    if bare and all(len(words) == 3 and all(map(is_number, words)) for words in bare):
        note(f"{path} has no header; its columns are read as x, y and {kind}.")
        return Table(path, ("x", "y", kind), point_tables.rows_after(text, 0), separator=" ")
    is_table = is_workbook(data) or path.suffix.lower() in (".csv", ".tsv", ".xyz")
    if is_table or point_tables.PETREL_HEADER.search(text) or any(map(_names_places, first)):
        return point_tables.read_points(path, titles)
    return None


def _names_places(line: str) -> bool:
    """Whether this could be the header of a table, with its titles in any order."""
    return "/" not in line and _PLACE_TITLE.search(f"{line} {line}") is not None


def _value_column(table: Table, kind: str) -> Column:
    if kind == "depth":
        vertical = [column for column in point_tables.depth_columns(table) if column.kind != "md"]
        found = find_column(table, ["value"]) or next(iter(vertical), None)
    else:
        found = find_column(table, ("value", *_TIMES, "z", "z_coord"), TIMES)
        if found and not found.unit:
            # Petrel states the unit of depth above a horizon in time too.
            in_heading = stated_unit(table, "times?|twt", TIMES) or stated_unit(table, "depth|z")
            found = Column(found.index, in_heading if unit_key(in_heading) in TIMES else "")
    if found is None:
        taken = point_tables.position_columns(table) | {table.find(*names) for names in _LINES}
        taken |= {column.index for column in [find_column(table, _TIMES, TIMES)] if column}
        others = [at for at, title in enumerate(table.titles) if title and at not in taken]
        if len(others) != 1:
            raise InputError(
                f"{table.path} has no '{kind}' column; add one. Its columns are "
                f"{listing(table.titles)}."
            )
        note(f"{table.path}: column '{table.titles[others[0]]}' is read as the {kind}.")
        found = Column(others[0], table.unit(others[0]))
    return found


def _without_nulls(values: Array) -> Array:
    """NaN for null marks, but not for a -999 that is just one of many elevations near it."""
    null = is_no_data(values)
    plain, counts = np.unique(values[~null], return_counts=True)
    if len(plain) and plain[-1] < 0:
        reach = max(plain[-1] - plain[0], 1.0)
        near = (values > plain[0] - reach) & (values < plain[-1] + reach)
        for mark in np.unique(values[null & near]):
            if np.sum(values == mark) <= 3 * counts.max():
                null &= values != mark
    return np.where(null, np.nan, values)


def _converted(values: Array, unit: str, kind: str, grid: Grid, what: str) -> Array:
    known = values[~np.isnan(values)]
    if kind == "depth":
        factor, target = length_factor(unit, grid, what), grid.length_unit
    else:
        unit = unit or ("ms" if np.any(np.abs(known) > LONGEST_TIME) else "s")
        factor, target = unit_size(unit, TIMES, what), "s"
    if factor != 1:
        note(f"{what} is converted from {unit} to {target}.")
    upwards = known < 0 if kind == "depth" else known * factor < _EARLIEST_TIME
    if len(known) and upwards.all() and (kind == "time" or grid.origin[2] >= 0):
        note(f"{what} is negative downwards, so its sign is changed.")
        factor = -factor
    return values * factor


def columns_of_picks(table: Table, grid: Grid, lines: Array | None) -> Array:
    """`(n, 2)`: the zero-based column of each pick, or `OUTSIDE`."""
    i, j, _ = point_tables.index_columns(table)
    if i is not None and j is not None:
        places = np.column_stack([table.numbers(c, blank=True) for c in (i, j)]) - 1
        wrong = (places == -1) | ((places > 0) & (places % 1 > 0))
        for row in np.flatnonzero(wrong.any(axis=1))[:1]:
            raise InputError(f"{table.where(row)}: give i and j as whole numbers, counted from 1.")
        return np.where((places >= 0) & (places < grid.shape[:2]), places, OUTSIDE).astype(int)
    xy, by_lines = point_tables.xy_columns(table), _by_lines(table, lines)
    if by_lines is not None and np.any(by_lines != OUTSIDE):
        return by_lines
    if xy:
        locator = Locator(grid, table.path)
        return locator.columns(read_xy(table, xy, locator))[0]
    if by_lines is not None:
        raise InputError(
            f"{table.path} places its picks by inline and crossline, but none is on a SEG-Y trace "
            "over the grid. Give columns i and j, or x and y."
        )
    wells = {name: np.reshape(cells, (-1, 3))[:1] * [1, 1, 0] for name, cells in grid.wells.items()}
    hits = PointCells(table, Grid(grid.shape[:2], wells=wells)).every_hit(np.arange(len(table)))
    columns = np.full((len(table), 2), OUTSIDE)
    columns[hits.rows] = hits.cells[:, :2]
    return columns


def _by_lines(table: Table, lines: Array | None) -> Array | None:
    inline, crossline = (table.find(*names) for names in _LINES)
    if inline is None or crossline is None:
        return None
    traces = (
        {}
        if lines is None
        else {tuple(lines[at].tolist()): at for at in np.ndindex(lines.shape[:2])}
    )
    picks = zip(*(table.numbers(c, blank=True).tolist() for c in (inline, crossline)), strict=True)
    return np.array([traces.get(pick, (OUTSIDE, OUTSIDE)) for pick in picks])
