"""Tables as people save them: CSV with any separator, or Excel."""

import csv
import io
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from mpshm.formats import decimals, excel, table_layout
from mpshm.formats.cells import Row, column_key, is_missing, split_unit
from mpshm.formats.text import decode, is_number, listing, read_bytes
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.notes import note

__all__ = ["MAX_BYTES", "Row", "Table", "column_key", "is_missing", "read_table", "write_table"]

MAX_BYTES = 50_000_000


class Table:
    """Cells of text under `titles`. Rows and columns count from zero.

    `units` are the cells of a row of units, and `preamble` is the text above the header.
    """

    def __init__(
        self,
        path: Path,
        titles: Sequence[str],
        rows: Sequence[Row],
        *,
        separator: str = "",
        sheet: str | None = None,
        decimal: str | None = None,
        units: Sequence[str] = (),
        preamble: str = "",
    ) -> None:
        self.path = path
        self.titles = tuple(titles)
        self.preamble = preamble
        self._rows = rows
        self._units = tuple(units)
        self._read: set[int] = set()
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
            if separator == " " and len(cells) < len(titles):
                raise InputError(
                    f"{self.where(row)} has {len(cells)} cells, but the header has {len(titles)}, "
                    "and blanks do not show which is empty. Write NA there, or line the values "
                    "up under their titles."
                )

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message."""
        return f"{self._place} {self._rows[row][0]}"

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that any has."""
        keys = _column_keys(self.titles)
        for key in map(column_key, names):
            if keys.count(key) > 1:
                title = self.titles[keys.index(key)]
                raise InputError(f"{self.path} has more than one '{title}' column. Keep one.")
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        """As `find`, but a table with no such column is an error."""
        if (column := self.find(*names)) is None:
            titles = ", ".join(title for title in self.titles if title)
            raise InputError(
                f"{self.path} has no '{names[0]}' column; add one. Its columns are {titles:.200}."
            )
        return column

    def unit(self, column: int) -> str:
        """The unit in a column's title or in the row of units, as written; empty if none."""
        in_title = split_unit(self.titles[column])[1]
        in_row = self._units[column].strip("()[] ") if column < len(self._units) else ""
        stated = [unit for unit in (in_title, in_row) if not is_missing(unit)]
        if len({unit.lower().replace("day", "d") for unit in stated}) > 1:
            raise InputError(
                f"{self.path}: column '{self.titles[column]}' has '{in_row}' in the row of units. "
                "Give its unit once."
            )
        return stated[0] if stated else ""

    def cells(self, row: int) -> list[str]:
        """A row's cells, one for each title."""
        return [self._cell(row, column) for column in range(len(self.titles))]

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        self._read.add(column)
        return [self._cell(row, column) for row in range(len(self))]

    def unread(self) -> list[str]:
        """The titles of the columns that hold something, but have not been read."""
        titles = [*self.titles, *[""] * max(len(cells) for _, cells in self._rows)]
        return [
            title or f"column {column + 1} (no title)"
            for column, title in enumerate(titles)
            if column not in self._read and any(self._cell(row, column) for row in range(len(self)))
        ]

    def note_unread(self) -> None:
        """Name the `unread` columns in a note. Call it once all that is wanted has been read."""
        if titles := self.unread():
            note(f"{self.path}: these columns are passed over: {listing(titles)}.")

    def retitled(self, titles: Sequence[str], units: Sequence[str], header_rows: int) -> Self:
        """The table under other titles and units, without its first `header_rows` rows."""
        if header_rows >= len(self):
            raise InputError(f"{self.path} has a header but no rows below it.")
        table = copy(self)
        table.titles, table._units, table._read = tuple(titles), tuple(units), set()
        table._rows = self._rows[header_rows:]
        return table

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
        self._read.add(column)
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


@lru_cache(maxsize=4)
def _column_keys(titles: tuple[str, ...]) -> list[str]:
    """Kept, since a table with one column a key is searched once for each of them."""
    return [column_key(title) for title in titles]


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
        found = table_layout.of_workbook(path, excel.read_sheets(data, path), names, sheet)
    else:
        found = table_layout.of_text(path, decode(data, str(path)).split("\n"), names)
        if sheet is not None:
            note(f"{path} is no workbook, so `sheet` does not apply to it.")
    return Table(
        path,
        found.titles,
        found.rows,
        separator=found.separator,
        sheet=found.sheet,
        decimal=decimal,
        units=found.units,
        preamble=found.preamble,
    )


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
