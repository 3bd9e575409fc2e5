"""Recombining each node's equations so that the first is an equation for pressure."""

import numpy as np
from numba import njit
from scipy import sparse

from mpshm.numerics import Array
from mpshm_flow.linear.pattern import Pattern

NEGLIGIBLE = 1e-12
"""Entries this far below their equation's diagonal are dropped. Most are zero, by upwinding.

Diagonal blocks stay whole: an incomplete factorisation needs their fill where gravity is strong.
"""


def recombine(pattern: Pattern, blocks: Array, balances: Array) -> tuple[Array, sparse.csr_array]:
    """Block-diagonal S, as `(nodes, size, size)`, and the transpose of S J.

    S inverts the diagonal blocks, so pivots need no search. Only a cell's first row differs: it
    is its row of `balances`, the weights that turn its equations into a volume balance.
    """
    size, cells = blocks.shape[1], len(balances)
    diagonal = np.ascontiguousarray(blocks[pattern.diagonal, :, :size])
    scaling = inverses(diagonal)
    scaling[:cells, 0] = balances
    # Scale a well's control like the balances of its cells, which keeps pressure near symmetric.
    to_cell, to_well = pattern.link_slots[:, 0, 1], pattern.link_slots[:, 1, 0]
    couplings = np.sum(balances[pattern.equations[to_cell]] * blocks[to_cell, :, 0], axis=1)
    conductances = np.bincount(pattern.equations[to_well] - cells, np.abs(couplings))
    scaling[cells:, 0] *= np.where(conductances > 0, conductances, 1.0)[:, None]

    floors = NEGLIGIBLE * np.abs(np.einsum("nec,nce->ne", scaling, diagonal))
    unknowns = (0,) * size  # the length of a tuple is a constant to the compiler
    arrays = _scaled_transpose(pattern.starts, pattern.equations, blocks, scaling, floors, unknowns)
    return scaling, sparse.csr_array(arrays, shape=(floors.size, floors.size))


@njit(cache=True, nogil=True)
def _scaled_transpose(
    starts: Array,
    equations: Array,
    blocks: Array,
    scaling: Array,
    floors: Array,
    unknowns: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    nodes, size = len(floors), len(unknowns)
    values = np.empty(len(blocks) * size * size)
    columns = np.empty(len(values), np.int32)
    bounds = np.zeros(nodes * size + 1, np.int32)
    count = 0
    for row in range(nodes * size):
        node, unknown = divmod(row, size)
        for slot in range(starts[node], starts[node + 1]):
            other = equations[slot]
            for equation in range(size):
                value = 0.0
                for c in range(size):
                    value += scaling[other, equation, c] * blocks[slot, c, unknown]
                column = other * size + equation
                if column == row and value == 0:
                    value = 1.0  # nothing depends on this unknown
                if other == node or abs(value) > floors[other, equation]:
                    values[count], columns[count] = value, column
                    count += 1
        bounds[row + 1] = count
    return values[:count], columns[:count], bounds


@njit(cache=True, nogil=True)
def inverses(blocks: Array) -> Array:
    """Of many small matrices, by elimination with pivoting. A singular one gives a near one's."""
    size = blocks.shape[1]
    result = np.empty_like(blocks)
    work = np.empty((size, 2 * size))
    for n in range(len(blocks)):
        for row in range(size):
            for column in range(size):
                work[row, column], work[row, size + column] = blocks[n, row, column], row == column
        for k in range(size):
            best = k
            for row in range(k + 1, size):
                if abs(work[row, k]) > abs(work[best, k]):
                    best = row
            pivot = work[best, k] if work[best, k] != 0 else 1.0
            for column in range(2 * size):
                work[best, column], work[k, column] = work[k, column], work[best, column] / pivot
            for row in range(size):
                factor = work[row, k] if row != k else 0.0
                for column in range(2 * size):
                    work[row, column] -= factor * work[k, column]
        for row in range(size):
            for column in range(size):
                result[n, row, column] = work[row, size + column]
    return result
