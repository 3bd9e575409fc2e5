"""Run summaries (.RSM) as Eclipse and Flow print them: pages of columns under stacked headers."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from mpshm.formats.aligned import place_cells
from mpshm.formats.cells import is_comment, is_ruler
from mpshm.formats.delimited import Span, split_line, words
from mpshm.formats.observations import column_readings
from mpshm.formats.observations_times import read_times
from mpshm.formats.observations_titles import USUAL_KEYWORD, Series, merge_header
from mpshm.formats.reading import Reading, with_data
from mpshm.formats.table import MAX_BYTES, Table
from mpshm.formats.text import line_list, listing, read_text
from mpshm.model.errors import InputError
from mpshm.model.notes import note

_BANNER = re.compile(r"^[\s1]{0,40}SUMMARY\sOF\sRUN\b", re.MULTILINE)
_HEADER = re.compile(r'^[ \t\xa0"]*(?:DATE|TIME)"?[ \t\xa0]+"?[A-Z]', re.M | re.I)
_NEW_PAGE = re.compile(r"[1\f][\s-]*")
_COLUMN_WIDTH = 13


def is_rsm(path: Path, text: str) -> bool:
    """Whether this is a run summary: it has the banner, or the suffix and a header."""
    if _BANNER.search(text, 0, 10_000) or path.suffix.lower() == ".rsm":
        return _HEADER.search(text) is not None
    return False


def read_rsm(
    path: Path, start: datetime, date_order: str | None = None, decimal: str | None = None
) -> list[Reading]:
    """The rates, totals, ratios, pressures and saturations of every page."""
    found: dict[tuple[str, object], Reading] = {}
    unread, repeats = [], 0
    for page in _pages(path, read_text(path, MAX_BYTES).split("\n"), decimal):
        times = read_times(page, start, date_order)
        series = [
            Series(title, column)
            for column, title in enumerate(page.titles)
            if USUAL_KEYWORD.fullmatch(title.partition(":")[0])
        ]
        for reading in column_readings(page, times, series):
            repeats += (reading.key, reading.time) in found
            found.setdefault((reading.key, reading.time), replace(reading, exported=True))
        unread += [title.partition(":")[0] for title in page.unread()]
    if unread:
        note(f"{path}: the columns of these keywords are passed over: {listing(unread, 60)}.")
    if repeats:
        note(
            f"{path}: {repeats:,} values repeat a key at the same date, as steps within a day do. "
            "The first of each is kept."
        )
    return with_data(found.values(), path)


def _pages(path: Path, lines: list[str], decimal: str | None) -> Iterator[Table]:
    kept = [n for n, line in enumerate(lines, 1) if _has_content(line)]
    heads = [at for at, n in enumerate(kept) if _HEADER.match(lines[n - 1])]
    if not heads:
        raise InputError(f"{path} has no header that starts with DATE or TIME.")
    banner = next((n for n, line in enumerate(lines, 1) if _BANNER.match(line)), len(lines))
    for number in (n for n in kept[: heads[0]] if n > banner):
        raise InputError(f"{path}, line {number}: a page's header must start with DATE or TIME.")
    if heads[0]:
        note(f"{path}, {line_list(kept[: heads[0]])}: what stands above the header is passed over.")
    for first, end in zip(heads, [*heads[1:], len(kept)], strict=True):
        yield _page(path, lines, kept[first], kept[first + 1 : end], decimal)


def _has_content(line: str) -> bool:
    drawn = is_ruler(line) or _NEW_PAGE.fullmatch(line) or _BANNER.match(line.replace('"', ""))
    return bool(line.strip()) and not drawn and not is_comment(line)


def _page(path: Path, lines: list[str], head: int, below: list[int], decimal: str | None) -> Table:
    """The page whose keywords are on line `head`, with the lines `below`; both count from 1."""
    header = lines[head - 1]
    tabs = "\t" in header.strip()
    keywords, spans = (split_line(header, "\t"), []) if tabs else words(header)
    time = next(column for column, keyword in enumerate(keywords) if keyword)

    def cells(number: int) -> list[str]:
        line = lines[number - 1]
        if tabs:
            return split_line(line, "\t") + [""] * len(keywords)
        return _header_cells(_realigned(line, header), spans)

    stacked = next((at for at, n in enumerate(below) if cells(n)[time][:1].isdigit()), len(below))
    if stacked > 6:
        raise InputError(f"{path}, line {below[6]} has no date or time. Fill it in.")
    rows = [cells(number)[: len(keywords)] for number in below[:stacked]]
    units = [""] * len(keywords)
    if below[:1] == [head + 1] and any(map(_BANNER.match, lines[max(head - 4, 0) : head])):
        units, *rows = rows or [units]  # A simulator's own second line, whatever units it holds.
    titles, units = merge_header(keywords, units, rows)
    data = [(n, split_line(lines[n - 1], "\t" if tabs else " ")) for n in below[stacked:]]
    data = data if tabs else place_cells(path, lines, spans, data)
    return Table(path, titles, data, separator="\t" if tabs else " ", decimal=decimal, units=units)


def _realigned(line: str, header: str) -> str:
    """Flow puts five blanks after each entry, so a long one pushes the later ones to the right."""
    if len(line) <= len(header) or not header.endswith(" " * 5):
        return line
    return re.sub(r"(\S{9,12}) {5}", lambda entry: entry[1].ljust(_COLUMN_WIDTH), line)


def _header_cells(line: str, titles: Sequence[Span]) -> list[str]:
    """A word belongs to the last title that starts before its end. `10 4 2` is one cell."""
    starts = [start for start, _ in titles]
    cells = [""] * len(titles)
    for word, (_, end) in zip(*words(line), strict=True):
        column = max(bisect_right(starts, end - 1) - 1, 0)
        cells[column] = f"{cells[column]} {word}".strip()
    return cells
