"""Data at wells, from tables of points or from logs: facies, and the values of properties."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.cells import column_key, is_missing
from mpshm.formats.images import is_no_data
from mpshm.formats.las import WellLog, is_las
from mpshm.formats.locator import Hits, plain_name
from mpshm.formats.point_cells import PointCells
from mpshm.formats.point_tables import find_column, note_rows, position_columns, read_points
from mpshm.formats.property_names import spellings
from mpshm.formats.quantities import impossible, property_units, unit_key, unit_size
from mpshm.formats.table import Table
from mpshm.formats.text import listing
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.facies import LOGARITHMIC, FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.notes import note

__all__ = ["locate", "read_hard_data", "read_point_properties", "read_point_values", "read_points"]

_FACIES = ("facies", "facies code", "facies name", "code", "lithology", "rock type", "lithofacies")


def locate(table: Table, grid: Grid) -> list[Array]:
    """For each row, the zero-based `(n, 3)` active cells that it stands for."""
    hits = PointCells(table, grid).hits(np.ones(len(table), bool))
    hits = hits[np.argsort(hits.rows, kind="stable")]
    return np.split(hits.cells, np.searchsorted(hits.rows, range(1, len(table))))


def read_hard_data(
    path: str | Path, grid: Grid, facies: FaciesSet, variable: str | None = None
) -> Array:
    """The facies codes at a table's points, in an array of the grid's shape; `UNKNOWN` elsewhere.

    `variable` names the column of facies.
    """
    table = read_points(path, [variable] if variable else _FACIES)
    column = table.require(variable) if variable else _facies_column(table)
    texts = table.texts(column)
    first_rows = {text: row for row, text in reversed(list(enumerate(texts)))}
    rows = sorted(first_rows.values())
    meanings = {texts[row]: _code(table, texts[row], row, column, facies) for row in rows}
    codes = np.array([meanings[text] for text in texts])
    places, known = PointCells(table, grid), codes != UNKNOWN
    if not known.any():
        raise InputError(f"{path}: column '{table.titles[column]}' holds no facies.")
    note_rows(table, np.flatnonzero(~known), "passed over, with no facies")
    if places.by_cell:
        _refuse_inactive(table, places.every_hit(np.flatnonzero(known)), grid)
    hits = places.hits(known)
    cells, commonest = hits.commonest(codes)
    hard = np.full(grid.shape, UNKNOWN)
    hard[tuple(cells.T)] = commonest
    _check_mixed_cells(table, texts, hits, hard[tuple(hits.cells.T)] != codes[hits.rows], places)
    table.note_unread()
    return hard


def _refuse_inactive(table: Table, hits: Hits, grid: Grid) -> None:
    for row in np.setdiff1d(hits.rows, hits.active(grid).rows)[:1]:
        cell = _cell_text(hits.cells[hits.rows == row][0])
        raise InputError(f"{table.where(row)}: cell {cell} is inactive. Remove the row.")


def _check_mixed_cells(
    table: Table, texts: Sequence[str], hits: Hits, outvoted: Array, places: PointCells
) -> None:
    """A log may show several facies in a cell, but two lone picks contradict each other."""
    _, which, counts = np.unique(hits.cells, axis=0, return_inverse=True, return_counts=True)
    which = which.ravel()
    lone_picks = (counts[which] == 2) & places.are_points
    for at in np.flatnonzero(outvoted & (places.by_cell | lone_picks))[:1]:
        row, other = hits.rows[at], hits.rows[(which == which[at]) & ~outvoted][0]
        raise InputError(
            f"{table.where(row)} puts facies {texts[row]} in cell {_cell_text(hits.cells[at])}, "
            f"where {table.where(other).rpartition(', ')[2]} puts {texts[other]}. "
            "Keep one facies for each cell."
        )
    if outvoted.any():
        cells = listing(map(_cell_text, np.unique(hits.cells[outvoted], axis=0)), 5)
        note(f"{table.path}: a cell that holds several facies takes its commonest: {cells}.")


def _cell_text(cell: Array) -> str:
    return f"({', '.join(str(index + 1) for index in cell)})"


def _facies_column(table: Table) -> int:
    """The column so titled, or else the only one that is not a position."""
    places = position_columns(table)
    others = [at for at, title in enumerate(table.titles) if column_key(title) and at not in places]
    return others[0] if len(others) == 1 else table.require(*_FACIES)


def _code(table: Table, text: str, row: int, column: int, facies: FaciesSet) -> int:
    for simplify in (str.casefold, plain_name):
        for one in facies:
            if simplify(one.name) == simplify(text):
                return one.code
    if is_missing(text) or text.casefold() in ("undef", "undefined"):
        return UNKNOWN
    if not text[0].isalpha():
        number = table.number(text, row, column)
        if number in facies.codes:
            return int(number)
        if number == UNKNOWN or is_no_data(number):
            return UNKNOWN
    known = ", ".join(f"{one.name} ({one.code})" for one in facies)
    raise InputError(f"{table.where(row)}: there is no facies '{text:.40}'. Choose from: {known}.")


def read_point_values(path: str | Path, grid: Grid, name: str) -> Array:
    """A property such as `poro` or `permx` at wells, as `(nx, ny, nz)`; NaN where unknown."""
    return read_point_properties(path, grid, [name])[name]


def read_point_properties(path: str | Path, grid: Grid, names: Sequence[str]) -> dict[str, Array]:
    """Those of the properties that a table of points or a LAS file holds, each `(nx, ny, nz)`.

    A cell has the mean of its values (the geometric mean, for permeability), or else NaN.
    Permeability is in mD, and porosity a fraction.
    """
    found = {}
    for name, values, hits in (_from_log if is_las(path) else _from_table)(path, grid, names):
        if name in LOGARITHMIC:
            if zeros := len(np.unique(hits.rows[values[hits.rows] == 0])):
                note(f"{path}: {name} is 0 at {zeros} of the points, which are passed over.")
            logarithms = np.log(np.where(values > 0, values, np.nan))
            found[name] = np.exp(hits[values[hits.rows] > 0].mean(logarithms, grid.shape))
        else:
            found[name] = hits.mean(values, grid.shape)
    return found


def _from_table(
    path: str | Path, grid: Grid, names: Sequence[str]
) -> Iterator[tuple[str, Array, Hits]]:
    table = read_points(path, names)
    columns = {name: find_column(table, spellings(name), property_units(name)) for name in names}
    if not any(columns.values()):
        raise InputError(
            f"{path} has no column named {' or '.join(names)}. Its columns are "
            f"{listing(table.titles)}."
        )
    places = PointCells(table, grid)
    read = {name: (c, table.numbers(c.index, blank=True)) for name, c in columns.items() if c}
    for name, (column, written) in read.items():
        what = f"{path}: column '{table.titles[column.index]}'"
        values = np.where(is_no_data(written), np.nan, written) * _factor(name, column.unit, what)
        if np.isnan(values).all():
            raise InputError(f"{what} holds no value. Fill it or remove it.")
        wrong, fix = impossible(name, values)
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(f"{table.where(row)}: {name} is {written[row]:g}; {fix}.")
        note_rows(table, np.flatnonzero(np.isnan(values)), f"there is no {name}")
        yield name, values, places.hits(~np.isnan(values))
    table.note_unread()


def _from_log(
    path: str | Path, grid: Grid, names: Sequence[str]
) -> Iterator[tuple[str, Array, Hits]]:
    log = WellLog(path)
    curves = {name: curve for name in names if (curve := log.find(*spellings(name)))}
    if not curves:
        log.require(*(spelling.upper() for name in names for spelling in spellings(name)))
    for name, curve in curves.items():
        values = log.curve(curve) * _factor(name, log.unit(curve), f"{path}: {curve}")
        hits = log.hits(grid, curve, ~np.isnan(values))
        wrong, fix = impossible(name, values[hits.rows])
        for row in hits.rows[wrong][:1]:
            raise InputError(f"{log.where(row)}: {curve} is {values[row]:g}; {fix}.")
        yield name, values, hits
    log.note_reading()


def _factor(name: str, unit: str, what: str) -> float:
    """What turns a property's values into the unit that mpshm uses."""
    if not unit_key(unit):
        return 1.0
    if (units := property_units(name)) is None:
        note(f"{what} is taken as it is written, in {unit}.")
        return 1.0
    if (factor := unit_size(unit, units, what)) != 1:
        note(f"{what} is converted from {unit}.")
    return factor
