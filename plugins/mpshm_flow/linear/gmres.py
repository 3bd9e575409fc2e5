"""GMRES for several right-hand sides in step, each with its own Krylov space."""

from typing import Any

import numpy as np
from numba import njit

from mpshm.numerics import Array
from mpshm_flow.linear.preconditioner import Preconditioner

RESTART = 30
FOLD = 16
"""Vectors are padded to a multiple of this many rows, so that sums run along long, flat rows."""
FLOOR = 1e-18
"""Added to unit vectors: values that decay to subnormal numbers would slow the processor."""


class Gmres:
    """Holds the memory of a Krylov space for `(rows, k)` vectors. It is not for two threads."""

    def __init__(self, rows: int, k: int, dtype: Any) -> None:
        self._rows, self._k = rows, k
        padded = -(-rows // FOLD) * FOLD
        self._basis = np.zeros((RESTART + 1, padded, k), dtype)
        self._images = np.zeros((RESTART, padded, k), dtype)
        self._zeros = np.zeros((padded, k), dtype)
        self._lanes = np.tile(np.arange(k), FOLD)

    def cycle(self, preconditioner: Preconditioner, units: Array, goals: Array) -> Array:
        """Solve for columns of unit length until their residuals reach `goals`, or up to a restart.

        The solutions last until the next call.
        """
        basis, images = self._basis, self._images
        np.add(units, FLOOR, out=basis[0, : self._rows], casting="same_kind")
        hessenberg = np.zeros((self._k, RESTART + 1, RESTART))
        for count in range(1, RESTART + 1):
            preconditioner(basis[count - 1], images[count - 1], self._zeros)
            newest = preconditioner.matrix.sweep(self._zeros, images[count - 1], basis[count])
            overlaps = self._dots(basis[:count], newest)
            self._subtract(basis[:count], overlaps, newest)
            length = np.sqrt(self._dots(newest[None], newest)[0])
            # The sweep gave minus the matrix's product.
            hessenberg[:, :count, count - 1], hessenberg[:, count, count - 1] = -overlaps.T, -length
            weights, residuals = _least_squares(hessenberg[:, : count + 1, :count].copy())
            if (residuals <= goals).all():
                break
            self._folded(newest)[:] *= self._spread(1 / np.maximum(length, FLOOR))
        solution = basis[0]
        solution[:] = 0
        self._subtract(images[:count], -weights.T, solution)
        return solution[: self._rows]

    def _folded(self, vectors: Array) -> Array:
        return vectors.reshape(*vectors.shape[:-2], -1, FOLD * self._k)

    def _spread(self, numbers: Array) -> Array:
        return numbers.astype(self._zeros.dtype).take(self._lanes, axis=-1)

    def _dots(self, vectors: Array, other: Array) -> Array:
        parts = _dots(self._folded(vectors), self._folded(other))
        return parts.reshape(len(vectors), FOLD, self._k).sum(axis=1, dtype=float)

    def _subtract(self, vectors: Array, weights: Array, out: Array) -> None:
        _subtract(
            self._folded(vectors), np.ascontiguousarray(self._spread(weights)), self._folded(out)
        )


@njit(cache=True, nogil=True)
def _least_squares(hessenberg: Array) -> tuple[Array, Array]:
    """For each matrix H, the y that brings H y nearest to the first unit vector, and how near."""
    lanes, _, count = hessenberg.shape
    weights, residuals = np.zeros((lanes, count)), np.zeros(lanes)
    for lane in range(lanes):
        rows = np.zeros((count + 1, count + 1))
        rows[:, :count], rows[0, count] = hessenberg[lane], 1.0
        for n in range(count):  # Givens rotations
            length = np.hypot(rows[n, n], rows[n + 1, n])
            cosine, sine = (rows[n, n] / length, rows[n + 1, n] / length) if length else (1.0, 0.0)
            for column in range(n, count + 1):
                upper, lower = rows[n, column], rows[n + 1, column]
                rows[n, column] = cosine * upper + sine * lower
                rows[n + 1, column] = cosine * lower - sine * upper
        residuals[lane] = abs(rows[count, count])
        for n in range(count - 1, -1, -1):
            rest = rows[n, count]
            for column in range(n + 1, count):
                rest -= rows[n, column] * weights[lane, column]
            weights[lane, n] = rest / (rows[n, n] + FLOOR)
    return weights, residuals


@njit(cache=True, nogil=True)
def _dots(vectors: Array, other: Array) -> Array:
    sums = np.zeros((len(vectors), other.shape[1]), other.dtype)
    for row in range(len(other)):
        for n in range(len(vectors)):
            for lane in range(other.shape[1]):
                sums[n, lane] += vectors[n, row, lane] * other[row, lane]
    return sums


@njit(cache=True, nogil=True)
def _subtract(vectors: Array, weights: Array, out: Array) -> None:
    for row in range(len(out)):
        for n in range(len(vectors)):
            for lane in range(out.shape[1]):
                out[row, lane] -= weights[n, lane] * vectors[n, row, lane]
