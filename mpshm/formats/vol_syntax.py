"""The keywords of a .vol file, and the rows that each setting of them applies to."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from mpshm.formats.aligned import place_cells
from mpshm.formats.cells import Row, is_comment
from mpshm.formats.delimited import split_line, words
from mpshm.formats.observations_dates import stated_order
from mpshm.formats.table import MAX_BYTES, Table
from mpshm.formats.text import is_number, line_list, read_text, to_float
from mpshm.model.errors import InputError
from mpshm.model.notes import note

_TITLES = re.compile(r"^[ \t]*(?:\*\w+[ \t]+)*\*(?:DATE|YEAR)(?![^ \t\n])", re.M | re.I)
_COMMENT = re.compile(r"(?<!\S)(?:--|/\*).*")
_PERIODS = {"DAILY": "day", "MONTHLY": "month", "YEARLY": "year"}
_THOUSANDS = {
    "MSTB": ("FIELD", {"LIQUID"}),
    "MMSCF": ("FIELD", {"GAS"}),
    "MSM3": ("METRIC", {"LIQUID", "GAS"}),
}
# These say how to write a schedule from the uptime; the volumes mean the same under each.
_OF_UPTIME = ("UPTIME_FRACTIONS", "HRS_IN_DAYS", "MNS_IN_YEARS", "UCRATES", "UUCRATES")


@dataclass
class Section:
    """Rows under one setting of the keywords, each with the well last named.

    `thousands` holds LIQUID or GAS if those volumes are in thousands of the `system`'s unit.
    With `rates_persist`, a daily rate holds until the well's next row.
    """

    path: Path
    lines: list[str]
    header: int = 0
    system: str | None = None
    period: str = ""
    thousands: frozenset[str] = frozenset()
    cumulative: bool = False
    rates_persist: bool = False
    null: float | None = None
    date_order: str | None = None
    rows: list[int] = field(default_factory=list)
    wells: list[str] = field(default_factory=list)

    def table(self, decimal: str | None) -> Table:
        """The rows under the titles, which lose their `*`."""
        titles, spans = words(self.lines[self.header - 1])
        rows: list[Row] = []
        for number in self.rows:
            line = self.lines[number - 1]
            cells, between_tabs = words(line)[0], split_line(line, "\t")
            while len(between_tabs) > len(titles) and not between_tabs[-1]:
                between_tabs.pop()
            rows.append((number, between_tabs if len(between_tabs) == len(titles) else cells))
        rows = place_cells(self.path, self.lines, spans, rows)
        bare = [title.lstrip("*") for title in titles]
        return Table(self.path, bare, rows, separator=" ", decimal=decimal)


def is_vol(text: str) -> bool:
    """Whether the text has a line of titles such as `*DATE *OIL *WATER`."""
    return _TITLES.search(text, 0, 100_000) is not None


def read_sections(path: Path) -> Iterator[Section]:
    """The file's rows, parted wherever a keyword other than a well's name stands between them."""
    lines = [_COMMENT.sub("", line) for line in read_text(path, MAX_BYTES).split("\n")]
    section, well, reading, skipped = Section(path, lines), "", True, []
    for number, line in enumerate(lines, 1):
        first, *rest = line.split(maxsplit=1) or [""]
        if not first or is_comment(line):
            continue
        if first.upper() in ("*READON", "*READOFF"):
            reading = first.upper() == "*READON"
        elif not reading or not (first.startswith("*") or section.header):
            skipped.append(number)
        elif not first.startswith("*"):
            section.rows.append(number)
            section.wells.append(well)
        elif first.upper() in ("*NAME", "*KEYNAME") and not _TITLES.match(line):
            well = "".join(rest).strip().strip("'\"")
        else:
            if section.rows:
                yield _completed(section)
                section = replace(section, rows=[], wells=[])
            _set_keywords(section, number)
    if skipped:
        note(f"{path}, {line_list(skipped)}: passed over, above the titles or after *READOFF.")
    if section.rows:
        yield _completed(section)


def _completed(section: Section) -> Section:
    if not section.period:
        section.period = "month"
        note(f"{section.path} has no *DAILY or *YEARLY, so it holds the volumes of whole months.")
    if section.system is None:
        note(f"{section.path} has no *METRIC or *FIELD, so it is taken to be in the deck's units.")
    return section


def _set_keywords(section: Section, number: int) -> None:
    line, where = section.lines[number - 1], f"{section.path}, line {number}"
    if _TITLES.match(line):
        section.header = number
        return
    for name, *arguments in filter(None, map(str.split, line.upper().split("*"))):
        if name in ("METRIC", "FIELD"):
            section.system = name
        elif name in _PERIODS:
            section.period = _PERIODS[name]
        elif name in _THOUSANDS:
            system, fluids = _THOUSANDS[name]
            if section.system not in (None, system):
                raise InputError(f"{where}: *{name} belongs to *{system}, not *{section.system}.")
            section.system = system
            section.thousands |= fluids.intersection(arguments) or fluids
        elif name in ("IGNORE_MISSING", "ZERO_MISSING"):
            section.rates_persist = name == "IGNORE_MISSING"
        elif name == "CUMULATIVE":
            section.cumulative = True
        elif name == "MISSING_VALUE" and arguments and is_number(arguments[0]):
            section.null = to_float(arguments[0])
        elif name == "DATEFORMAT":
            section.date_order = stated_order(" ".join(arguments))
        elif name == "FILE":
            raise InputError(f"{where}: *FILE is not followed. List that file in `observations`.")
        elif name not in _OF_UPTIME:
            note(f"{section.path}: the keyword *{name[:40]} is passed over.")
