"""What a page is made of. All text here is plain: the template escapes it."""

import base64
import re
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Literal

import numpy as np

from mpshm.model.arrays import Array

MAX_MEMBERS = 200
"""The reader can choose among so many, by rank."""


@dataclass(frozen=True)
class ByMember:
    """Text that follows the reader's choice of member: a name or number for each, by rank."""

    texts: Sequence[str]
    before: str = ""
    after: str = ""


Text = str | ByMember


@dataclass(frozen=True)
class Choice:
    """A menu that picks among the panels of its section. `options` are `{heading: {value: text}}`.

    The first option is chosen at the start.
    """

    name: str
    label: str
    options: Mapping[str, Mapping[str, str]]

    @property
    def first(self) -> str:
        return next(value for some in self.options.values() for value in some)


@dataclass(frozen=True)
class Panel:
    """A figure. `kind` names the template's macro that draws it.

    With `shown_for`, it appears only for those values of its section's `Choice`.
    """

    kind: Literal["chart", "picture", "image", "well_map", "cells"]
    title: Text
    note: Text
    shown_for: Sequence[str] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Picture(Panel):
    source: str


@dataclass(frozen=True)
class Key:
    """An entry of a legend: a patch of `colour`, or a sample of the chart's `style`."""

    label: Text
    style: str = ""
    colour: str = ""


@dataclass(frozen=True)
class Table:
    """`flagged` holds the (row, column) of cells that warn. `remarks` end each row with words.

    With `picks`, a click on a row's first cell gives a `Choice` a value: (its name, each row's).
    """

    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    flagged: Collection[tuple[int, int]] = ()
    remarks: bool = False
    picks: tuple[str, Sequence[str]] | None = None


@dataclass(frozen=True)
class Group:
    """Text, a table and panels under one heading. A `folded` group opens on a click.

    `tiles` are (title, value, remark). `grid` is what the script needs to draw cells.
    """

    title: str = ""
    text: str = ""
    legend: Sequence[Key] = ()
    panels: Sequence[Panel] = ()
    table: Table | None = None
    verbatim: str = ""
    size: Literal["small", "medium", "large", "own", "leading", "beside"] = "medium"
    folded: bool = False
    tiles: Sequence[tuple[str, str, str]] = ()
    choice: Choice | None = None
    grid: Mapping[str, Any] | None = None


def number(value: float | None) -> str:
    """Three digits, or a whole number up to a million."""
    if value is None or not isfinite(value):
        return "\u2013"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else short_exponent(f"{value:.3g}")


def short_exponent(text: str) -> str:
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def multiple(value: float) -> tuple[float, str]:
    """The factor and the word with which a large value reads best."""
    words = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))
    return next(one for one in words if value >= one[0]) if value >= 1e4 else (1.0, "")


def percent(share: float | None) -> str:
    return number(None) if share is None or not isfinite(share) else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spread(count: int, most: int) -> Array:
    """At most `most` of `count` indices, evenly spaced, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def png_source(data: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(data).decode()}"


def natural(name: str) -> list[str]:
    """Sorts P2 before P10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def packed_bytes(values: Array) -> str:
    """Numbers from 0 to 255, in C order, as the script's `unpackBytes` reads them."""
    return base64.b64encode(zlib.compress(values.astype(np.uint8).tobytes(), 3)).decode()


def packed_words(values: Array) -> str:
    """Numbers up to 65,535, for `unpackWords`: their differences, all the low bytes first."""
    steps: Array = np.diff(values.ravel().astype(np.uint16), prepend=np.uint16(0))
    return packed_bytes(np.stack([steps & 255, steps >> 8]))
