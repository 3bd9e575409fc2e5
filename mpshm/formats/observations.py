"""Observation tables, CSV or Excel: one row an observation, or one column a key."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from mpshm.formats.observations_dates import read_dates
from mpshm.formats.table import Table, column_key, is_missing, read_table
from mpshm.model.errors import InputError, suggestion

_KEY = ("key", "keyword", "summary key", "vector", "mnemonic")
_VALUE = ("value", "observed", "observation", "obs")
_ERROR = ("error", "std", "sigma", "std dev", "standard deviation", "uncertainty", "absolute error")
_RELATIVE = ("relative_error", "rel error")
_FLOOR = ("min_error", "error min")
_MODE = ("error_mode",)
_WELL = ("well", "well name")
_DATE = ("date", "dates", "datetime", "timestamp")
_DAYS = ("days", "day", "time")
_DAYS_IN = {"": 1.0, "d": 1.0, "day": 1.0, "days": 1.0, "h": 1 / 24, "hr": 1 / 24, "hours": 1 / 24}

_UNIT = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
_ERROR_TITLE = re.compile(r"(?:error|std)[\s_:]+(.+)|(.+?)[\s_:]+(?:error|err|std|sigma)", re.I)
# A title with no colon is a key if it is in capitals or ends as keywords do; else it is a remark.
_KEYWORD = re.compile(r"[FWGBR][A-Z0-9]{2,7}|(?i:[FW]([OWGLV][PI][RT]|WCT|GOR|[BT]HP|PR|[OWG]IP))")


@dataclass(frozen=True)
class ReportStep:
    """A time given as the number of a deck's report step; 0 is the start."""

    number: int


@dataclass(frozen=True)
class Reading:
    """One observation as its file gives it. `time` is a date, or days since the start.

    Its error is the largest of `error`, `relative * abs(value)` and `floor`, of those it has.
    """

    key: str
    time: datetime | float | ReportStep
    value: float
    where: str
    error: float | None = None
    relative: float | None = None
    floor: float | None = None
    unit: str = ""


def read_observation_table(
    path: Path,
    start: datetime,
    date_order: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> list[Reading]:
    """The observations in the file's order. `start` places two-digit years."""
    table = read_table(path, (*_KEY[:2], *_VALUE[:1], *_DATE, *_DAYS), sheet, decimal)
    long = table.find(*_KEY) is not None or table.find(*_VALUE) is not None
    times = _times(table, start, date_order)
    return list(_long(table, times) if long else _wide(table, times))


def _times(table: Table, start: datetime, date_order: str | None) -> Sequence[datetime | float]:
    column = table.find(*_DATE)
    if column is not None:
        texts = table.texts(column)
        clock = table.find("time")
        if clock is not None and any(":" in text for text in table.texts(clock)):
            texts = [" ".join(parts) for parts in zip(texts, table.texts(clock), strict=True)]
        return read_dates(texts, table.where, start, date_order)
    if table.find("month") is not None:
        raise InputError(f"{table.path}: give the date in one 'date' column, like 2020-01-31.")
    column = table.require("date", *_DAYS)
    title, unit = _split_unit(table.titles[column])
    if column_key(title) == "time" and re.search(
        r"\d[-/:]\d|[a-z]{3}", table.texts(column)[0], re.I
    ):
        return read_dates(table.texts(column), table.where, start, date_order)
    if column_key(title) == "time" and unit.lower() not in _DAYS_IN:
        raise InputError(f"{table.path}: time is in '{unit}'. Give days, hours or dates.")
    return (table.numbers(column) * _DAYS_IN.get(unit.lower(), 1.0)).tolist()


def _long(table: Table, times: Sequence[datetime | float]) -> Iterator[Reading]:
    column = table.require(*_VALUE)
    values = table.numbers(column)
    errors, relatives, floors = (
        _Errors(table, table.find(*names)) for names in (_ERROR, _RELATIVE, _FLOOR)
    )
    modes, units = (_texts(table, *names) for names in (_MODE, ("unit", "units")))
    for row, key in enumerate(_keys(table)):
        error, relative = errors.at(row)
        share, percent = relatives.at(row)
        floor, floor_percent = floors.at(row)
        if floor_percent is not None:
            raise InputError(f"{table.where(row)}: give min_error in the value's unit, not in %.")
        mode = modes[row].upper() or "ABS"
        if mode not in ("ABS", "REL", "RELMIN"):
            raise InputError(
                f"{table.where(row)}: error_mode is '{mode[:40]}'. "
                f"{suggestion(mode, ('ABS', 'REL', 'RELMIN'))}"
            )
        if mode != "ABS":
            error, relative = None, relative if error is None else error
        relative = next((r for r in (relative, share, percent) if r is not None), None)
        floor = 0.1 if mode == "RELMIN" and floor is None else floor
        unit = units[row] or _split_unit(table.titles[column])[1]
        yield Reading(key, times[row], values[row], table.where(row), error, relative, floor, unit)


def _keys(table: Table) -> Iterator[str]:
    """As in ERT's table, the well, region or cell may have columns of their own."""
    wells, numbers = _texts(table, *_WELL), _texts(table, "number")
    cells = zip(*(_texts(table, axis, f"l{axis}") for axis in "ijk"), strict=True)
    keywords = table.texts(table.require(*_KEY))
    rows = zip(keywords, wells, numbers, cells, _texts(table, "lgr_name"), strict=True)
    for row, (keyword, well, number, cell, local_grid) in enumerate(rows):
        if local_grid:
            raise InputError(f"{table.where(row)}: local grids are not supported. Remove the row.")
        place = ",".join(cell) if any(cell) else number
        parts = {"W": [well], "G": [well], "C": [well, place], "S": [well, number], "F": []}
        owner = [] if ":" in keyword else parts.get(keyword[:1].upper(), [place])
        yield ":".join([keyword, *filter(None, owner)])


def _wide(table: Table, times: Sequence[datetime | float]) -> Iterator[Reading]:
    """Column by column. An empty cell is no observation."""
    series, error_columns = _wide_columns(table)
    wells = _texts(table, *_WELL)
    for key, column in series.items():
        errors = _Errors(table, error_columns.get(key))
        title, unit = _split_unit(table.titles[column])
        for row, text in enumerate(table.texts(column)):
            if not is_missing(text):
                named = wells[row] and ":" not in key and key[0] in "WG"
                yield Reading(
                    f"{title}:{wells[row]}" if named else title,
                    times[row],
                    table.number(text, row, column),
                    table.where(row),
                    *errors.at(row),
                    unit=unit,
                )


def _wide_columns(table: Table) -> tuple[dict[str, int], dict[str, int]]:
    series: dict[str, int] = {}
    errors: dict[str, int] = {}
    other = {table.find(*names) for names in (_WELL, _DATE, _DAYS)}
    for column, written in enumerate(table.titles):
        title = _split_unit(written)[0]
        of_error = _ERROR_TITLE.fullmatch(title)
        key = (of_error[1] or of_error[2]) if of_error else title
        found = errors if of_error else series
        if column in other or column_key(title) == "error":
            continue
        if ":" in key or _KEYWORD.fullmatch(key):
            if found.setdefault(re.sub(r"\s*:\s*", ":", key.upper()), column) != column:
                raise InputError(f"{table.path} has more than one '{title}' column. Keep one.")
        elif re.match(r"[FWGB][A-Z]{2,4}[\s_.-]\S", title):
            raise InputError(f"{table.path}: write the title '{title}' as a key, like WOPR:P1.")
    if not series:
        raise InputError(
            f"{table.path} needs the columns key, date, value and error, or a date column and "
            f"one for each key, like WOPR:P1. Its columns are {', '.join(table.titles):.200}."
        )
    for key in errors.keys() - series.keys():
        raise InputError(f"{table.path}: '{table.titles[errors[key]]}' has no column of values.")
    if (shared := table.find("error")) is not None:
        errors = dict.fromkeys(series, shared) | errors
    return series, errors


class _Errors:
    """A column of errors, which may be absent."""

    def __init__(self, table: Table, column: int | None) -> None:
        self._table, self._column = table, column
        self._texts = [] if column is None else table.texts(column)

    def at(self, row: int) -> tuple[float | None, float | None]:
        """The cell as a plain number, or else as the share that a percentage gives."""
        if self._column is None or self._texts[row] == "":
            return None, None
        text, title = self._texts[row], self._table.titles[self._column]
        value = self._table.number(text.removesuffix("%").strip(), row, self._column)
        if value < 0:
            raise InputError(f"{self._table.where(row)}: '{title}' is {text}; give it above zero.")
        return (None, value / 100) if text.endswith("%") or "%" in title else (value, None)


def _texts(table: Table, *names: str) -> list[str]:
    column = table.find(*names)
    return [""] * len(table) if column is None else table.texts(column)


def _split_unit(title: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(title[:200])
    return (match[1], match[2].strip()) if match else (title, "")
