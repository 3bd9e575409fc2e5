"""Tables that blanks separate, where only its place on the line shows a cell to be empty."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from mpshm.formats.cells import Row, is_missing, is_unit
from mpshm.formats.delimited import Span, with_blanks, words
from mpshm.formats.text import line_list
from mpshm.model.notes import note

_PHRASE = re.compile(r"[^ ]+(?: [^ ]+)*")
_TWO_KEYS = re.compile(r"\b[FWG][A-Z]{3}\b.* [FWG][A-Z]{3}\b")
_NUMERIC = re.compile(r"[+-]?[.,]?\d")


def aligned_titles(line: str, rows: Sequence[Row]) -> tuple[list[str], list[Span]]:
    """A header's titles and their places. A unit in brackets belongs to the title before it."""
    titles: list[str] = []
    spans: list[Span] = []
    for word, span in zip(*words(line), strict=True):
        if titles and word.startswith(("(", "[")):
            titles[-1], spans[-1] = f"{titles[-1]} {word}", (spans[-1][0], span[1])
        elif titles or word != "#":
            titles.append(word)
            spans.append(span)
    phrases = list(_PHRASE.finditer(with_blanks(line).replace("#", " ", 1)))
    # Wider gaps may set off titles of several words, as in `date  WOPR:P1  WOPR:P1 error`.
    widest = max((len(cells) for _, cells in rows), default=0)
    if len(titles) > len(phrases) == widest and not any(_TWO_KEYS.search(p[0]) for p in phrases):
        return [phrase[0] for phrase in phrases], [phrase.span() for phrase in phrases]
    return titles, spans


def place_cells(
    path: Path, lines: Sequence[str], titles: Sequence[Span], rows: Sequence[Row]
) -> list[Row]:
    """The rows, with empty cells where a short one has gaps. One that is in doubt stays short.

    A row's number is that of its line among `lines`, from 1.
    """
    full = [row for row in rows if len(row[1]) == len(titles)]
    if len(full) == len(rows):
        return list(rows)
    columns = _columns(titles, [words(lines[number - 1])[1] for number, _ in full])
    numeric = [at for at in range(len(titles)) if any(_NUMERIC.match(c[at]) for _, c in full)]
    placed, gaps = [], []
    for number, cells in rows:
        if len(cells) > len(titles):
            phrases = _PHRASE.findall(with_blanks(lines[number - 1]))
            cells = phrases if len(phrases) == len(titles) else cells
        elif len(cells) < len(titles):
            spans = words(lines[number - 1])[1]
            # Where single blanks separate every word, any lining up is by chance.
            padded = any(
                b[0] - a[1] > 1 for on in (titles, [(0, 0), *spans]) for a, b in pairwise(on)
            )
            found = _under(columns, cells, spans) if padded else None
            if found and not all(is_unit(cell) or is_missing(cell) for cell in cells):
                gaps.append(number)
            if not found and _lacks_only_remarks(cells, numeric):
                found = cells + [""] * (len(titles) - len(cells))
            cells = found or cells
        placed.append((number, cells))
    if gaps:
        note(
            f"{path}, {line_list(gaps)}: a row has fewer values than the header has titles. "
            "Each value is given to the column that it stands under."
        )
    return placed


def _lacks_only_remarks(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row has a number in each of the `numeric` columns, and ends with the last."""
    return numeric[-1:] == [len(cells) - 1] and all(_NUMERIC.match(cells[at]) for at in numeric)


def _columns(titles: Sequence[Span], rows: Sequence[Sequence[Span]]) -> list[Span]:
    """The stretch of the line that each column takes; none unless they keep clear of each other."""
    columns = [
        (min(start for start, _ in spans), max(end for _, end in spans))
        for spans in zip(titles, *rows, strict=True)
    ]
    return columns if all(left[1] <= right[0] for left, right in pairwise(columns)) else []


def _under(columns: Sequence[Span], cells: list[str], spans: list[Span]) -> list[str] | None:
    """Each cell in the one column that it overlaps; None if any has no column to itself."""
    placed = [""] * len(columns)
    for cell, (start, end) in zip(cells, spans, strict=True):
        over = [at for at, (left, right) in enumerate(columns) if start < right and left < end]
        if len(over) != 1 or placed[over[0]]:
            return None
        placed[over[0]] = cell
    return placed
