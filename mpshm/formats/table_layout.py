"""Finds a table's header, units and data among the other rows of a file, and notes those."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mpshm.formats.aligned import aligned_titles, place_cells
from mpshm.formats.cells import Row, column_key, is_comment, is_missing, is_ruler, is_unit
from mpshm.formats.delimited import split_line, split_rows
from mpshm.formats.text import is_number, line_list, listing
from mpshm.model.errors import InputError
from mpshm.model.notes import note

HEADER_LINES = 50
"""The header is sought among this many rows that are not blank."""

_SEPARATORS = (",", ";", "\t", "|", " ")
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "average", "mean"})
_NAME_TITLES = frozenset({"well", "wellname", "name", "wellid", "borehole"})
_NUMBERED_WELL = re.compile(r"#\d+(?:-?[A-Za-z]{1,2}\d?|-\d+)?")
_VALUE = re.compile(r"[+-]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    """A table's parts. `preamble` is the text above its header."""

    titles: list[str]
    units: list[str]
    rows: list[Row]
    preamble: str
    separator: str = ""
    sheet: str | None = None


def of_text(path: Path, lines: Sequence[str], names: Sequence[str]) -> Layout:
    """The table in a text file whose header holds one of `names`, if any are given."""
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip() and not is_ruler(line))
    first = list(islice(filled, HEADER_LINES + 1))
    candidates = []
    for separator in _SEPARATORS:
        split = [(n, cells) for n, line in first if any(cells := split_line(line, separator))]
        candidates += [(rank, separator, row) for rank, row in _headers(split, names, separator)]
    if not candidates:
        raise _no_header(path, names, first[0][1] if first else "")
    _, separator, (header, titles) = max(candidates, key=lambda candidate: candidate[0])
    above = [(n, line.strip(" \t,;|")) for n, line in first if n < header]
    preamble = _preamble(above, str(path), "line")
    rows = _data_rows(split_rows(path, lines, header, separator), titles, str(path), "line")
    if separator == " ":
        titles, spans = aligned_titles(lines[header - 1], rows)
        rows = place_cells(path, lines, spans, rows)
    return Layout(titles, *_take_units(rows), preamble, separator)


def of_workbook(
    path: Path, sheets: dict[str, list[Row]], names: Sequence[str], wanted: str | None
) -> Layout:
    """The table on the `wanted` sheet, or else on the one sheet that holds such a table."""
    chosen = [name for name in sheets if wanted is None or name.casefold() == wanted.casefold()]
    if wanted is not None and not chosen:
        raise InputError(f"{path} has no sheet '{wanted}'. Choose from: {', '.join(sheets)}.")
    best = {
        name: max(found, key=lambda candidate: candidate[0])
        for name in chosen
        if (found := list(_headers(sheets[name][: HEADER_LINES + 1], names, "")))
    }
    if not best:
        first = next((", ".join(sheets[name][0][1]) for name in chosen if sheets[name]), "")
        raise _no_header(path, names, first)
    top = max(rank[:3] for rank, _ in best.values())
    name, *rivals = (name for name, (rank, _) in best.items() if rank[:3] == top)
    if rivals:
        raise InputError(
            f"{path}: sheets '{name}' and '{rivals[0]}' both hold such a table. Put all rows on "
            "one sheet, or hide the sheets that are not wanted."
        )
    if others := [f"'{other}'" for other in sheets if other != name and sheets[other]]:
        note(f"{path}: sheet '{name}' is read. Passed over: {listing(others)}.")
    (header, titles), place = best[name][1], f"{path}, sheet '{name}'"
    above = [(n, " ".join(filter(None, cells))) for n, cells in sheets[name] if n < header]
    preamble = _preamble(above, place, "row")
    rows = _data_rows((row for row in sheets[name] if row[0] > header), titles, place, "row")
    return Layout(titles, *_take_units(rows), preamble, sheet=name)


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
        if matches and filled:
            below = [row for _, row in rows[at + 1 :] if not _is_comment(row, cells)]
            fits = _fits(cells, below, separator)
            rank = (fits, separator != " ", matches, not is_comment(cells[0]), len(filled))
            yield rank, (line, cells)


def _fits(titles: list[str], below: list[list[str]], separator: str) -> bool:
    """Whether the first row under these titles has cells that they account for."""
    first = below[0] if below else []
    if separator == " ":  # The first row may be short, or split dates and names at their blanks.
        return len(titles) > 1 and any(1 < len(row) <= len(titles) for row in below[:2])
    # Tabs that only line the columns up leave values under no title.
    if separator == "\t" and any(c and not t for t, c in zip(titles[1:], first[1:], strict=False)):
        return False
    # A workbook may have notes beside its table.
    return len(first) > 1 and not (separator and any(first[len(titles) :]))


def _no_header(path: Path, names: Sequence[str], first: str) -> InputError:
    if not first:
        return InputError(f"{path} is empty.")
    titles = f" with titles such as {', '.join(names[:6])}" if names else ""
    return InputError(f"{path} has no header row; add one{titles}. It starts with '{first:.60}'.")


def _preamble(lines: Sequence[tuple[int, str]], place: str, word: str) -> str:
    titles = [(n, text) for n, text in lines if text and not re.match('"?(#|sep=)', text)]
    if titles:
        note(
            f"{place}, {line_list((n for n, _ in titles), word)}: what stands above the header "
            f"is passed over ('{titles[0][1]:.60}')."
        )
    return "\n".join(text for _, text in lines)


def _is_comment(cells: Sequence[str], titles: Sequence[str]) -> bool:
    """A row that starts with `#`, unless that is a well's number, such as `#2` or `#14A`."""
    if not is_comment(cells[0]):
        return False
    title = titles[1] if titles[0] == "#" and len(titles) > 1 else titles[0]
    named = column_key(title) in _NAME_TITLES and _NUMBERED_WELL.fullmatch(cells[0])
    return not (named and 1 < len(cells) <= len(titles))


def _data_rows(rows: Iterable[Row], titles: list[str], place: str, word: str) -> list[Row]:
    """Without comments, rulers, the headers of joined files, or a last row of totals."""
    kept, commented = [], []
    for number, cells in rows:
        if not any(cells) or cells == titles or is_ruler(" ".join(cells)):
            continue
        if not _is_comment(cells, titles):
            kept.append((number, cells))
        elif abs(len(cells) - len(titles)) <= 1 and any(_is_plain_number(c) for c in cells[1:]):
            commented.append(number)
    if commented:
        note(f"{place}, {line_list(commented, word)}: a row that starts with # is passed over.")
    if numbered := [f"'{cells[0]}'" for _, cells in kept if is_comment(cells[0])]:
        note(f"{place}: {listing(numbered)} is read as a well's name, not as a comment.")
    if kept and next(filter(None, kept[-1][1])).lower().rstrip(":") in _TOTALS:
        note(f"{place}, {word} {kept.pop()[0]}: the row of totals is passed over.")
    return kept


def _is_plain_number(cell: str) -> bool:
    return is_number(cell.replace(",", "."))


def _take_units(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A first row of units, and the other rows. Joined files repeat it."""
    if not rows:
        return [], rows
    first, below = rows[0][1], rows[1][1] if len(rows) > 1 else []
    others = [cell for cell in first if not is_missing(cell) and not is_unit(cell)]
    over_numbers = any(is_unit(c) and _VALUE.match(b) for c, b in zip(first, below, strict=False))
    # Beside a known unit over a column of numbers, other words are units or remarks.
    if others and (not over_numbers or any(map(_VALUE.match, others))):
        return [], rows
    return first, [row for row in rows[1:] if row[1] != first]
