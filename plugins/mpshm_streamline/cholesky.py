"""Multifrontal Cholesky factorisation of `A` in a bordered matrix `[[A, C], [C', 0]]`.

The border, which holds the wells, is not eliminated: it is left with `-C' A^-1 C`, so that
well controls can switch without a new factorisation.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpshm import SimulationError
from mpshm_streamline import blas
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.dissection import Block


class Fronts(NamedTuple):
    """For each block: its columns, the rows below them and where its numbers are kept."""

    first: Array  # (blocks + 1,) first column
    start: Array  # (blocks + 1,) into `rows` and `in_parent`
    rows: Array
    in_parent: Array  # each row's position in the parent's front
    children: Array  # (blocks, 2), -1 for none
    panel: Array  # (blocks + 1,) into the factor
    update: Array  # (blocks,) into the workspace


class Cholesky:
    """The structure of the factor, for cells numbered block by block.

    `entries` are the `(m, 2)` rows and columns of the lower triangle, border included. Add
    their values to an array of `size` zeros at `slots`, and `factor` it.
    """

    def __init__(self, blocks: list[Block], entries: Array, border: int) -> None:
        first = np.cumsum([0] + [len(block.cells) for block in blocks])
        self.border, self.cells = border, int(first[-1])
        total = self.cells + border
        rows = _rows_below(blocks, first, entries, total)
        fronts = [np.r_[first[b] : first[b + 1], rows[b]] for b in range(len(blocks))]
        counts, heights = np.array([len(r) for r in rows]), np.array([len(f) for f in fronts])
        in_parent, children = list(rows), np.full((len(blocks), 2), -1)
        shelf = np.zeros(len(blocks), int)
        for b, block in enumerate(blocks):
            for place, child in enumerate(block.children):
                children[b, place] = child
                in_parent[child] = np.searchsorted(fronts[b], rows[child])
                shelf[child] = 2 * block.depth + 1 + place
        room = np.zeros(shelf.max() + 2, int)
        np.maximum.at(room, shelf + 1, counts**2)
        self.fronts = Fronts(
            first,
            np.r_[0, counts.cumsum()],
            np.concatenate(rows).astype(np.uint32),
            np.concatenate(in_parent).astype(np.uint32),
            children,
            np.r_[0, (heights * np.diff(first)).cumsum()],
            room.cumsum()[shelf],
        )
        self.size, self._room = int(self.fronts.panel[-1]), int(room.sum())
        self._tallest = int(counts.max())

        row, column = entries.T
        owner = np.searchsorted(first, column, side="right") - 1
        keys = np.concatenate([b * total + front for b, front in enumerate(fronts)])
        down = np.searchsorted(keys, owner * total + row) - np.r_[0, heights.cumsum()][owner]
        self.slots = self.fronts.panel[owner] + (column - first[owner]) * heights[owner] + down

    def factor(self, values: Array) -> Array:
        """Overwrite `values` with the factor, and return `-C' A^-1 C`."""
        work = np.empty(self._room)
        if not _factor(self.fronts, values, work, blas.scratch()):
            raise SimulationError("The pressure equation is singular for these properties.")
        upper = work[: self.border**2].reshape(self.border, self.border)
        return upper + np.triu(upper, 1).T

    def forward(self, factor: Array, sides: Array) -> None:
        """Start a solve on `(cells + border, k)` rows `[b; 0]`; the border gets `-C' A^-1 b`."""
        work = np.empty((self._tallest, sides.shape[1]))
        _substitute(self.fronts, factor, sides, work, blas.scratch(), False)

    def back(self, factor: Array, sides: Array) -> None:
        """Finish it, with `y` put in the border: the cells get `A^-1 (b - C y)`."""
        work = np.empty((self._tallest, sides.shape[1]))
        _substitute(self.fronts, factor, sides, work, blas.scratch(), True)


def _rows_below(blocks: list[Block], first: Array, entries: Array, total: int) -> list[Array]:
    by_column = csr_array((np.ones(len(entries)), (entries[:, 1], entries[:, 0])), (total, total))
    rows: list[Array] = []
    for b, block in enumerate(blocks[:-1]):
        own = by_column.indices[by_column.indptr[first[b]] : by_column.indptr[first[b + 1]]]
        reached = np.unique(np.concatenate([own, *(rows[child] for child in block.children)]))
        rows.append(reached[reached >= first[b + 1]])
    return [*rows, np.arange(first[-1], total)]


@kernel
def _factor(fronts: Fronts, values: Array, work: Array, cells: Array) -> bool:
    first, start, _, in_parent, children, panel, update = fronts
    for b in range(len(update)):
        pivots, rest = first[b + 1] - first[b], start[b + 1] - start[b]
        work[update[b] : update[b] + rest * rest] = 0.0
        for side in range(2):
            child = children[b, side]
            if child < 0:
                break
            places, size = start[child], start[child + 1] - start[child]
            for j in range(size):
                column, source = np.int64(in_parent[places + j]), update[child] + j * size
                if column < pivots:
                    target = panel[b] + column * (pivots + rest)
                    for i in range(j, size):
                        to = np.uint64(target + in_parent[np.uint64(places + i)])
                        values[to] += work[np.uint64(source + i)]
                else:
                    target = update[b] + (column - pivots) * rest - pivots
                    for i in range(j, size):
                        to = np.uint64(target + in_parent[np.uint64(places + i)])
                        work[to] += work[np.uint64(source + i)]
        block, schur = blas.address(values, panel[b]), blas.address(work, update[b])
        if pivots and not blas.eliminate(cells, block, pivots, rest, schur):
            return False
    return True


@kernel
def _substitute(
    fronts: Fronts, factor: Array, sides: Array, work: Array, cells: Array, back: bool
) -> None:
    first, start, rows, panel = fronts.first, fronts.start, fronts.rows, fronts.panel
    blocks, width = len(first) - 1, sides.shape[1]
    for turn in range(blocks):
        b = blocks - 1 - turn if back else turn
        pivots, rest = first[b + 1] - first[b], start[b + 1] - start[b]
        if pivots == 0:
            continue
        if back:
            for i in range(rest):
                row = rows[start[b] + i]
                for k in range(width):
                    work[i, k] = sides[row, k]
        block, own = blas.address(factor, panel[b]), blas.address(sides, first[b] * width)
        blas.substitute(cells, block, pivots, rest, width, own, blas.address(work, 0), back)
        if not back:
            for i in range(rest):
                row = rows[start[b] + i]
                for k in range(width):
                    sides[row, k] -= work[i, k]
