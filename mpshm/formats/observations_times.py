"""The times of an observation table: dates, or days since the start."""

import re
from collections.abc import Sequence
from datetime import datetime

from mpshm.formats.cells import column_key, split_multiplier
from mpshm.formats.observations_dates import read_dates, stated_order
from mpshm.formats.table import Table
from mpshm.model.errors import InputError
from mpshm.model.notes import note

DATE_TITLES = ("date", "dates", "datetime", "timestamp")
ELAPSED_TITLES = ("days", "day", "time", "hours", "years")

DAYS_IN = {
    word: days
    for words, days in (
        ("s sec second seconds", 1 / 86400),
        ("min minute minutes", 1 / 1440),
        ("h hr hrs hour hours", 1 / 24),
        ("d day days", 1.0),
        ("week weeks", 7.0),
        ("y yr year years", 365.25),
    )
    for word in words.split()
}
"""The days in each unit of time. A year is that of a summary's YEARS."""


def read_times(table: Table, start: datetime, order: str | None) -> Sequence[datetime | float]:
    """Each row's date, or else its days since the start. `start` places two-digit years."""
    column, time = table.find(*DATE_TITLES), table.find("time")
    clock = time is not None and any(":" in table.cells(row)[time] for row in range(len(table)))
    if column is not None:
        texts, order = table.texts(column), stated_order(table.unit(column)) or order
    elif table.find("month") is not None and (time is None or clock):
        texts, order = dates_in_parts(table), "dmy"
    else:
        return _elapsed(table, start, order)
    if time is not None and clock:
        texts = [" ".join(parts).strip() for parts in zip(texts, table.texts(time), strict=True)]
    return read_dates(texts, table.where, start, order)


def dates_in_parts(table: Table, day: str | None = None) -> list[str]:
    """The dates in the columns `day`, `month` and `year`, with the day first.

    `day` stands in for a column of days.
    """
    days, months, years = (table.find(name) for name in ("day", "month", "year"))
    if months is None or years is None or (days is None and day is None):
        raise InputError(
            f"{table.path}: give the date in one 'date' column, like 2020-01-31, or in the three "
            "columns day, month and year."
        )
    first = [day or ""] * len(table) if days is None else table.texts(days)
    parts = zip(first, table.texts(months), table.texts(years), strict=True)
    return [".".join(part.removesuffix(".0") for part in date) for date in parts]


def _elapsed(table: Table, start: datetime, order: str | None) -> Sequence[datetime | float]:
    column = table.require("date", *ELAPSED_TITLES)
    title, written = column_key(table.titles[column]), table.unit(column)
    if title == "time" and re.search(r"\d[-/:]\d|[a-z]{3}", table.texts(column)[0], re.IGNORECASE):
        return read_dates(table.texts(column), table.where, start, stated_order(written) or order)
    scale, unit = split_multiplier(written.lower())
    if title == "time" and unit and unit not in DAYS_IN:
        raise InputError(f"{table.path}: time is in '{written}'. Give days, hours, years or dates.")
    scale *= DAYS_IN.get(unit) or DAYS_IN.get(title, 1.0)
    if scale != 1:
        note(f"{table.path}: times are converted from {written or title} to days.")
    return (table.numbers(column) * scale).tolist()
