"""Charts as SVG paths. A report may hold hundreds, and matplotlib would take minutes for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.study.report.parts import Panel, short_exponent, spread

WIDTH, HEIGHT = 520, 300
"""Of the area inside the axes, in SVG units."""
DETAIL = 400
"""The points that one mark keeps, by default."""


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
    """`paths` are (style, SVG path) and ticks are (position, label)."""

    x_label: str
    y_label: str
    x_ticks: Sequence[tuple[int, str]]
    y_ticks: Sequence[tuple[int, str]]
    paths: Sequence[tuple[str, str]]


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
        ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10], integer=log).tick_values(low, high))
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

    def ticks(self) -> list[tuple[int, str]]:
        values = 10.0**self._ticks if self._log else self._ticks
        plain = self._log or np.abs(values).max(initial=0) < 1e6
        labels = (short_exponent(f"{v + 0.0:,.6g}") if plain else _scientific(v) for v in values)
        return list(zip(np.rint(self.place(values)).astype(int).tolist(), labels, strict=True))


def _scientific(value: float) -> str:
    return short_exponent(np.format_float_scientific(value, 5, trim="-")) if value else "0"


def chart(
    title: str,
    marks: Sequence[Mark],
    x_label: str,
    y_label: str,
    *,
    note: str = "",
    log: str = "",
    zero: str = "",
    detail: int = DETAIL,
) -> Chart:
    """`log` and `zero` name the axes ("x", "y" or "xy") that are logarithmic, or that show 0."""
    xs = np.concatenate([np.ravel(mark.x) for mark in marks if mark.shape != "shade"])
    ys = np.concatenate([np.ravel(values) for mark in marks for values in (mark.y, mark.upper)])
    x = _Axis(xs, 0, WIDTH, "x" in log, "x" in zero)
    y = _Axis(ys, HEIGHT, 0, "y" in log, "y" in zero)
    paths = [(mark.style, path) for mark in marks if (path := _path(mark, x, y, detail))]
    return Chart("chart", title, note, x_label, y_label, x.ticks(), y.ticks(), paths)


def _path(mark: Mark, x: _Axis, y: _Axis, detail: int) -> str:
    if mark.shape == "level":
        return "".join(f"M0 {at:.0f}H{WIDTH}" for at in y.place(mark.y) if np.isfinite(at))
    if mark.shape == "shade":
        left, right = x.place(mark.x)
        return f"M{left:.0f} 0V{HEIGHT}H{right:.0f}V0Z"
    heights = (mark.y, mark.upper) if mark.shape in ("bars", "band") else (mark.y,)
    table = np.column_stack([x.place(mark.x), *map(y.place, heights)])
    table = np.rint(table[np.isfinite(table).all(axis=1)]).astype(int)
    kept = _extremes(table[:, 1], detail) if mark.shape == "line" else spread(len(table), detail)
    rows = table[kept].tolist()
    if mark.shape == "points" or (mark.shape == "line" and len(rows) == 1):
        return "".join(f"M{a} {b}h0" for a, b in rows)
    if mark.shape == "bars":
        return "".join(f"M{a} {low}V{high}" for a, low, high in rows)
    corners = [row[:2] for row in rows]
    if mark.shape == "band":
        corners += [row[::2] for row in reversed(rows)]
    return "M" + " ".join(f"{a} {b}" for a, b in corners) if corners else ""


def _extremes(values: Array, most: int) -> Array:
    """The ends, and the lowest and highest of each stretch: thinning then loses no peak."""
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    starts = np.arange(0, len(values), length)
    return np.unique(
        np.r_[0, starts + stretches.argmin(1), starts + stretches.argmax(1), len(values) - 1]
    )
