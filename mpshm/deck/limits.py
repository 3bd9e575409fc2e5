"""Sizes that are checked in a deck's text, before opm spends time and memory on it."""

import re
from math import prod

from mpshm.deck.source import Source
from mpshm.model.arrays import Shape, size_text
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid

MAX_REPORT_STEPS = 100_000
MAX_EXTRA_REPEATS = 5_000_000
"""Values that repeat counts may stand for, over the whole deck, beyond one for each cell."""

_NOT_DATA = re.compile(r"--.*|/.*")
_NO_REPEATS = ("TITLE", "UDQ", "ACTIONX", "PYINPUT")
# It matches the reversed text, where the search can skip from star to star.
_REPEAT = re.compile(r"\*([0-9]+)(?![^\s,])")


def checked_shape(source: Source) -> Shape:
    """The grid's shape, once the grid, the schedule and the repeat counts are within limits."""
    keyword = source.find("DIMENS")
    assert keyword is not None
    counts = next(keyword.records(), [])
    if len(counts) != 3 or not all(count.isdecimal() for count in counts):
        raise InputError(f"{keyword.where}: DIMENS needs three whole numbers and a /.")
    try:
        shape = Grid([_whole(count) for count in counts]).shape
    except InputError as error:
        raise InputError(f"{keyword.where}: {error}") from None
    _check_steps(source)
    _check_repeats(source, shape)
    return shape


def _whole(digits: str) -> int:
    """Python refuses to convert thousands of digits; eighteen are past every limit."""
    return int(digits.lstrip("0")[:18] or 0)


def _check_steps(source: Source) -> None:
    total = 0
    for keyword in source.keywords:
        if keyword.name == "TSTEP":
            for item in next(keyword.records(), []):
                count, star, _ = item.partition("*")
                total += _whole(count) if star and count.isdecimal() else 1
        elif keyword.name == "DATES":
            total += sum(1 for record in keyword.records() if record)
        if total > MAX_REPORT_STEPS:
            raise InputError(
                f"{keyword.where}: the schedule is past the {MAX_REPORT_STEPS:,} report steps "
                "allowed. Use longer steps."
            )


def _check_repeats(source: Source, shape: Shape) -> None:
    cells = prod(shape)
    sizes = {"ZCORN": 8 * cells, "COORD": 6 * (shape[0] + 1) * (shape[1] + 1)}
    extra = 0
    for keyword in source.keywords:
        if keyword.name in _NO_REPEATS or "*" not in keyword.text:
            continue
        counts = _REPEAT.findall(_NOT_DATA.sub("", keyword.text)[::-1])
        repeated = sum(_whole(count[::-1]) for count in counts)
        extra += max(repeated - sizes.get(keyword.name, cells), 0)
        if extra > MAX_EXTRA_REPEATS:
            raise InputError(
                f"{keyword.where}: the repeat counts of {keyword.name or 'this text'} stand for "
                f"{repeated:,} values, but the {size_text(shape)} grid has {cells:,} cells. "
                "Correct them."
            )
