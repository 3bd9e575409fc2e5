"""Tables of RFT data: pressures and saturations by well, date and depth."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from mpshm.formats.cells import column_key, is_missing
from mpshm.formats.locator import Locator
from mpshm.formats.observations_errors import ErrorColumns, error_title
from mpshm.formats.point_coordinates import read_spans, read_xy
from mpshm.formats.point_tables import WELL, DepthColumn, depth_columns, xy_columns
from mpshm.formats.reading import Reading, cell_value
from mpshm.formats.table import Table
from mpshm.model.errors import InputError, suggestion

QUANTITIES = {
    "PRESSURE": ("pressure", "formation pressure", "rft pressure", "pres", "press", "rft"),
    "SWAT": ("swat", "sw", "water saturation"),
    "SGAS": ("sgas", "sg", "gas saturation"),
    "SOIL": ("soil", "so", "oil saturation"),
}
"""The titles that the column of each may have."""
_BY_TITLE = {column_key(title): name for name, titles in QUANTITIES.items() for title in titles}
_KEY = re.compile(rf"RFT_({'|'.join(QUANTITIES)})\s*:(.+):\s*(-?\d+\.?\d*)\s*", re.IGNORECASE)
_WELL_DATA = re.compile(r"[WGF](?:[OWGL][PI][RT]|WCT|GOR|[BT]HP)H?\b")


@dataclass(frozen=True)
class RftKey:
    """As text, `RFT_PRESSURE:P1:2010.5`. The depth is vertical, in the grid's unit."""

    quantity: str
    well: str
    depth: float

    def __str__(self) -> str:
        depth = np.format_float_positional(round(self.depth, 3), trim="-")
        return f"RFT_{self.quantity}:{self.well}:{depth}"

    @classmethod
    def parse(cls, key: str) -> "RftKey | None":
        """None for a key of another kind."""
        match = _KEY.fullmatch(key)
        return cls(match[1].upper(), match[2].strip(), float(match[3])) if match else None


def quantity_named(name: str, where: str) -> str:
    """The one of `QUANTITIES` that a `PROPERTY` names."""
    if column_key(name) not in _BY_TITLE:
        raise InputError(
            f"{where}: an RFT cannot give '{name[:40]}'. {suggestion(name, QUANTITIES)}"
        )
    return _BY_TITLE[column_key(name)]


def is_rft(table: Table) -> bool:
    """Whether it has a quantity's column, or values by depth, and no summary key."""
    if table.find("key", "keyword") is not None or any(map(_WELL_DATA.match, table.titles)):
        return False
    return bool(_quantity_columns(table) or (table.find("value") is not None and _depths(table)))


def rft_readings(
    table: Table, times: Sequence[datetime | float], locator: Locator, only: str | None = None
) -> Iterator[Reading]:
    """Column by column, or those of the quantity `only`. An empty cell gives no reading."""
    if not (depth := _depths(table)):
        raise InputError(
            f"{table.path} has no column of depths, which RFT data need; add one called 'TVD'. "
            "For a well's own pressure, call the column WBHP."
        )
    wells, depths = table.texts(table.require(*WELL)), read_spans(table, depth, locator)[:, 0]
    places = np.full((len(table), 2), np.nan)
    if columns := xy_columns(table):
        places = read_xy(table, columns, locator)
    found = _values(table, only)
    for column, quantities in found.items():
        errors = ErrorColumns(table, _error_columns(table, quantities[0], alone=len(found) == 1))
        units = _units(table, column, alone=len(found) == 1)
        for row, text in enumerate(table.texts(column)):
            if not text:
                continue
            value, where = cell_value(table, text, row, column), table.where(row)
            if not np.isnan(value) and (np.isnan(depths[row]) or not wells[row]):
                lacking = "depth" if wells[row] else "well"
                raise InputError(f"{where} has no {lacking}. Fill it in or remove the row.")
            reading = Reading(
                str(RftKey(quantities[row], wells[row], depths[row])),
                times[row],
                value,
                where,
                unit=units[row],
                preamble=table.preamble,
                xy=None if np.isnan(places[row]).any() else tuple(places[row]),
            )
            yield errors.added_to(reading, row)


def _depths(table: Table) -> list[DepthColumn]:
    return [column for column in depth_columns(table) if not column.end][:1]


def _quantity_columns(table: Table) -> dict[str, int]:
    found = {name: table.find(*titles) for name, titles in QUANTITIES.items()}
    return {name: column for name, column in found.items() if column is not None}


def _values(table: Table, only: str | None) -> dict[int, list[str]]:
    """The columns of values, with the quantity in each row."""
    if only is not None:
        return {table.require(*QUANTITIES[only]): [only] * len(table)}
    if columns := _quantity_columns(table):
        return {column: [name] * len(table) for name, column in columns.items()}
    named = table.find("property", "quantity")
    names = ["PRESSURE"] * len(table) if named is None else table.texts(named)
    quantities = [quantity_named(name, table.where(row)) for row, name in enumerate(names)]
    return {table.require("value"): quantities}


def _error_columns(table: Table, quantity: str, alone: bool) -> dict[str, int]:
    """By the part of the error. One that names the quantity comes before one that names none."""
    found: dict[str, dict[str, int]] = {"": {}, quantity: {}}
    for column, title in enumerate(table.titles):
        if (named := error_title(title)) is None:
            continue
        part, owner = named
        if not (owner or alone):
            raise InputError(
                f"{table.path} has several quantities, and '{title}' could be the error of any. "
                f"Name it like '{quantity.lower()} error'."
            )
        if (owner := _BY_TITLE.get(column_key(owner), owner)) in found:
            found[owner][part] = column
    return found[""] | found[quantity]


def _units(table: Table, column: int, alone: bool) -> list[str]:
    own, stated = table.unit(column), table.find("unit", "units", "uom") if alone else None
    units = [""] * len(table) if stated is None else table.texts(stated)
    return [own if is_missing(unit) else unit for unit in units]
