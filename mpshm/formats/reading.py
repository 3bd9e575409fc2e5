"""One observation as its file gives it, whatever the format."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from math import isnan, nan
from pathlib import Path

from mpshm.formats.cells import is_missing
from mpshm.formats.images import is_no_data
from mpshm.formats.table import Table
from mpshm.formats.text import listing
from mpshm.model.notes import note

BREAKTHROUGH = "BREAKTHROUGH:"
"""Starts the key of a breakthrough time. A summary key follows."""


@dataclass(frozen=True)
class ReportStep:
    """A time given as the number of a deck's report step; 0 is the start."""

    number: int


@dataclass(frozen=True)
class Reading:
    """One observation as its file gives it. `time` is a date, or days since the start.

    Its error is the largest of `error`, `relative * abs(value)` and `floor`, of those it has.
    Units are as written; an error with none has the value's. `preamble` is the text above its
    table. An `exported` one is from a program's whole output, which holds more than a deck can
    be compared with. A `calendar_rate` is a mean over time on and off production.

    A breakthrough has a `threshold`, and its time is its value. An RFT point may have an `xy`, on
    the grid's own axes, and gets its zero-based `cell` from a deck.
    """

    key: str
    time: datetime | float | ReportStep
    value: float
    where: str
    error: float | None = None
    relative: float | None = None
    floor: float | None = None
    unit: str = ""
    error_unit: str = ""
    floor_unit: str = ""
    preamble: str = ""
    exported: bool = False
    calendar_rate: bool = False
    threshold: float | None = None
    xy: tuple[float, ...] | None = None
    cell: tuple[int, ...] | None = None


def unless_null(value: float) -> float:
    """NaN for a null mark such as -999.25, else the value."""
    return nan if not -99 < value < 1e20 and is_no_data(value) else value


def cell_value(table: Table, text: str, row: int, column: int) -> float:
    """The number in a cell; NaN if it is empty, says that it has none, or holds a null mark."""
    return nan if is_missing(text) else unless_null(table.number(text, row, column))


def with_data(readings: Iterable[Reading], path: Path) -> list[Reading]:
    """The readings that have a value. The others are named in a note."""
    readings = list(readings)
    if nulls := [f"{r.key} ({r.where.rpartition(', ')[2]})" for r in readings if isnan(r.value)]:
        note(f"{path}: an empty value or a null mark is no data. Passed over: {listing(nulls, 8)}.")
    return [reading for reading in readings if not isnan(reading.value)]
