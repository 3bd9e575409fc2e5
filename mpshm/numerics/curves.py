"""Piecewise-linear tables."""

from collections.abc import Sequence

import numpy as np

from mpshm.model.arrays import Array
from mpshm.numerics.dual import Dual


class Curves:
    """A family of tables, such as one for each region, that are looked up together.

    Each has rows `(x, y1, y2, ...)`. Past its ends it goes on straight, or level if `flat_ends`.
    """

    def __init__(self, tables: Sequence[Array], *, flat_ends: bool = False) -> None:
        ordered = [table[np.argsort(table[:, 0], kind="stable")] for table in tables]
        ordered = [_with_flat_ends(t) if flat_ends or len(t) == 1 else t for t in ordered]
        lengths = np.array([len(table) for table in ordered])
        rows = np.concatenate(ordered).T.copy()
        self.x, self.y = rows[0], rows[1:]
        self._first = np.cumsum(lengths) - lengths
        self._last = self._first + lengths - 2
        widths = np.diff(self.x)
        self._slopes = np.diff(self.y) / np.where(widths > 0, widths, np.inf)
        # Laid end to end, the tables need only one search.
        self._spacing = 2 * np.ptp(self.x)
        self._keys = self.x + self._spacing * np.repeat(np.arange(len(lengths)), lengths)

    def segments(self, tables: Array, x: Array) -> Array:
        """The row, counted through all tables, at which the segment for each x starts."""
        found = np.searchsorted(self._keys, x + self._spacing * tables, side="right") - 1
        return np.minimum(np.maximum(found, self._first[tables]), self._last[tables])

    def __call__(self, tables: Array, x: Dual) -> list[Dual]:
        """Each y at `x[i]` in table `tables[i]`."""
        rows = self.segments(tables, x.value)
        offset = x.value - self.x[rows]
        slopes = self._slopes.take(rows, axis=1)
        values = self.y.take(rows, axis=1) + slopes * offset
        return [x.chain(value, slope) for value, slope in zip(values, slopes, strict=True)]


def _with_flat_ends(table: Array) -> Array:
    padded = np.concatenate([table[:1], table, table[-1:]])
    padded[[0, -1], 0] += (-1.0, 1.0)
    return padded
