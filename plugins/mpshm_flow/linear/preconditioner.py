"""The transpose of the constrained-pressure-residual preconditioner.

An incomplete factorisation of the whole matrix removes local errors. One multigrid cycle on the
pressure equations then removes the far-reaching ones.
"""

from typing import Any

import numpy as np
from numba import njit
from scipy import sparse

from mpshm.numerics import Array
from mpshm_flow.linear.rows import Rows

COARSEST = 40
STRONG = 0.25
"""A coupling is strong from this share of the largest in its row."""


def interpolations(pressure: sparse.csr_array) -> list[sparse.csr_array]:
    """The multigrid levels for a transposed pressure matrix. They serve similar ones too."""
    import pyamg  # slow to import, and small models do without

    hierarchy = pyamg.ruge_stuben_solver(
        pressure.T.tocsr(),
        ("classical", {"theta": STRONG}),
        # Without the second pass, thin layers and faults leave cells with no coarse neighbour.
        CF=("RS", {"second_pass": True}),
        max_coarse=COARSEST,
        max_levels=25,
    )
    return [sparse.csr_array(level.P) for level in hierarchy.levels[:-1]]


class Level:
    """One grid of a V-cycle: Gauss-Seidel forwards, the coarser grids, Gauss-Seidel backwards."""

    def __init__(self, matrix: sparse.csr_array, below: list[sparse.csr_array], dtype: Any) -> None:
        matrix.sort_indices()
        whole = Rows.of(matrix, dtype)
        middle = _diagonal_positions(whole.starts, whole.stops, whole.columns)
        diagonal = matrix.diagonal()
        scales = (1 / np.where(diagonal != 0, diagonal, np.inf)).astype(dtype)
        self._whole = whole._replace(scales=scales)
        self._lower = self._whole._replace(stops=middle)
        self._upper = whole._replace(starts=middle + 1)
        self._coarser: Level | None = None
        self._inverse: Rows | None = None
        if below:
            restriction = below[0].T.tocsr()
            self._restrict, self._spread = Rows.of(-restriction, dtype), Rows.of(-below[0], dtype)
            self._coarser = Level(restriction @ (matrix @ below[0]), below[1:], dtype)
        elif len(diagonal) <= 10 * COARSEST:
            inverse = np.linalg.pinv(matrix.toarray() * scales[:, None], 1e-14) * scales
            self._inverse = Rows.of(sparse.csr_array(-inverse), dtype)
        self._whole = self._whole._replace(values=whole.values.copy())
        self._whole.values[middle] = 0

    def cycle(self, target: Array, zeros: Array) -> Array:
        x = np.empty_like(target)
        if self._inverse is not None:
            return self._inverse.sweep(zeros, target, x)
        self._lower.sweep(target, x, x)
        if self._coarser is not None:
            residual = self._upper.sweep(zeros, x, np.empty_like(x))
            coarse = np.empty((len(self._restrict.starts), x.shape[1]), x.dtype)
            correction = self._coarser.cycle(self._restrict.sweep(zeros, residual, coarse), zeros)
            self._spread.sweep(x, correction, x)
        return self._whole.sweep(target, x, x, backwards=True)


class Preconditioner:
    """For a matrix of which every `size`-th row and column belongs to pressure."""

    def __init__(
        self, matrix: sparse.csr_array, size: int, levels: list[sparse.csr_array], dtype: Any
    ) -> None:
        self._size = size
        self.matrix = whole = Rows.of(matrix, dtype)
        middle = _diagonal_positions(whole.starts, whole.stops, whole.columns)
        # Unsigned indices spare numba the check for counting from the end.
        starts, stops, columns = (indices.view(np.uint32) for indices in whole[:3])
        factors = _incomplete_lu(starts, stops, middle.view(np.uint32), columns, matrix.data)
        values, scales = factors.astype(dtype), (1 / factors[middle]).astype(dtype)
        self._lower = whole._replace(stops=middle, values=values)
        self._upper = whole._replace(starts=middle + 1, values=values, scales=scales)
        self._pressure_rows = whole._replace(
            starts=whole.starts[::size].copy(), stops=whole.stops[::size].copy()
        )
        self._multigrid = Level(pressure_part(matrix, size), levels, dtype)

    def __call__(self, target: Array, out: Array, zeros: Array) -> None:
        self._lower.sweep(target, out, out)
        self._upper.sweep(out, out, out, backwards=True)
        pressures = slice(0, len(self.matrix.starts), self._size)
        residual = target[pressures].copy()
        self._pressure_rows.sweep(residual, out, residual)
        out[pressures] += self._multigrid.cycle(residual, zeros)


def pressure_part(matrix: sparse.csr_array, size: int) -> sparse.csr_array:
    return matrix[::size][:, ::size]


@njit(cache=True, nogil=True)
def _diagonal_positions(starts: Array, stops: Array, columns: Array) -> Array:
    positions = starts.copy()
    for row in range(len(starts)):
        while positions[row] < stops[row] - 1 and columns[positions[row]] < row:
            positions[row] += 1
    return positions


@njit(cache=True, nogil=True)
def _incomplete_lu(
    starts: Array, stops: Array, middle: Array, columns: Array, values: Array
) -> Array:
    """L and U on the matrix's own pattern. L's diagonal of ones is not stored."""
    factors = values.copy()
    position = np.zeros(len(starts), np.uint32)
    for row in range(len(starts)):
        for entry in range(starts[row], stops[row]):
            position[columns[entry]] = entry
        for entry in range(starts[row], middle[row]):
            earlier = columns[entry]
            factor = factors[entry] = factors[entry] / factors[middle[earlier]]
            for other in range(middle[earlier] + np.uint32(1), stops[earlier]):
                shared = position[columns[other]]
                if shared >= starts[row]:
                    factors[shared] -= factor * factors[other]
        if factors[middle[row]] == 0:
            factors[middle[row]] = values[middle[row]]
    return factors
