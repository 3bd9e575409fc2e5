"""The x, y and depths of a table's rows, in the grid's unit and on its axes."""

from collections.abc import Sequence

import numpy as np

from mpshm.formats.images import is_no_data
from mpshm.formats.locator import Locator
from mpshm.formats.point_tables import Column, DepthColumn, datum_column
from mpshm.formats.quantities import length_factor
from mpshm.formats.table import Table
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import note


def read_xy(table: Table, columns: Sequence[Column], locator: Locator) -> Array:
    """`(n, 2)`: the rows' x and y as the grid's own."""
    xy = [_numbers(table, column) * _factor(table, column, locator.grid) for column in columns]
    return locator.own_xy(np.transpose(xy), in_grid_unit=bool(columns[0].unit))


def read_spans(table: Table, columns: Sequence[DepthColumn], locator: Locator) -> Array:
    """`(n, 2)`: each row's top and base below the grid's datum, from one column or from two."""
    kinds, datum = {column.kind for column in columns}, datum_column(table)
    what = f"{table.path}: {' and '.join(table.titles[column.index] for column in columns)}"
    if len(kinds - {"depth"}) > 1:
        raise InputError(f"{what} are depths of different kinds. Give both as TVDSS.")
    shared = next((column.unit for column in columns if column.unit), "")
    factors = [_factor(table, Column(c.index, c.unit or shared), locator.grid) for c in columns]
    written = np.array([_numbers(table, column) for column in columns])
    depths = written * np.c_[factors]
    if "elevation" in kinds or locator.are_elevations(written, factors[0]):
        note(f"{what}: the values are read as elevations, which are negative downwards.")
        depths = -depths
    elif datum and kinds <= {"md", "tvd", "depth"}:
        heights = _numbers(table, datum)
        factor = _factor(table, Column(datum.index, datum.unit or shared), locator.grid)
        depths -= np.where(is_no_data(heights), np.nan, heights) * factor
        note(f"{what}: {table.titles[datum.index]} is subtracted, for depths below the datum.")
    elif "md" in kinds:
        note(
            f"{what}: measured depth is taken as vertical, from the grid's datum. If it is not, "
            "give a KB column, or TVDSS."
        )
    # A -999 is a depth where the grid is about that deep, and else a null mark.
    top, base = locator.depth_range
    depths[is_no_data(written) & (np.abs(depths - (top + base) / 2) > 1.5 * (base - top))] = np.nan
    for row in np.flatnonzero(depths[0] > depths[-1])[:1]:
        raise InputError(f"{table.where(row)}: the top lies below the base. Correct the row.")
    return depths[[0, -1]].T


def _numbers(table: Table, column: Column) -> Array:
    values = table.numbers(column.index, blank=True)
    return np.where(np.abs(values) < 1e20, values, np.nan)


def _factor(table: Table, column: Column, grid: Grid) -> float:
    """What turns a column of lengths into the grid's unit."""
    what = f"{table.path}: column '{table.titles[column.index]}'"
    if (factor := length_factor(column.unit, grid, what)) != 1:
        note(f"{what} is converted from {column.unit} to {grid.length_unit}.")
    return factor
