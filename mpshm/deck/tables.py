"""Fluid, rock and saturation tables as arrays, one for each region."""

import numpy as np

from mpshm.deck.parser import Record
from mpshm.model.arrays import Array

_COLUMNS = {
    **dict.fromkeys(("SWOF", "SGOF", "SLGOF", "SGWFN"), 4),
    **dict.fromkeys(("SWFN", "SGFN", "SOF3", "PVDO", "PVDG", "ROCKTAB", "GSF"), 3),
    **dict.fromkeys(("SOF2", "RSVD", "RVVD", "PBVD", "PDVD", "WSF", "AQUTAB"), 2),
}
_NESTED = ("PVTO", "PVTG")
_WATER_DENSITY = 1000.0
_AIR_DENSITY = 1.22


def region_tables(name: str, records: list[Record]) -> list[Array]:
    """A region whose record is empty takes the table before it."""
    if name in _NESTED:
        found = _nested(records)
    elif name in _COLUMNS:
        found = [_columns(_items(record)[0], _COLUMNS[name]) for record in records]
    else:
        found = [_row(record, first=n == 0) for n, record in enumerate(records)]
    tables: list[Array] = []
    for table in found:
        tables.append(tables[-1] if table is None else table)
    return tables


def densities(gravities: list[Array]) -> list[Array]:
    """DENSITY's rows from GRAVITY's: API gravity, and gravities relative to water and air."""
    return [
        np.array([[141.5 / (api + 131.5) * _WATER_DENSITY, w * _WATER_DENSITY, g * _AIR_DENSITY]])
        for ((api, w, g),) in gravities
    ]


def _items(record: Record) -> list[Array | None]:
    return [value for name, value in record.items() if name != "defaulted"]


def _row(record: Record, first: bool) -> Array | None:
    items = _items(record)
    if not first and len(record["defaulted"]) == len(items):
        return None
    return np.array([[np.nan if item is None else item for item in items]], dtype=float)


def _columns(values: Array | None, count: int) -> Array | None:
    """Defaulted entries are interpolated along the first column."""
    if values is None:
        return None
    table = np.array(values).reshape(-1, count)
    rows = np.argsort(table[:, 0])
    for column in table.T[1:]:
        known, missing = rows[~np.isnan(column[rows])], np.isnan(column)
        if len(known):
            column[missing] = np.interp(table[missing, 0], table[known, 0], column[known])
        else:
            column[:] = 0.0
    return table


def _nested(records: list[Record]) -> list[Array | None]:
    """An empty record ends each region's table."""
    regions: list[list[Array]] = [[]]
    for record in records:
        outer, inner = _items(record)
        rows = _columns(inner, 3)
        if rows is None:
            regions.append([])
        else:
            regions[-1].append(np.column_stack([np.full(len(rows), outer), rows]))
    return [np.vstack(parts) if parts else None for parts in regions]
