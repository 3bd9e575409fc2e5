"""Tables as people save them: CSV with any separator, or Excel."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from mpshm.formats import decimals, excel
from mpshm.formats.text import decode, is_number, read_bytes
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

MAX_BYTES = 50_000_000
HEADER_LINES = 50
"""The header is sought among this many rows that are not blank."""

Row: TypeAlias = tuple[int, list[str]]
"""A line number and that line's cells."""

_SEPARATORS = (",", ";", "\t", "|", " ")
_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
# A spreadsheet's error values (#N/A, #DIV/0!, #NAME?) are no comments.
_COMMENT = re.compile(r" *#(?!N/A|[A-Z/0]+[!?])")
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average", "mean"})
_UNIT = re.compile(
    r"[(\[].*[)\]]|[a-z]+3?/[a-z]+3?|s?m3?|ft|md|days?|bar[as]?|psia?|stb|mscf|%", re.IGNORECASE
)


def column_key(title: str) -> str:
    """A title without its case, punctuation and unit: `Well_Name (UWI)` gives `wellname`."""
    bare = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$", "", title[:200])
    return re.sub(r"[\s_.\-]", "", bare.lstrip("#").casefold())


def is_missing(text: str) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return text.lower() in _MISSING


class Table:
    """Cells of text under `titles`. Rows and columns count from zero."""

    def __init__(
        self,
        path: Path,
        titles: Sequence[str],
        rows: Sequence[Row],
        *,
        separator: str = "",
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.path = path
        self.titles = tuple(titles)
        self._rows = rows
        self._separator = separator
        self._decimal = decimal
        self._place = f"{path}, line" if sheet is None else f"{path}, sheet '{sheet}', row"
        if not rows:
            raise InputError(f"{path} has a header but no rows below it.")
        for row, (_, cells) in enumerate(rows):
            if sheet is None and any(cells[len(titles) :]):
                raise InputError(
                    f"{self.where(row)} has {len(cells)} cells, but the header has {len(titles)}. "
                    "Give every column a title, and put quotes round a value that holds the "
                    "separator (such as a decimal comma)."
                )

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message."""
        return f"{self._place} {self._rows[row][0]}"

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that any has."""
        keys = [column_key(title) for title in self.titles]
        for key in map(column_key, names):
            if keys.count(key) > 1:
                title = self.titles[keys.index(key)]
                raise InputError(f"{self.path} has more than one '{title}' column. Keep one.")
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        if (column := self.find(*names)) is None:
            titles = ", ".join(title for title in self.titles if title)
            raise InputError(
                f"{self.path} has no '{names[0]}' column; add one. Its columns are {titles:.200}."
            )
        return column

    def texts(self, column: int) -> list[str]:
        return [self._cell(row, column) for row in range(len(self))]

    def numbers(self, column: int, blank: bool = False) -> Array:
        """A column's values. With `blank`, a cell with no value gives NaN instead of an error."""
        return np.array(
            [
                np.nan if blank and is_missing(text) else self.number(text, row, column)
                for row, text in enumerate(self.texts(column))
            ]
        )

    def number(self, text: str, row: int, column: int) -> float:
        """`text`, all or part of a cell, read by the table's decimal convention."""
        if not text:
            raise InputError(
                f"{self.where(row)}: '{self.titles[column]}' is empty. Fill it or remove the row."
            )
        stored = isinstance(self._cell(row, column), excel.StoredNumber)
        doubtful = not stored and decimals.is_ambiguous(text)
        try:
            return decimals.parse(text, self._decimals if doubtful else None)
        except ValueError as error:
            raise InputError(
                f"{self.where(row)}, column '{self.titles[column]}': {error}"
            ) from None

    def _cell(self, row: int, column: int) -> str:
        cells = self._rows[row][1]
        return cells[column] if column < len(cells) else ""

    @cached_property
    def _decimals(self) -> decimals.Decimals:
        if self._decimal:
            return decimals.Decimals(frozenset(self._decimal), True, self._separator)
        typed = {c for _, row in self._rows for c in row if not isinstance(c, excel.StoredNumber)}
        return decimals.Decimals.seen_in(typed, self._separator)


def read_table(
    path: str | Path,
    header: Iterable[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a CSV file or one sheet of a workbook.

    `header` lists titles of which the header row holds at least one. Lines above that row, blank
    rows and `#` comments are skipped. `decimal`, a point or a comma, settles numbers like 1,234.
    """
    path, names = Path(path), tuple(header)
    data = read_bytes(path, MAX_BYTES)
    if excel.is_workbook(data):
        return _from_workbook(path, excel.read_sheets(data, path), names, sheet, decimal)
    text = decode(data, str(path))
    first_lines = list(islice(_nonblank_lines(text), HEADER_LINES + 1))
    candidates = [
        (rank, separator, row)
        for separator in _SEPARATORS
        for rank, row in _headers(_split_each(first_lines, separator), names, separator)
    ]
    if not candidates:
        raise _no_header(path, names, first_lines[0][1] if first_lines else "")
    _, separator, (line, titles) = max(candidates, key=lambda candidate: candidate[0])
    rows = _data_rows(_split(path, text, line, separator), titles)
    titles = titles[1:] if separator == " " and titles[0] == "#" else titles
    return Table(path, titles, rows, separator=separator, decimal=decimal)


def _from_workbook(
    path: Path,
    sheets: dict[str, list[Row]],
    names: Sequence[str],
    wanted: str | None,
    decimal: str | None,
) -> Table:
    if wanted is not None:
        chosen = {name: sheets[name] for name in sheets if name.casefold() == wanted.casefold()}
        if not chosen:
            raise InputError(f"{path} has no sheet '{wanted}'. Choose from: {', '.join(sheets)}.")
        sheets = chosen
    best = {
        name: max(found, key=lambda candidate: candidate[0])
        for name, rows in sheets.items()
        if (found := list(_headers(rows[: HEADER_LINES + 1], names, "")))
    }
    if not best:
        first = next((", ".join(rows[0][1]) for rows in sheets.values() if rows), "")
        raise _no_header(path, names, first)
    top = max(rank[:3] for rank, _ in best.values())
    name, *rivals = (name for name, (rank, _) in best.items() if rank[:3] == top)
    if rivals:
        raise InputError(
            f"{path}: sheets '{name}' and '{rivals[0]}' both hold such a table. Put all rows on "
            "one sheet, or hide the sheets that are not wanted."
        )
    line, titles = best[name][1]
    below = (row for row in sheets[name] if row[0] > line)
    return Table(path, titles, _data_rows(below, titles), sheet=name, decimal=decimal)


def _headers(
    rows: Sequence[Row], names: Sequence[str], separator: str
) -> Iterator[tuple[tuple[int, ...], Row]]:
    """The rows that could be the header, each with a rank that is higher for a likelier one."""
    keys = {column_key(name) for name in names}
    for at, (line, cells) in enumerate(rows[:HEADER_LINES]):
        filled = [cell for cell in cells if cell]
        if keys:
            matches = len(keys & {column_key(cell) for cell in filled})
        else:
            matches = not any(map(is_number, filled))
        below = next((row for _, row in rows[at + 1 :] if not _is_comment(row)), [])
        # A workbook may have notes beside its table.
        fits = len(below) > 1 and not (separator and any(below[len(cells) :]))
        if matches and filled:
            rank = (fits, separator != " ", matches, not _is_comment(cells), len(filled))
            yield rank, (line, cells)


def _no_header(path: Path, names: Sequence[str], first: str) -> InputError:
    if not first:
        return InputError(f"{path} is empty.")
    titles = f" with titles such as {', '.join(names[:6])}" if names else ""
    return InputError(f"{path} has no header row; add one{titles}. It starts with '{first:.60}'.")


def _is_comment(cells: Sequence[str]) -> bool:
    return _COMMENT.match(cells[0]) is not None


def _data_rows(rows: Iterable[Row], titles: list[str]) -> list[Row]:
    """Without comments, the headers of joined files, a first row of units or a last of totals."""
    kept = [row for row in rows if any(row[1]) and not _is_comment(row[1]) and row[1] != titles]
    if kept and all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in kept[0][1]):
        del kept[0]
    if kept and next(filter(None, kept[-1][1])).lower().rstrip(":") in _TOTALS:
        del kept[-1]
    return kept


def _nonblank_lines(text: str) -> Iterator[tuple[int, str]]:
    return ((n, line.rstrip("\n")) for n, line in enumerate(io.StringIO(text), 1) if line.strip())


def _split_each(lines: Iterable[tuple[int, str]], separator: str) -> list[Row]:
    """Lines one by one, so that a stray quote in a title cannot swallow the header."""
    rows = []
    for number, line in lines:
        try:
            cells = [cell.strip() for cell in next(_reader([line], separator))]
        except csv.Error:
            continue
        if any(cells):
            rows.append((number, cells))
    return rows


def _split(path: Path, text: str, header_line: int, separator: str) -> Iterator[Row]:
    """The rows below the header."""
    lines = text.split("\n")[header_line:]
    # The mark after the last line is swallowed only by a quote that never closes.
    padded = ["" if _COMMENT.match(line) else line + "\n" for line in lines] + ["\x1a"]
    reader, start = _reader(padded, separator), header_line + 1
    try:
        for cells in reader:
            if reader.line_num < len(padded):
                yield start, [cell.strip() for cell in cells]
            elif cells != ["\x1a"]:
                raise csv.Error
            start = header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {start}: a quote never closes, or a cell is far too long. Correct it."
        ) from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file in which no text can act as a spreadsheet formula."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    text = buffer.getvalue()
    # Excel takes a file with no mark to be in the local code page.
    Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _inert(cell: object) -> str:
    if cell is None or (isinstance(cell, float | np.floating) and np.isnan(cell)):
        return ""
    text = str(cell)
    active = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if active and isinstance(cell, str) and not is_number(text) else text
