"""The columns of an observation table that give errors, in either layout."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import isnan

from mpshm.formats.cells import column_key, split_unit
from mpshm.formats.reading import Reading, cell_value
from mpshm.formats.table import Table
from mpshm.model.errors import InputError, suggestion
from mpshm.model.notes import note

MODES = ("ABS", "REL", "RELMIN")
DEFAULT_FLOOR = 0.1
"""ERT's ERROR_MIN, for the mode RELMIN."""

_WORDS = ("error", "errors", "err", "std", "stdev", "std dev", "sd", "sigma", "uncertainty")


def _qualified(*qualifiers: str) -> tuple[str, ...]:
    return tuple(title for q in qualifiers for w in _WORDS for title in (f"{q} {w}", f"{w} {q}"))


TITLES = {
    "error": (
        *_WORDS,
        *("standard deviation", "standard error", "std err"),
        *_qualified("absolute", "abs", "obs", "observation", "measurement", "value"),
    ),
    "relative": _qualified("relative", "rel"),
    "percent": _qualified("percent", "pct"),
    "floor": _qualified("min", "minimum", "floor"),
    "mode": ("error mode",),
}
"""For each part of an error, the titles that its column may have."""
_PARTS = {column_key(title): part for part, titles in TITLES.items() for title in titles}


def error_title(title: str) -> tuple[str, str] | None:
    """The part of an error that a title names, and whose: `WOPR:P1 std` or plain `std`."""
    bare = split_unit(title)[0][:200]
    return next(((_PARTS[word], key) for word, key in _splits(bare) if word in _PARTS), None)


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """The whole title, then its ends and its beginnings, the longest first, each with the rest."""
    gaps = list(re.finditer(r"[\s_:]+", title))
    yield column_key(title), ""
    yield from ((column_key(title[gap.end() :]), title[: gap.start()]) for gap in gaps)
    yield from ((column_key(title[: gap.start()]), title[gap.end() :]) for gap in reversed(gaps))


class ErrorColumns:
    """The columns that hold the parts of some observations' errors, by the names in `TITLES`."""

    def __init__(self, table: Table, columns: Mapping[str, int]) -> None:
        self._table, self._columns = table, columns
        self._texts = {part: table.texts(column) for part, column in columns.items()}
        self._units = {part: table.unit(column) for part, column in columns.items()}
        self._percent = {
            part: part == "percent" or unit.lower() in ("%", "percent", "pct") or "%" in unit
            for part, unit in self._units.items()
        }

    def added_to(self, reading: Reading, row: int) -> Reading:
        """The reading with the errors that its row gives."""
        if not self._columns or isnan(reading.value):
            return reading
        error, error_share = self._at("error", row)
        floor, floor_share = self._at("floor", row)
        if floor_share is not None:
            raise InputError(f"{reading.where}: give min_error in the value's unit, not in %.")
        if error_share is not None and reading.unit == "%":
            raise InputError(
                f"{reading.where}: the value is in %, so an error in % could be points or a share "
                "of the value. Write the error without %, or call its column relative_error."
            )
        mode = self._mode(row)
        shares = [error_share, *self._at("relative", row), *self._at("percent", row)]
        if mode != "ABS":
            error, shares = None, [error, *shares]
        return replace(
            reading,
            error=error,
            relative=max((share for share in shares if share is not None), default=None),
            floor=DEFAULT_FLOOR if mode == "RELMIN" and floor is None else floor,
            error_unit="" if error is None else self._units["error"],
            floor_unit="" if floor is None else self._units["floor"],
        )

    def _mode(self, row: int) -> str:
        mode = (self._texts["mode"][row].upper() if "mode" in self._texts else "") or "ABS"
        if mode not in MODES:
            raise InputError(
                f"{self._table.where(row)}: error_mode is '{mode[:40]}'. {suggestion(mode, MODES)}"
            )
        return mode

    def _at(self, part: str, row: int) -> tuple[float | None, float | None]:
        """The cell as a plain number, or else as the share that a percentage gives."""
        if part not in self._columns or not (text := self._texts[part][row]):
            return None, None
        table, column = self._table, self._columns[part]
        value = cell_value(table, text.removesuffix("%").strip(), row, column)
        if isnan(value):
            note(f"{table.path}: '{text}' in the column '{table.titles[column]}' counts as empty.")
            return None, None
        if value < 0:
            raise InputError(
                f"{table.where(row)}: '{table.titles[column]}' is {text}; give it above zero."
            )
        return (None, value / 100) if text.endswith("%") or self._percent[part] else (value, None)
