"""Files with one point a row, and the columns that say where each point is."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpshm.formats import excel, gslib
from mpshm.formats.cells import Row, column_key, is_comment
from mpshm.formats.delimited import split_line
from mpshm.formats.quantities import Units, find_unit, unit_key
from mpshm.formats.table import MAX_BYTES, Table, read_table
from mpshm.formats.text import decode, line_list, read_bytes
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.lengths import METRES
from mpshm.model.notes import note

INDICES = (("i", "i_index"), ("j", "j_index"), ("k", "k_index", "layer"))
COORDINATES = tuple(
    (
        axis,
        word,
        word.removesuffix("ing"),
        f"{axis}_coord",
        f"{axis}_utm",
        f"utm_{axis}",
        f"{axis}_utm{word[0]}",
    )
    for axis, word in (("x", "easting"), ("y", "northing"))
)
WELL = ("well", "well name", "well id", "wellbore", "borehole")
_DATUM = ("kb", "rkb", "ekb", "kb elevation")

PETREL_HEADER = re.compile(r"(?mi)^[ \t]*BEGIN HEADER[ \t]*\n")
_PETREL_END = re.compile(r"(?mi)^[ \t]*END HEADER[ \t]*$")
_PETREL_TYPE = re.compile(r"(?i)^(int|float|double|string|bool|boolean|date)\s*,\s*")

# The words of a title such as `Top TVDSS (ft)`.
_ENDS = dict.fromkeys(("top", "from", "upper", "start"), "top") | dict.fromkeys(
    ("base", "bottom", "bot", "btm", "to", "lower", "end"), "base"
)
_KINDS = {
    "subsea": ("tvdss", "sstvd", "ss", "subsea", "msl"),
    "elevation": ("elevation", "elev"),
    "z": ("z",),
    "tvd": ("tvd", "vertical"),
    "md": ("md", "measured", "ah", "rkb", "brkb", "kb"),
    "depth": ("depth", "dept"),
}
_CHOICE = ("subsea", "z", "elevation", "tvd", "depth", "md")
_FILLERS = ("true", "coord", "in", "of", "below")
_WORDS = sorted(
    {*_ENDS, *_FILLERS, *METRES, *(word for words in _KINDS.values() for word in words)},
    key=lambda word: (-len(word), word),
)


@dataclass(frozen=True)
class Column:
    """A table's column with the unit that the file gives it, if any."""

    index: int
    unit: str


@dataclass(frozen=True)
class DepthColumn(Column):
    """`end` is "top", "base", or empty for a point. `kind` is "subsea", "tvd", "md" or the like."""

    end: str
    kind: str

    @property
    def rank(self) -> int:
        """Lower for a kind that is surer to be the grid's own depth."""
        return _CHOICE.index(self.kind)


def read_points(path: str | Path, titles: Iterable[str] = ()) -> Table:
    """A CSV file, a workbook, a GSLIB point set or Petrel's points with attributes.

    `titles` are those of the values, which help to find the header.
    """
    data = read_bytes(path, MAX_BYTES)
    text = "" if excel.is_workbook(data) else decode(data, str(path))
    if begin := PETREL_HEADER.search(text):
        return _petrel_points(Path(path), text, begin)
    header = gslib.find_header(text)
    if header is not None and len(header.names) > 1:
        rows = rows_after(text, header.end)
        return Table(Path(path), header.names, rows, separator=" ", preamble=header.title)
    with_units = [f"{axis}_{unit}" for axis in "xy" for unit in ("m", "ft")]
    places = [name for axis in (*INDICES, *COORDINATES, WELL, with_units) for name in axis]
    return read_table(path, dict.fromkeys(("i", "j", "x", "y", "well", *titles, *places)))


def _petrel_points(path: Path, text: str, begin: re.Match[str]) -> Table:
    end = _PETREL_END.search(text, begin.end())
    if end is None:
        raise InputError(f"{path} has BEGIN HEADER but no END HEADER. Export it again.")
    lines = text[begin.end() : end.start()].split("\n")
    titles = [_PETREL_TYPE.sub("", line.strip()) for line in lines if line.strip()]
    rows = rows_after(text, end.end())
    return Table(path, titles, rows, separator=" ", preamble=text[: begin.start()])


def rows_after(text: str, position: int) -> list[Row]:
    """The lines from `position` on, split at blanks, without comments."""
    lines = enumerate(text[position:].split("\n"), text.count("\n", 0, position) + 1)
    return [
        (number, split_line(line, " ") if '"' in line else line.split())
        for number, line in lines
        if line.strip() and not is_comment(line)
    ]


def note_rows(table: Table, rows: Array, remark: str) -> None:
    """Name these rows, if there are any, in a note."""
    if len(rows):
        place, word, _ = table.where(0).rsplit(" ", 2)
        numbers = (int(table.where(row).rpartition(" ")[2]) for row in rows.tolist())
        note(f"{place} {line_list(numbers, word)}: {remark}.")


def find_column(table: Table, names: Sequence[str], units: Units | None = None) -> Column | None:
    """The column with the first of these names, whose unit may follow it, as in `x_ft`."""
    for name in names:
        if (index := table.find(name)) is not None:
            return Column(index, table.unit(index))
        for unit in units or ():
            if (index := table.find(name + unit, f"{name}in{unit}")) is not None:
                return Column(index, table.unit(index) or unit)
    return None


def index_columns(table: Table) -> list[int | None]:
    """Those of i, j and k. A `k (mD)` is a permeability."""
    found = [table.find(*names) for names in INDICES]
    return [None if c is None or unit_key(table.unit(c)) in ("md", "d") else c for c in found]


def xy_columns(table: Table) -> list[Column]:
    """Those of x and y, or none. A unit that one of them or the file's heading states is both's."""
    x, y = (find_column(table, names, METRES) for names in COORDINATES)
    if x is None or y is None:
        return []
    shared = x.unit or y.unit or stated_unit(table, "x and y(?: direction)?|coordinates")
    return [Column(one.index, one.unit or shared) for one in (x, y)]


def datum_column(table: Table) -> Column | None:
    """That of the height of the kelly bushing above the grid's datum."""
    return find_column(table, _DATUM, METRES)


def stated_unit(table: Table, subject: str, units: Units = METRES) -> str:
    """The unit in a line above the header, such as `Unit in depth: ft` or `Depths in feet`."""
    if petrel := re.search(rf"(?i)\bunit in (?:{subject}) *: *(\w+)", table.preamble):
        return petrel[1]
    for about in (subject, "units?"):
        pattern = rf"(?i)\b(?:{about})(?: units?)?(?: +(?:are|is|in)\b| *[:=(\[])+ *(\w+)"
        for word in re.findall(pattern, table.preamble):
            if find_unit(word, units):
                return word
    return ""


def depth_columns(table: Table) -> list[DepthColumn]:
    """Every column of depths, the likeliest to be the grid's own first."""
    found, datum = [], datum_column(table)
    for index, title in enumerate(table.titles):
        words = _split(column_key(title)[:60])
        if not words or set(words) <= {*_FILLERS, *METRES} or (datum and datum.index == index):
            continue
        written = table.unit(index)
        in_unit = _split(unit_key(written)[:60])
        units = [word for word in (*words, *(in_unit or ())) if word in METRES]
        unit = written if in_unit is None else units[-1] if units else ""
        words += in_unit or []
        kind = next((kind for kind, names in _KINDS.items() if {*names} & {*words}), "depth")
        end = next((_ENDS[word] for word in words if word in _ENDS), "")
        found.append(
            DepthColumn(index, unit or stated_unit(table, "depths?|z|tvd(?:ss)?"), end, kind)
        )
    return sorted(found, key=lambda column: column.rank)


def _split(letters: str) -> list[str] | None:
    """Letters as the words of a depth's title; None if they are other words."""
    splits: dict[int, list[str]] = {0: []}
    for start in range(len(letters)):
        for word in _WORDS if start in splits else ():
            if letters.startswith(word, start):
                splits.setdefault(start + len(word), [*splits[start], word])
    return splits.get(len(letters))


def position_columns(table: Table) -> set[int]:
    """All that say where a point is."""
    measured = [*xy_columns(table), *depth_columns(table), datum_column(table)]
    named = [*index_columns(table), table.find(*WELL)]
    return {one.index for one in measured if one} | {index for index in named if index is not None}
