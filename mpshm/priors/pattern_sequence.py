"""Patterns in an order in which each differs from the last in few cells.

A window's squared distance from a pattern then follows from that from the last one, at one
multiplication and addition for each cell that differs.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mpshm.model.arrays import Array

RESTART = 64
"""Every so many patterns the distance is worked out afresh, so that rounding errors stay small."""
CANDIDATES = 4096
"""How many patterns are searched for the next one."""


class PatternSequence(NamedTuple):
    """A window x is a row of `channels * cells` values. Its squared distance from pattern j is
    that from pattern j - 1, plus `shifts[j]`, plus `slopes[n] * x[places[n]]` for each n from
    `ends[j - 1]` to `ends[j]`. `whole` holds every `RESTART`th pattern, and then the last.
    """

    ends: Array
    places: Array
    slopes: Array
    shifts: Array
    whole: Array

    @classmethod
    def of(cls, patterns: Array, palette: Array) -> "PatternSequence":
        """From `(patterns, cells)` indices into the `(symbols, channels)` palette."""
        rows = palette[patterns].transpose(0, 2, 1).reshape(len(patterns), -1)
        changes = np.diff(rows, axis=0, prepend=rows[:1])
        owners, places = np.nonzero(changes)
        norms = np.einsum("ij,ij->i", rows, rows, dtype=float)
        return cls(
            np.searchsorted(owners, np.arange(len(rows)), side="right").astype(np.uint32),
            places.astype(np.uint32),
            -2 * changes[owners, places],
            np.diff(norms, prepend=norms[0]).astype(palette.dtype),
            np.concatenate([rows[::RESTART], rows[-1:]]),
        )


def similar_in_turn(patterns: Array) -> Array:
    """An order of the `(patterns, cells)` symbols in which each is followed by its nearest."""
    return _nearest_first(np.array(patterns.T, np.int8, order="C"))


@njit(cache=True, nogil=True)
def _nearest_first(by_cell: Array) -> Array:
    cells, count = by_cell.shape
    order, distances = np.arange(count), np.empty(CANDIDATES, np.int16)
    for n in range(1, count):
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        first, size = np.uint64(n), np.uint64(min(CANDIDATES, count - n))
        for m in range(size):
            distances[m] = 0
        for cell in range(cells):
            last = by_cell[cell, n - 1]
            for m in range(size):
                distances[m] += by_cell[cell, first + m] != last
        best = n + np.argmin(distances[:size])
        order[n], order[best] = order[best], order[n]
        for cell in range(cells):
            by_cell[cell, n], by_cell[cell, best] = by_cell[cell, best], by_cell[cell, n]
    return order
