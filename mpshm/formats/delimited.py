"""Splits lines of text into cells at a separator, or at blanks."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mpshm.formats.cells import Row, is_comment
from mpshm.model.errors import InputError

Span = tuple[int, int]
"""Where a word starts and ends on its line, with tabs expanded."""

# Quotes and brackets hold a word together.
_WORD = re.compile(
    r"""(?:"((?:[^"]|""){0,1000})"|'([^']{0,200})'|[(\[][^()\[\]]{0,60}[)\]])(?![^ ])|[^ ]+"""
)
# A no-break space is a blank, except between the thousands of a number.
_NO_BREAK = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))")


def with_blanks(line: str) -> str:
    """A line as it looks, with blanks for its tabs and no-break spaces."""
    return _NO_BREAK.sub(" ", line.expandtabs())


def words(line: str) -> tuple[list[str], list[Span]]:
    """The cells of a line that blanks separate, and where they stand."""
    found = [match for match in _WORD.finditer(with_blanks(line)) if match[0].strip()]
    cells = [match[match.lastindex or 0].replace('""', '"').strip() for match in found]
    return cells, [match.span() for match in found]


def split_line(line: str, separator: str) -> list[str]:
    """One line on its own, so that a stray quote in it cannot swallow the next."""
    if separator == " ":
        return words(line)[0]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def split_rows(path: Path, lines: Sequence[str], skipped: int, separator: str) -> Iterator[Row]:
    """The rows after the first `skipped` lines, comments too. A quoted cell may span lines."""
    if separator == " ":
        yield from ((n, words(line)[0]) for n, line in enumerate(lines[skipped:], skipped + 1))
        return
    # The mark after the last line is swallowed only by a quote that never closes.
    padded = ["" if is_comment(line) else line + "\n" for line in lines[skipped:]] + ["\x1a"]
    reader, start = csv.reader(padded, delimiter=separator, skipinitialspace=True), skipped + 1
    try:
        for cells in reader:
            if reader.line_num < len(padded):
                yield start, [c.strip() for c in cells] or split_line(lines[start - 1], separator)
            elif cells != ["\x1a"]:
                raise csv.Error
            start = skipped + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {start}: a quote never closes, or a cell is far too long. Correct it."
        ) from None
