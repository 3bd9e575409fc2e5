"""Data at wells: tables of points, the cells they lie in, and facies as hard data."""

from pathlib import Path

import numpy as np

from mpshm.formats import excel, gslib
from mpshm.formats.images import is_no_data
from mpshm.formats.table import MAX_BYTES, Table, column_key, is_missing, read_table
from mpshm.formats.text import decode, read_bytes
from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid

_INDICES = (("i", "i_index"), ("j", "j_index"), ("k", "k_index", "layer"))
_COORDINATES = (("x", "easting"), ("y", "northing"), ("z", "depth", "tvd", "tvdss"))
_WELL = ("well", "well name")
_FACIES = ("facies", "facies code", "facies name", "code", "lithology", "rock type")
_PLACES = (*(name for axis in _INDICES + _COORDINATES for name in axis), *_WELL)


def read_points(path: str | Path) -> Table:
    """A CSV file, a workbook or a GSLIB point set, with one point a row."""
    data = read_bytes(path, MAX_BYTES)
    text = "" if excel.is_workbook(data) else decode(data, str(path))
    header = gslib.find_header(text)
    if header is None or len(header.names) < 2:
        return read_table(path, ("i", "j", "k", "well", "facies", *_PLACES, *_FACIES))
    first = text.count("\n", 0, header.end) + 1
    lines = enumerate(text[header.end :].split("\n"), first)
    rows = [(number, line.split()) for number, line in lines if line.strip()]
    return Table(Path(path), header.names, rows, separator=" ")


def locate(table: Table, grid: Grid) -> list[Array]:
    """For each row, the zero-based `(n, 3)` cells that it stands for.

    A row gives `i, j` (from 1), `x, y` or `well`, and in a grid of several layers `k` or `z`.
    A well with neither stands for all the cells that it is open to.
    """
    i, j = (_along(table, grid, axis) for axis in (0, 1))
    k = _along(table, grid, 2) if grid.shape[2] > 1 else np.zeros(len(table), int)
    if i is not None and j is not None:
        if k is None:
            raise InputError(
                f"{table.path} needs a k or z column: the grid has {grid.shape[2]} layers."
            )
        return list(np.stack([i, j, k], axis=1)[:, None, :])
    if (column := table.find(*_WELL)) is None:
        raise InputError(
            f"{table.path} does not say where its points are. Give columns i and j, or x and y, "
            f"or well. Its columns are {', '.join(table.titles):.200}."
        )
    return [
        _well_cells(grid, name, None if k is None else k[row], table.where(row))
        for row, name in enumerate(table.texts(column))
    ]


def _along(table: Table, grid: Grid, axis: int) -> Array | None:
    """Each row's zero-based index on one axis, if the table has a column for it."""
    count = grid.shape[axis]
    if (column := table.find(*_INDICES[axis])) is not None:
        values = table.numbers(column)
        index, inside = values - 1, np.isin(values, np.arange(1, count + 1))
        extent = f"whole numbers from 1 to {count}"
    elif (column := table.find(*_COORDINATES[axis])) is not None:
        values = table.numbers(column)
        start, step = grid.origin[axis], grid.cell_size[axis]
        cells = np.round((values - start) / step, 9)  # so that 0.3 / 0.1 is on the face it means
        index, inside = np.minimum(np.floor(cells), count - 1), (cells >= 0) & (cells <= count)
        extent = f"from {start:.10g} to {start + count * step:.10g} {grid.length_unit}"
    else:
        return None
    if not inside.all():
        row = int(np.argmin(inside))
        raise InputError(
            f"{table.where(row)}: {table.titles[column]} = {values[row]:.10g} is outside the "
            f"{size_text(grid.shape)} grid. Give {extent}, or remove the row."
        )
    return index.astype(int)


def _well_cells(grid: Grid, name: str, layer: int | None, where: str) -> Array:
    alike = [known for known in grid.wells if known.casefold() == name.casefold()]
    if name not in grid.wells and len(alike) != 1:
        raise InputError(f"{where}: there is no well '{name}'. {suggestion(name, grid.wells)}")
    cells = np.reshape(grid.wells[name if name in grid.wells else alike[0]], (-1, 3))
    if layer is not None and layer in cells[:, 2]:
        return cells[cells[:, 2] == layer]
    if layer is None and len(cells):
        return cells
    # A vertical well also passes through the layers that it is not open to.
    columns = np.unique(cells[:, :2], axis=0)
    if len(columns) != 1:
        raise InputError(f"{where}: well '{name}' is not open there. Give the cell's i, j and k.")
    return np.array([[*columns[0], layer]])


def read_hard_data(path: str | Path, grid: Grid, facies: FaciesSet) -> Array:
    """The facies codes at a file's points, in an array of the grid's shape; `UNKNOWN` elsewhere."""
    table = read_points(path)
    column = _facies_column(table)
    hard, source = np.full(grid.shape, UNKNOWN), np.zeros(grid.shape, int)
    texts = table.texts(column)
    for row, cells in enumerate(locate(table, grid)):
        if (code := _code(table, texts[row], row, column, facies)) == UNKNOWN:
            continue
        active = [cell for cell in map(tuple, cells) if grid.active[cell]]
        if not active:
            raise InputError(
                f"{table.where(row)}: cell {_cell_text(cells[0])} is inactive. Remove the row."
            )
        for cell in active:
            if hard[cell] not in (UNKNOWN, code):
                other = int(source[cell])
                raise InputError(
                    f"{table.where(row)} puts facies {texts[row]} in cell {_cell_text(cell)}, "
                    f"where {table.where(other).rpartition(', ')[2]} puts {texts[other]}. "
                    "Keep one facies for each cell."
                )
            hard[cell], source[cell] = code, row
    if np.all(hard == UNKNOWN):
        raise InputError(f"{path}: column '{table.titles[column]}' holds no facies.")
    return hard


def _cell_text(cell: Array | tuple[int, ...]) -> str:
    return f"({', '.join(str(index + 1) for index in cell)})"


def _facies_column(table: Table) -> int:
    """The column so titled, or else the only one that is not a position."""
    places = {column_key(name) for name in _PLACES} | {""}
    others = [at for at, title in enumerate(table.titles) if column_key(title) not in places]
    return others[0] if len(others) == 1 else table.require(*_FACIES)


def _code(table: Table, text: str, row: int, column: int, facies: FaciesSet) -> int:
    for one in facies:
        if one.name.casefold() == text.casefold():
            return one.code
    if is_missing(text):
        return UNKNOWN
    if not text[0].isalpha():
        number = table.number(text, row, column)
        if number in facies.codes:
            return int(number)
        if number == UNKNOWN or is_no_data(number):
            return UNKNOWN
    known = ", ".join(f"{one.name} ({one.code})" for one in facies)
    raise InputError(f"{table.where(row)}: there is no facies '{text:.40}'. Choose from: {known}.")
