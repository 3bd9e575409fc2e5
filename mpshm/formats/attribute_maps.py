"""Maps of a seismic attribute: tables of points as ERT reads them, or a value for each column."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import numpy as np

from mpshm.formats import point_tables
from mpshm.formats.horizons import columns_of_picks, table_of_picks
from mpshm.formats.images import is_no_data, read_array
from mpshm.formats.locator import Hits, Locator
from mpshm.formats.point_coordinates import read_xy
from mpshm.formats.point_tables import note_rows
from mpshm.formats.polygons import inside_polygons
from mpshm.formats.table import Table
from mpshm.formats.text import listing
from mpshm.model.arrays import Array
from mpshm.model.corner_points import OUTSIDE
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.notes import note

_VALUES = ("obs", "value", "observed", "observation", "attribute", "amplitude")
_ERRORS = ("obs_error", "error", "std", "sd", "sigma", "uncertainty")
_NAMED_DATES = re.compile(r"--(\d{8})(?:_(\d{8}))?$")
_NAMED_ATTRIBUTE = re.compile(r"--(amplitude|relai)_(?:[a-z0-9]+_)?([a-z]+)_(?:depth|time)--")


@dataclass(frozen=True)
class AttributeMap:
    """`values` and `errors` are `(nx, ny)`, NaN in a column with no point.

    `across` is `(nx, ny, 2)`: the points' mean place in their column, from 0 to 1 along i and j.
    """

    values: Array
    errors: Array | None
    across: Array

    @classmethod
    def of_columns(cls, values: Array) -> Self:
        """With a value at the centre of each column, and no errors."""
        return cls(values, None, np.full((*values.shape, 2), 0.5))


def read_attribute_map(path: str | Path, grid: Grid, boundary: Path | None = None) -> AttributeMap:
    """A column takes the mean of its points and of their errors.

    Points outside the polygons of the file `boundary` are left out.
    """
    path, shape = Path(path), (*grid.shape[:2], 1)
    if path.suffix.lower() == ".parquet":
        raise InputError(f"{path} is a Parquet file, which is not read. Save it as CSV.")
    table = table_of_picks(path, "value")
    if boundary and not (table and point_tables.xy_columns(table)):
        raise InputError(f"{path} has no x and y, which the boundary {boundary} needs.")
    if table is None:
        values = Grid(shape).field(read_array(path, shape), f"map in {path}")
        return AttributeMap.of_columns(values[:, :, 0])
    error_column = table.find(*_ERRORS)
    values = _numbers(table, _value_column(table, error_column))
    used = ~np.isnan(values)
    note_rows(table, np.flatnonzero(~used), "passed over, with no value")
    if not used.any():
        raise InputError(f"{path} holds no value.")
    if boundary:
        used &= _within(table, boundary, used)
    columns, across = _places(table, grid)
    beside = (columns == OUTSIDE).any(axis=1)
    note_rows(table, np.flatnonzero(used & beside), "passed over, beside the grid")
    if not len(rows := np.flatnonzero(used & ~beside)):
        raise InputError(
            f"{path}: no point lies over the grid. {Locator(grid, path).extent_text()}"
        )
    hits = Hits.of_points(rows, np.c_[columns[rows], np.zeros(len(rows), int)])
    errors = None if error_column is None else hits.mean(_errors(table, error_column, rows), shape)
    if len(rows) > (filled := len(np.unique(hits.cells, axis=0))):
        note(
            f"{path}: its {len(rows):,} points are averaged in the {filled:,} columns they lie in."
        )
    table.note_unread()
    across = np.nan_to_num(np.dstack([hits.mean(one, shape) for one in across.T]), nan=0.5)
    return AttributeMap(
        hits.mean(values, shape)[..., 0], None if errors is None else errors[..., 0], across
    )


def _numbers(table: Table, column: int) -> Array:
    written = table.numbers(column, blank=True)
    return np.where(is_no_data(written), np.nan, written)


def _value_column(table: Table, error_column: int | None) -> int:
    if (column := table.find(*_VALUES)) is not None:
        return column
    taken = {error_column, table.find("region"), *point_tables.index_columns(table)}
    taken |= {one.index for one in point_tables.xy_columns(table)}
    others = [at for at, title in enumerate(table.titles) if title and at not in taken]
    # A map that is exported as a surface has its values as z.
    others = [at for at in others if at not in point_tables.position_columns(table)] or others
    if len(others) != 1:
        raise InputError(
            f"{table.path} has no 'value' or 'OBS' column; add one. Its columns are "
            f"{listing(table.titles)}."
        )
    note(f"{table.path}: column '{table.titles[others[0]]}' is read as the attribute.")
    return others[0]


def _errors(table: Table, column: int, rows: Array) -> Array:
    if "%" in table.unit(column):
        raise InputError(f"{table.path}: give the errors in the attribute's own unit, not in %.")
    errors = _numbers(table, column)
    for row in rows[~(errors[rows] > 0)][:1]:
        raise InputError(
            f"{table.where(row)}: the error is '{table.cells(row)[column]:.40}'. Give a standard "
            "deviation above zero."
        )
    return errors


def _within(table: Table, boundary: Path, used: Array) -> Array:
    xy = [table.numbers(column.index, blank=True) for column in point_tables.xy_columns(table)]
    inside = inside_polygons(np.transpose(xy), boundary)
    if not np.any(used & inside):
        raise InputError(f"{table.path}: no point lies inside the boundary {boundary}.")
    if outside := int(np.sum(used & ~inside)):
        note(f"{table.path}: {outside:,} points outside {boundary.name} are passed over.")
    return inside


def _places(table: Table, grid: Grid) -> tuple[Array, Array]:
    """The `(n, 2)` columns of the rows, and their places across those."""
    i, j, _ = point_tables.index_columns(table)
    if i is not None and j is not None:
        return columns_of_picks(table, grid, None), np.full((len(table), 2), 0.5)
    if not (xy := point_tables.xy_columns(table)):
        raise InputError(
            f"{table.path} has no x and y, and no i and j; add them. Its columns are "
            f"{listing(table.titles)}."
        )
    locator = Locator(grid, table.path)
    return locator.columns(read_xy(table, xy, locator))


def stated_in_name(path: Path) -> dict[str, str | date]:
    """The `kind`, `attribute`, `date` and `base` that a file's name gives, as FMU spells it.

    An example is `top--amplitude_full_mean_depth--20200701_20180101.csv`.
    """
    stated: dict[str, str | date] = {}
    if found := _NAMED_ATTRIBUTE.search(path.stem.lower()):
        stated = {
            "kind": "impedance" if found[1] == "relai" else "amplitude",
            "attribute": found[2],
        }
    if found := _NAMED_DATES.search(path.stem):
        for key, text in zip(("date", "base"), filter(None, found.groups()), strict=False):
            try:
                stated[key] = date.fromisoformat(text)
            except ValueError:
                raise InputError(f"{path}: {text} in its name is no date as YYYYMMDD.") from None
    return stated
