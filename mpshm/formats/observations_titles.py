"""Which columns of a table hold a summary key's values, and which hold their errors."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mpshm.formats.cells import is_unit, split_unit
from mpshm.formats.observations_errors import error_title
from mpshm.formats.table import Table
from mpshm.model.errors import InputError
from mpshm.model.notes import note

KeywordTest = Callable[[str], bool]
"""Whether a less usual word, such as FTPRSEA or FORM, is a summary keyword."""

USUAL_KEYWORD = re.compile(
    r"[FWG](?:[OWGLV][PI][RT]|WCT|GOR|GLR|OGR|WGR)H?|W[BT]HPH?|WBP[459]?|[FR](?:PR[PH]?|[OWG]IP)"
    r"|C[OWG][PIF][RT]|B(?:PR|[OWG]SAT|S(?:OIL|WAT|GAS))",
    re.IGNORECASE,
)
"""Rates, totals, ratios, pressures, saturations and volumes in place."""
KEYWORD_FORM = re.compile(r"[FWGBRACS][A-Z0-9_+-]{1,7}")

_PLAIN_WORDS = ("FIELD", "FILE", "FLAG", "FLUID", "GAS", "GROUP", "WATER", "WEEK", "WELL", "WEIGHT")
_MULTIPLIER = re.compile(r"\*10\*\*-?\d\d?")
_NO_NAME = ":+:+:+:+"


@dataclass
class Series:
    """A column of values, and the columns of its errors by part."""

    title: str
    column: int
    errors: dict[str, int] = field(default_factory=dict)


def find_series(table: Table, with_wells: bool, is_keyword: KeywordTest | None) -> list[Series]:
    """The keys of a table with one column a key. `with_wells`: a column names each row's well."""
    titles = [split_unit(title)[0] for title in table.titles]
    written = {_spelled(title) for title in titles}
    series: dict[str, Series] = {}
    errors: list[tuple[int, str, str]] = []
    for column, title in enumerate(titles):
        part, key = error_title(title) or ("", title)
        # SD may end the name of a well.
        if part and (not key or _spelled(key) in written or not re.search("[_:]SD$", title)):
            errors.append((column, part, _spelled(key)))
        elif not _is_key(title, with_wells, is_keyword):
            _check_remark(table, title, with_wells)
        elif series.setdefault(_spelled(title), Series(title, column)).column != column:
            raise InputError(f"{table.path} has more than one '{title}' column. Keep one.")
    if not series:
        raise InputError(
            f"{table.path} needs the columns key, date, value and error, or a date column and "
            f"one for each key, like WOPR:P1. Its columns are {', '.join(table.titles):.200}."
        )
    _assign_errors(table, series, errors)
    return list(series.values())


def _spelled(key: str) -> str:
    return re.sub(r"\s*:\s*", ":", key.upper())


def _is_key(title: str, with_wells: bool, is_keyword: KeywordTest | None) -> bool:
    keyword, colon, owner = title.partition(":")
    keyword = keyword.strip()
    if USUAL_KEYWORD.fullmatch(keyword):
        return True
    if not KEYWORD_FORM.fullmatch(keyword.upper()):
        return False
    if colon:
        return keyword.isupper() or not owner.startswith(" ")
    possible = keyword[0] in ("FWG" if with_wells else "F") and len(keyword) > 3
    possible = possible and keyword.isupper() and keyword not in _PLAIN_WORDS
    return possible and is_keyword is not None and is_keyword(keyword)


def _check_remark(table: Table, title: str, with_wells: bool) -> None:
    """A title that is nearly a key is a slip, whose data must not be lost."""
    first, last = re.split(r"[\s_.-]", title)[0], title.rpartition(":")[2].strip()
    if (first.isupper() and USUAL_KEYWORD.fullmatch(first)) or USUAL_KEYWORD.fullmatch(last):
        raise InputError(f"{table.path}: write the title '{title}' as a key, like WOPR:P1.")
    if USUAL_KEYWORD.fullmatch(keyword := f"W{title.upper()}"):
        key = keyword if with_wells else f"{keyword}:WELL"
        advice = f"{table.path}: '{title}' is no summary key. To match it, call the column {key}"
        if KEYWORD_FORM.fullmatch(title):
            raise InputError(f"{advice}; to pass it over, write its title in lower case.")
        note(f"{advice}.")


def _assign_errors(
    table: Table, series: dict[str, Series], errors: Sequence[tuple[int, str, str]]
) -> None:
    """A key's own error column comes before its keyword's, and that before one for all keys."""
    unnamed = [part for _, part, key in errors if not key]
    for column, part, key in sorted(errors, key=lambda error: -len(error[2])):
        if key:
            owners = [one for name, one in series.items() if key in (name, name.partition(":")[0])]
            if not owners and USUAL_KEYWORD.fullmatch(key.partition(":")[0]):
                raise InputError(f"{table.path}: '{table.titles[column]}' has no column of values.")
        elif unnamed.count(part) > 1:  # Each follows its own column of values.
            owners = [one for one in series.values() if one.column < column][-1:]
            if not owners or part in owners[0].errors:
                raise InputError(
                    f"{table.path}: it is not clear whose errors '{table.titles[column]}' holds. "
                    "Keep one such column, or name the key in its title, like 'WOPR:P1 error'."
                )
        else:
            owners = list(series.values())
        for owner in owners:
            owner.errors.setdefault(part, column)


def with_stacked_header(table: Table, time: int) -> Table:
    """The table with any rows of names, numbers and multipliers merged into its titles.

    Such rows leave the column `time` empty, and stand under keywords that lack their well.
    """
    lacking = {
        column
        for column, title in enumerate(table.titles)
        if KEYWORD_FORM.fullmatch(keyword := split_unit(title)[0].upper()) and keyword[0] != "F"
    }
    rows = []
    for cells in map(table.cells, range(min(len(table), 4))):
        names = [at for at, cell in enumerate(cells) if cell not in ("", "FIELD", _NO_NAME)]
        if not _is_units_or_scales(cells) and (cells[time] or not lacking.issuperset(names)):
            break
        rows.append(cells)
    if not rows:
        return table
    units = [table.unit(column) for column in range(len(table.titles))]
    titles, units = merge_header([split_unit(title)[0] for title in table.titles], units, rows)
    return table.retitled(titles, units, len(rows))


def _is_units_or_scales(cells: Sequence[str]) -> bool:
    return all(is_unit(cell) or _MULTIPLIER.fullmatch(cell) for cell in cells if cell)


def merge_header(
    keywords: Sequence[str], units: Sequence[str], rows: Sequence[Sequence[str]]
) -> tuple[list[str], list[str]]:
    """Keys and units from a header of several rows. A multiplier goes in front of its unit."""
    scales, owners = [""] * len(keywords), []
    for row in rows:
        if any(map(_MULTIPLIER.fullmatch, row)):
            scales = list(row)
        elif not any(units) and _is_units_or_scales(row):
            units = row
        else:
            owners.append(row)
    keys = []
    for column, keyword in enumerate(keywords):
        parts = [row[column] for row in owners if row[column] not in ("", _NO_NAME)]
        by_kind = {"F": [], "W": parts[:1], "G": parts[:1], "C": parts[:2], "S": parts[:2]}
        keys.append(":".join([keyword, *by_kind.get(keyword[:1].upper(), parts[-1:])]))
    return keys, [" ".join(pair).strip() for pair in zip(scales, units, strict=True)]
