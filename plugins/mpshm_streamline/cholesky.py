"""Supernodal Cholesky factorisation of `A` in a bordered matrix `[[A, C], [C', 0]]`.

The border, which holds the wells, is not eliminated: it is left with `-C' A^-1 C`, so that
well controls can switch without a new factorisation. In place of a strip's diagonal block the
factor holds that block's inverse, transposed.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mpshm import SimulationError
from mpshm.numerics.lanes import lanes, zero_rows
from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.dissection import Block
from mpshm_streamline.strips import WIDTH, Strips, lay_out, locate


class Cholesky:
    """The structure of the factor, for cells numbered block by block.

    `entries` are the `(m, 2)` rows and columns of the lower triangle, border included. Add
    their values to an array of `size` zeros at `slots`, and `factor` it.
    """

    def __init__(self, blocks: list[Block], entries: Array, border: int) -> None:
        self.border, self.cells = border, sum(len(block.cells) for block in blocks)
        self._strips = strips = lay_out(blocks, entries, border)
        self._eliminated = int(np.searchsorted(strips.first, self.cells))
        self.size, self.slots = WIDTH * len(strips.rows), locate(strips, *entries.T)
        self.products = WIDTH**2 * int((strips.updates[:, 2] - strips.updates[:, 0]).sum())
        """The multiplications that a factorisation takes."""
        across, down = self.cells + np.indices((border, border))
        self._schur = locate(strips, np.maximum(across, down), np.minimum(across, down))

    def factor(self, values: Array) -> Array:
        """Overwrite `values` with the factor, and return `-C' A^-1 C`."""
        room = zero_rows(WIDTH, float)
        if not _factor(self._strips, self._eliminated, values.reshape(-1, WIDTH), room):
            raise SimulationError("The pressure equation is singular for these properties.")
        return values[self._schur]

    def copied(self, factor: Array, dtype: DTypeLike) -> Array:
        """A factor of its own, for solves in this precision."""
        return factor.astype(dtype)

    def forward(self, factor: Array, sides: Array) -> None:
        """Start a solve on `[b; 0]`, numbers or rows of lanes; the border gets `-C' A^-1 b`."""
        _forward(self._strips.start[: self._eliminated + 1], self._strips.rows, factor, sides)

    def back(self, factor: Array, sides: Array) -> None:
        """Finish it, with `y` put in the border: the cells get `A^-1 (b - C y)`."""
        _back(self._strips.start[: self._eliminated + 1], self._strips.rows, factor, sides)


@inlined
def _eight(x: Any, i: int | np.integer) -> Any:
    return x[i], x[i + 1], x[i + 2], x[i + 3], x[i + 4], x[i + 5], x[i + 6], x[i + 7]


@inlined
def _dot(factor: Any, place: int | np.integer, x: Any) -> Any:
    """A place's eight entries times these eight."""
    a, b, c, d, e, f, g, h = _eight(factor, WIDTH * place)
    return (a * x[0] + b * x[1] + c * x[2] + d * x[3]) + (e * x[4] + f * x[5] + g * x[6] + h * x[7])


@inlined
def _column_sums(factor: Any, rows: Array, sides: Any, low: int, high: int) -> Any:
    """For each of a strip's columns: the sum over some places of its entry times that side."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = sides[0] - sides[0]
    for place in range(low, high):
        x = sides[rows[np.uint64(place)]]
        a, b, c, d, e, f, g, h = _eight(factor, WIDTH * place)
        s0, s1, s2, s3 = s0 + a * x, s1 + b * x, s2 + c * x, s3 + d * x
        s4, s5, s6, s7 = s4 + e * x, s5 + f * x, s6 + g * x, s7 + h * x
    return s0, s1, s2, s3, s4, s5, s6, s7


@kernel
def _factor(strips: Strips, eliminated: int, values: Array, room: Array) -> bool:
    """Left-looking: a strip takes what all earlier ones owe it, and is then finished."""
    first, start, rows, update_start, updates = strips
    places, numbers, tile = lanes(values), lanes(values.reshape(-1)), lanes(room)
    where = np.empty(first[-1], np.uint32)
    for s in range(len(start) - 1):
        for place in range(start[s + 1] - 1, start[s] - 1, -1):
            where[rows[place]] = place
        for u in range(update_start[s], update_start[s + 1]):
            for k in range(WIDTH):
                tile[k] = 0.0
            for place in range(updates[u, 0], updates[u, 1]):
                column = np.uint64(rows[place] - first[s])
                for k in range(WIDTH):
                    room[k, column] = numbers[WIDTH * place + k]
            columns = _eight(tile, 0)
            for place in range(updates[u, 0], updates[u, 2]):
                places[where[rows[np.uint64(place)]]] -= _dot(numbers, np.int64(place), columns)
        if s < eliminated:
            if not _invert_diagonal(values, start[s], first[s + 1] - first[s], room):
                return False
            inverse = _eight(places, start[s])
            for place in range(start[s] + WIDTH, start[s + 1]):
                places[place] = _dot(numbers, place, inverse)
    return True


@inlined
def _invert_diagonal(values: Array, at: int, width: int, room: Array) -> bool:
    """Replace the lower triangle of `L L'`, from place `at`, by `L'^-1`."""
    inverse = lanes(room)
    for i in range(WIDTH):
        inverse[i] = 0.0
    for i in range(width):
        room[i, i] = 1.0
    for j in range(width):
        if not values[at + j, j] > 0:
            return False
        scale = 1 / np.sqrt(values[at + j, j])
        inverse[j] = scale * inverse[j]
        for i in range(j + 1, width):
            values[at + i, j] *= scale
            inverse[i] -= values[at + i, j] * inverse[j]
            for k in range(j + 1, i + 1):
                values[at + i, k] -= values[at + i, j] * values[at + k, j]
    for i in range(WIDTH):
        for j in range(WIDTH):
            values[at + i, j] = room[j, i]
    return True


@kernel
def _forward(start: Array, rows: Array, values: Array, right: Array) -> None:
    factor, sides = lanes(values), lanes(right)
    for s in range(len(start) - 1):
        own = _column_sums(factor, rows, sides, start[s], start[s] + WIDTH)
        # Backwards, so that what fills up a narrow strip is overwritten.
        for k in range(WIDTH - 1, -1, -1):
            sides[rows[start[s] + k]] = own[k]
        for place in range(start[s] + WIDTH, start[s + 1]):
            sides[rows[np.uint64(place)]] -= _dot(factor, place, own)


@kernel
def _back(start: Array, rows: Array, values: Array, right: Array) -> None:
    factor, sides = lanes(values), lanes(right)
    for s in range(len(start) - 2, -1, -1):
        i0, i1, i2, i3, i4, i5, i6, i7 = _eight(rows, start[s])
        y = _column_sums(factor, rows, sides, start[s] + WIDTH, start[s + 1])
        a, b, c, d = sides[i0] - y[0], sides[i1] - y[1], sides[i2] - y[2], sides[i3] - y[3]
        e, f, g, h = sides[i4] - y[4], sides[i5] - y[5], sides[i6] - y[6], sides[i7] - y[7]
        for place in range(start[s] + WIDTH - 1, start[s] - 1, -1):
            sides[rows[place]] = _dot(factor, place, (a, b, c, d, e, f, g, h))
