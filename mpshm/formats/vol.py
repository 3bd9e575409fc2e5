"""Production history in the .vol form that Petrel, OFM and RMS exchange."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import nan
from pathlib import Path

import numpy as np

from mpshm.formats.observations_dates import read_dates
from mpshm.formats.observations_times import dates_in_parts
from mpshm.formats.reading import Reading, cell_value, with_data
from mpshm.formats.table import Table
from mpshm.formats.text import listing
from mpshm.formats.vol_syntax import Section, read_sections
from mpshm.model.errors import InputError
from mpshm.model.notes import note

_COLUMNS = {
    "WOPR": ("oil", "oil production rate"),
    "WWPR": ("water", "watr", "wate", "wat", "water production rate"),
    "WGPR": ("gas", "gas production rate"),
    "WWIR": ("winj", "water injection rate"),
    "WGIR": ("ginj", "gas injection rate"),
    "WBHP": ("bhp", "bottom hole pressure"),
    "WTHP": ("thp", "tubing head pressure"),
}
_WELL = ("well", "name", "uniqueid")
# Of liquid, of gas and of pressure.
_UNITS = {"METRIC": ("sm3", "sm3", "bar"), "FIELD": ("stb", "Mscf", "psia")}


@dataclass
class _Record:
    """A row: a well's values by keyword, for the period that starts at or holds `date`."""

    section: Section
    date: datetime
    where: str
    values: dict[str, float] = field(default_factory=dict)


def read_vol(
    path: Path, start: datetime, date_order: str | None = None, decimal: str | None = None
) -> list[Reading]:
    """Each well's rates and pressures, dated at the end of the period that their row covers."""
    wells: dict[str, list[_Record]] = defaultdict(list)
    for section in read_sections(path):
        table = section.table(decimal)
        for well, record in _records(section, table, start, date_order):
            wells[well].append(record)
        table.note_unread()
    note(
        f"{path}: a row covers the day, month or year of its date, so it is compared with the "
        "simulator at the end of that period."
    )
    readings: list[Reading] = []
    idle = []
    for well, records in wells.items():
        records.sort(key=lambda record: record.date)
        for record, following in zip(records, [*records[1:], None], strict=True):
            flowing = _flowing(record.values)
            idle += [f"{keyword}:{well}" for keyword in record.values if keyword not in flowing]
            readings += _readings(well, record, following, flowing)
    if idle:
        note(
            f"{path}: {len(idle):,} values of wells that do not produce or inject that fluid at "
            f"the time are passed over, of {listing(idle, 8)}."
        )
    return with_data(readings, path)


def _records(
    section: Section, table: Table, start: datetime, order: str | None
) -> Iterator[tuple[str, _Record]]:
    order = section.date_order or order
    if (column := table.find("date")) is None:
        texts, order = dates_in_parts(table, None if section.period == "day" else "1"), "dmy"
    else:  # OFM writes a month as 202001.
        texts = [
            f"{text}01" if re.fullmatch(r"\d{6}", text) else text for text in table.texts(column)
        ]
    dates = read_dates(texts, table.where, start, order)
    for name, seconds in (("hour", 3600), ("minute", 60), ("second", 1)):
        if (column := table.find(name)) is not None:
            counts = table.numbers(column)
            for row in np.flatnonzero((counts < 0) | (counts >= min(60, 86400 / seconds)))[:1]:
                raise InputError(f"{table.where(int(row))}: there is no {name} {counts[row]:g}.")
            parts = zip(dates, counts, strict=True)
            dates = [date + timedelta(seconds=count * seconds) for date, count in parts]
    wells = section.wells if (column := table.find(*_WELL)) is None else table.texts(column)
    records = [_Record(section, date, table.where(row)) for row, date in enumerate(dates)]
    for keyword, titles in _COLUMNS.items():
        if (column := table.find(*titles, keyword)) is not None:
            for row, text in enumerate(table.texts(column)):
                value = cell_value(table, text, row, column)
                records[row].values[keyword] = nan if value == section.null else value
    for well, record in zip(wells, records, strict=True):
        if not well:
            raise InputError(f"{record.where} belongs to no well. Put a line *NAME WELL above it.")
        yield well, record


def _flowing(values: dict[str, float]) -> list[str]:
    """The keywords that say something: a .vol file has zeros for all that a well does not do."""
    rates = {keyword: value for keyword, value in values.items() if keyword.endswith("R")}
    produced = [keyword for keyword in rates if keyword.endswith("PR")]
    kept = [keyword for keyword in rates if keyword not in produced and rates[keyword] != 0]
    # Water alone does not show that a well stands still.
    if list(rates) == ["WWPR"] or any(rates[keyword] != 0 for keyword in produced):
        kept += produced
    still = rates and not kept
    return [] if still else [name for name in values if name in kept or name not in rates]


def _readings(
    well: str, record: _Record, following: _Record | None, keywords: Sequence[str]
) -> Iterator[Reading]:
    section = record.section
    begin, end = _period(record.date, section.period)
    if following and _period(following.date, section.period)[0] == begin:
        raise InputError(
            f"{following.where}: {well} has a second row for one {section.period}. Keep one, or "
            "say with *DAILY, *MONTHLY or *YEARLY what a row covers."
        )
    days = (end - begin).days
    if following and section.period == "day":
        end = following.date if section.rates_persist else min(end, following.date)
    for keyword in keywords:
        value, unit = record.values[keyword], _unit(section, keyword)
        is_rate = keyword.endswith("R") and not section.cumulative
        if is_rate:
            value, unit = value / days, unit and f"{unit}/day"
        elif keyword.endswith("R"):
            keyword = f"{keyword[:3]}T"
        yield Reading(
            f"{keyword}:{well}",
            end,
            value,
            record.where,
            unit=unit,
            exported=True,
            calendar_rate=is_rate,
        )


def _period(date: datetime, length: str) -> tuple[datetime, datetime]:
    year = min(date.year, 9998)  # The last year of the calendar has none after it.
    if length == "day":
        return date, min(date, datetime(9999, 1, 1)) + timedelta(days=1)
    if length == "year":
        return datetime(year, 1, 1), datetime(year + 1, 1, 1)
    return datetime(year, date.month, 1), datetime(year + date.month // 12, date.month % 12 + 1, 1)


def _unit(section: Section, keyword: str) -> str:
    if section.system is None:
        return ""
    liquid, gas, pressure = _UNITS[section.system]
    if keyword.endswith("HP"):
        return pressure
    fluid = "GAS" if keyword[1] == "G" else "LIQUID"
    return ("1000 " if fluid in section.thousands else "") + (gas if fluid == "GAS" else liquid)
