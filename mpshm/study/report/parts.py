"""What a page is made of. All text here is plain: the template escapes it."""

import base64
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Literal

import numpy as np

from mpshm.model.arrays import Array


@dataclass(frozen=True)
class Panel:
    """A figure. `kind` names the template's macro that draws it."""

    kind: Literal["chart", "map", "picture"]
    title: str
    note: str


@dataclass(frozen=True)
class Picture(Panel):
    source: str


@dataclass(frozen=True)
class Key:
    """An entry of a legend: a patch of `colours`, or a sample of the chart's `style`."""

    label: str
    style: str = ""
    colours: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """`flagged` holds the (row, column) of cells that warn. `remarks` end each row with words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    flagged: Collection[tuple[int, int]] = ()
    remarks: bool = False


@dataclass(frozen=True)
class Group:
    """Text, a table and panels under one heading. A `folded` group opens on a click."""

    title: str = ""
    text: str = ""
    legend: Sequence[Key] = ()
    panels: Sequence[Panel] = ()
    table: Table | None = None
    verbatim: str = ""
    size: Literal["small", "medium", "large", "own"] = "medium"
    folded: bool = False


def number(value: float | None) -> str:
    """Three digits, or a whole number up to a million."""
    if value is None or not isfinite(value):
        return "\u2013"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else short_exponent(f"{value:.3g}")


def short_exponent(text: str) -> str:
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def percent(share: float | None) -> str:
    return number(None) if share is None or not isfinite(share) else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spread(count: int, most: int) -> Array:
    """At most `most` of `count` indices, evenly spaced, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def png_source(data: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(data).decode()}"
