"""Charts as SVG paths. A report may hold hundreds, and matplotlib would take minutes for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.study.report.parts import Panel, Text, multiple, packed_words, short_exponent, spread

WIDTH, HEIGHT = 990, 570
"""Of the area inside the axes, in SVG units."""
DETAIL = 400
"""The points that one mark keeps, by default."""
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)


@dataclass(frozen=True)
class Mark:
    """`style` is a CSS class. A band or a bar runs from `y` to `upper`.

    A `level` is a horizontal line at `y`; a `shade` covers the axes between two values of `x`.
    """

    shape: Literal["line", "points", "bars", "band", "level", "shade"]
    style: str
    x: ArrayLike = ()
    y: ArrayLike = ()
    upper: ArrayLike = ()


@dataclass(frozen=True)
class Chart(Panel):
    """`paths` are (style, SVG path) and ticks are (position, label).

    `members` holds each member's line for the script: the shared x and each y, packed.
    Paths that run `downwards` are drawn with their x and y exchanged.
    """

    x_label: str
    y_label: str
    x_ticks: Sequence[tuple[int, str]]
    y_ticks: Sequence[tuple[int, str]]
    paths: Sequence[tuple[str, str]]
    members: tuple[str, str] | None
    downwards: bool


class _Axis:
    """Round limits that hold all the values, and their positions from `start` to `end`."""

    def __init__(self, values: Array, start: int, end: int, log: bool, zero: bool) -> None:
        self._start, self._end, self._log = start, end, log
        scaled = self._scaled(values)
        scaled = scaled[np.isfinite(scaled)]
        low, high = (scaled.min(), scaled.max()) if len(scaled) else (0.0, 1.0)
        if log:
            low, high = np.floor(low), np.ceil(high)
        elif zero:
            low = min(low, 0.0)
        if high - low <= 1e-6 * abs(high):
            high = low + (1.0 if log or not low else 0.1 * abs(low))
        ticks = _round_values(float(low), float(high), log)
        # A linear axis ends near its data, even between two ticks.
        margin = 0.0 if log else 0.04 * (high - low)
        self._low, self._high = low - (margin if low else 0.0), high + margin
        self._ticks = ticks[(ticks >= self._low) & (ticks <= self._high)]

    def _scaled(self, values: ArrayLike) -> Array:
        array = np.ravel(np.asarray(values, dtype=float))
        with np.errstate(divide="ignore", invalid="ignore"):  # zero goes to the axis's low end
            return np.log10(array) if self._log else array

    def place(self, values: ArrayLike) -> Array:
        share = (self._scaled(values) - self._low) / (self._high - self._low)
        return self._start + np.clip(share, 0, 1) * (self._end - self._start)

    def labelled(self, label: str, least: float) -> tuple[str, list[tuple[int, str]]]:
        """The axis's label and its ticks. From `least` on, values go in thousands or more."""
        values = shown = 10.0**self._ticks if self._log else self._ticks
        largest = np.abs(values).max(initial=0)
        if not self._log and least <= largest < 1e14:
            factor, word = multiple(largest)
            label, shown = f"{word} {label}".strip(), values / factor
        return label, self._ticks_at(values, [short_exponent(f"{v + 0.0:,.6g}") for v in shown])

    def dated(self, start: datetime) -> list[tuple[int, str]]:
        """Ticks at the beginnings of months or years, for an axis in days; none if it is short."""
        days, labels = _calendar(start, float(self._low), float(self._high))
        return self._ticks_at(days, labels) if len(labels) > 1 else []

    def _ticks_at(self, values: Array, labels: Sequence[str]) -> list[tuple[int, str]]:
        return list(zip(np.rint(self.place(values)).astype(int).tolist(), labels, strict=True))


@lru_cache(maxsize=64)
def _round_values(low: float, high: float, whole: bool) -> Array:
    return np.array(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high))


@lru_cache(maxsize=64)
def _calendar(start: datetime, low: float, high: float) -> tuple[Array, list[str]]:
    span = (high - low) / 30.44
    step = next((n for n in _MONTH_STEPS if span / n <= (4 if n < 12 else 7)), None)
    if step is None:
        return np.empty(0), []
    first = 12 * start.year + start.month - 1 + int(low / 30.44) - 2
    months = range(first // step * step, first + int(span) + 5, step)
    dates = [datetime(m // 12, m % 12 + 1, 1) for m in months if 12 <= m < 120_000]
    days = {(date - start).total_seconds() / 86_400: date for date in dates}
    days = {day: date for day, date in days.items() if low <= day <= high}
    return np.array(list(days)), [d.strftime("%b %Y" if step < 12 else "%Y") for d in days.values()]


def chart(
    title: str,
    marks: Sequence[Mark],
    x_label: str,
    y_label: str,
    *,
    note: Text = "",
    log: str = "",
    zero: str = "",
    detail: int = DETAIL,
    downwards: bool = False,
    start_date: datetime | None = None,
    members: tuple[Array, Array] | None = None,
    shown_for: Sequence[str] = (),
) -> Chart:
    """`log` and `zero` name the axes ("x", "y" or "xy") that are logarithmic, or that show 0.

    With `start_date`, x is in days and is shown as dates. `members` are the x and y of a line for
    each member, `(points,)` and `(members, points)`; the chosen one's replaces the mark "best".
    With `downwards`, x is a depth and runs down the page.
    """
    extra = [Mark("line", "", *members)] if members else []
    xs = np.concatenate([np.ravel(m.x) for m in (*marks, *extra) if m.shape != "shade"])
    ys = np.concatenate([np.ravel(values) for m in (*marks, *extra) for values in (m.y, m.upper)])
    x = _Axis(xs, 0, HEIGHT if downwards else WIDTH, "x" in log, "x" in zero)
    y = _Axis(ys, *((0, WIDTH) if downwards else (HEIGHT, 0)), "y" in log, "y" in zero)
    paths = [(mark.style, path) for mark in marks if (path := _path(mark, x, y, detail))]
    (x_label, x_ticks), (y_label, y_ticks) = x.labelled(x_label, 1e5), y.labelled(y_label, 1e4)
    if start_date and (dates := x.dated(start_date)):
        x_label, x_ticks = "", dates
    if downwards:
        x_label, x_ticks, y_label, y_ticks = y_label, y_ticks, x_label, x_ticks
    lines = None
    if members:
        places = [np.rint(np.nan_to_num(a.place(v))) for a, v in zip((x, y), members, strict=True)]
        lines = (packed_words(places[0]), packed_words(places[1]))
    axes = (x_label, y_label, x_ticks, y_ticks)
    return Chart("chart", title, note, *axes, paths, lines, downwards, shown_for=shown_for)


def _path(mark: Mark, x: _Axis, y: _Axis, detail: int) -> str:
    if mark.shape == "level":
        return "".join(f"M0 {at:.0f}H{WIDTH}" for at in y.place(mark.y) if np.isfinite(at))
    if mark.shape == "shade":
        left, right = x.place(mark.x)
        return f"M{left:.0f} 0V{HEIGHT}H{right:.0f}V0Z"
    heights = (mark.y, mark.upper) if mark.shape in ("bars", "band") else (mark.y,)
    table = np.column_stack([x.place(mark.x), *map(y.place, heights)])
    table = np.rint(table[np.isfinite(table).all(axis=1)]).astype(int)
    kept = extremes(table[:, 1], detail) if mark.shape == "line" else spread(len(table), detail)
    rows = table[kept].tolist()
    if mark.shape == "points" or (mark.shape == "line" and len(rows) == 1):
        return "".join(f"M{a} {b}h0" for a, b in rows)
    if mark.shape == "bars":
        return "".join(f"M{a} {low}V{high}" for a, low, high in rows)
    corners = [row[:2] for row in rows]
    if mark.shape == "band":
        corners += [row[::2] for row in reversed(rows)]
    return "M" + " ".join(f"{a} {b}" for a, b in corners) if corners else ""


def extremes(values: Array, most: int) -> Array:
    """The ends, and the lowest and highest of each stretch: thinning then loses no peak."""
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    starts = np.arange(0, len(values), length)
    return np.unique(
        np.r_[0, starts + stretches.argmin(1), starts + stretches.argmax(1), len(values) - 1]
    )
