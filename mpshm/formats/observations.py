"""Observation tables, CSV or Excel: one row an observation, or one column a key."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from mpshm.formats.cells import is_missing
from mpshm.formats.locator import Locator
from mpshm.formats.observations_errors import TITLES, ErrorColumns
from mpshm.formats.observations_times import DATE_TITLES, ELAPSED_TITLES, read_times
from mpshm.formats.observations_titles import KeywordTest, Series, find_series, with_stacked_header
from mpshm.formats.reading import Reading, cell_value, with_data
from mpshm.formats.rft import is_rft, rft_readings
from mpshm.formats.table import Table, read_table
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

_KEY = ("key", "keyword", "summary key", "vector", "mnemonic")
_VALUE = ("value", "observed", "observation", "obs")
_WELL = ("well", "well name", "wgname")
_UNIT = ("unit", "units", "uom")

Times = Sequence[datetime | float]


def read_observation_table(
    path: Path,
    start: datetime,
    date_order: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    is_keyword: KeywordTest | None = None,
    grid: Grid | None = None,
) -> list[Reading]:
    """The observations in the file's order. `start` places two-digit years.

    Without `is_keyword`, a bare title in capitals is a key only if it is one of the usual ones.
    With a `grid`, it may be a table of RFT data.
    """
    times = (*DATE_TITLES, *ELAPSED_TITLES)
    table = read_table(path, (*_KEY[:2], *_VALUE[:1], *times, "month"), sheet, decimal)
    if grid is not None and is_rft(table):
        found = rft_readings(table, read_times(table, start, date_order), Locator(grid, path))
    elif table.find(*_KEY) is not None or table.find(*_VALUE) is not None:
        found = _long(table, read_times(table, start, date_order))
    else:
        with_wells = table.find(*_WELL) is not None
        if not with_wells:
            table = with_stacked_header(table, table.require(*times, "month"))
        days = read_times(table, start, date_order)
        found = column_readings(table, days, find_series(table, with_wells, is_keyword))
    readings = with_data(found, path)
    table.note_unread()
    return readings


def _long(table: Table, times: Times) -> Iterator[Reading]:
    column = table.require(*_VALUE)
    parts = {part: at for part, titles in TITLES.items() if (at := table.find(*titles)) is not None}
    errors, units = ErrorColumns(table, parts), _units(table, column)
    for row, (key, text) in enumerate(zip(_keys(table), table.texts(column), strict=True)):
        value, where = cell_value(table, text, row, column), table.where(row)
        reading = Reading(key, times[row], value, where, unit=units[row], preamble=table.preamble)
        yield errors.added_to(reading, row)


def _keys(table: Table) -> Iterator[str]:
    """As in ERT's table, the well, region or cell may have columns of their own."""
    keywords = table.texts(table.require(*_KEY))
    for row, local_grid in enumerate(_texts(table, "lgr_name")):
        if local_grid:
            raise InputError(f"{table.where(row)}: local grids are not supported. Remove the row.")
    if all(":" in keyword or keyword[:1] in "Ff" for keyword in keywords):
        yield from keywords
        return
    wells, groups = _texts(table, *_WELL, "name"), _texts(table, "group")
    cells = zip(*(_texts(table, axis, f"l{axis}") for axis in "ijk"), strict=True)
    rows = zip(keywords, wells, groups, _texts(table, "number", "region"), cells, strict=True)
    for keyword, well, group, number, cell in rows:
        place = ",".join(cell) if any(cell) else number
        parts = {
            "W": [well],
            "G": [group or well],
            "C": [well, place],
            "S": [well, number],
            "F": [],
        }
        owner = [] if ":" in keyword else parts.get(keyword[:1].upper(), [place or well])
        yield ":".join([keyword, *filter(None, owner)])


def column_readings(table: Table, times: Times, series: Iterable[Series]) -> Iterator[Reading]:
    """Column by column. An empty cell gives no reading, and a null mark one whose value is NaN."""
    for one in series:
        errors, units = ErrorColumns(table, one.errors), _units(table, one.column)
        named = ":" not in one.title and one.title[0] in "WGwg"
        wells = _texts(table, *_WELL) if named else [""] * len(table)
        for row, text in enumerate(table.texts(one.column)):
            if text:
                reading = Reading(
                    f"{one.title}:{wells[row]}" if wells[row] else one.title,
                    times[row],
                    cell_value(table, text, row, one.column),
                    table.where(row),
                    unit=units[row],
                    preamble=table.preamble,
                )
                yield errors.added_to(reading, row)


def _units(table: Table, column: int) -> list[str]:
    """Each row's unit for a column of values: that in a column of units, else the title's."""
    own = table.unit(column)
    if own and table.find(*_VALUE) != column:  # One column of units cannot speak for every key.
        return [own] * len(table)
    return [own if is_missing(unit) else unit for unit in _texts(table, *_UNIT)]


def _texts(table: Table, *names: str) -> list[str]:
    column = table.find(*names)
    return [""] * len(table) if column is None else table.texts(column)
