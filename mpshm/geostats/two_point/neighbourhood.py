"""Simple-kriging weights along a path through a grid, each cell given those before it."""

from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from mpshm.model.arrays import Array, Shape
from mpshm.model.variogram import Variogram
from mpshm.numerics.variogram_fields import reach, unit_range_transform

NEIGHBOURS = 32
"""With 16, a 3D variogram comes out 10-15% too low at half its range."""
CONVEX_NEIGHBOURS = 16
TABLE_STEPS = 8192
"""Entries of the covariance table for each practical range."""
JITTER = 1e-5
"""Keeps the systems of a very smooth variogram solvable."""


class Weights(NamedTuple):
    """For each cell of a path: flat `cells` `(n, k)`, their `weights`, and the kriging `sd` `(n,)`.

    A cell with fewer than k neighbours has zero weights on itself for the rest.
    """

    cells: Array
    weights: Array
    sd: Array


class Neighbourhood:
    """Finds the best-correlated known cells within the practical range, and weighs them."""

    def __init__(self, shape: Shape, variogram: Variogram) -> None:
        self._transform = unit_range_transform(variogram)
        self.reach = np.minimum(reach(variogram).astype(int), np.array(shape) - 1)
        offsets = np.indices(2 * self.reach + 1, np.int32).reshape(3, -1).T
        offsets -= self.reach.astype(np.int32)
        distance = np.linalg.norm(offsets @ self._transform.T.astype(np.float32), axis=1)
        inside = np.flatnonzero((distance > 0) & (distance <= 1))
        self._offsets = offsets[inside[np.argsort(distance[inside], kind="stable")]].copy()
        model = variogram.to_gstools()
        # Two neighbours lie at most two ranges apart.
        self._table = model.covariance(
            np.arange(2 * TABLE_STEPS + 3) / TABLE_STEPS * model.len_scale
        )

    def weigh(self, known: Array, path: Array, *, convex: bool = False) -> Weights:
        """Weights for the flat cells of `path`, which are then marked in the mask `known`.

        `convex` weights are not negative and sum to at most 1, so kriged indicators are
        probabilities as they stand. Clipping those afterwards would inflate the rare facies.
        """
        size = (len(path), CONVEX_NEIGHBOURS if convex else NEIGHBOURS)
        result = Weights(np.empty(size, np.int64), np.empty(size), np.empty(len(path)))
        _weigh(known, path, self._offsets, self._transform, self._table, convex, *result)
        return result


@lru_cache(maxsize=4)
def neighbourhood(shape: Shape, variogram: Variogram) -> Neighbourhood:
    return Neighbourhood(shape, variogram)


@numba.njit(cache=True, nogil=True)
def _weigh(
    known: Array,
    path: Array,
    offsets: Array,
    transform: Array,
    table: Array,
    convex: bool,
    cells: Array,
    weights: Array,
    sd: Array,
) -> None:
    nx, ny, nz = known.shape
    most = cells.shape[1]
    places = np.empty((most + 1, 3))
    factor = np.empty((most + 1, most + 1))
    for step in range(len(path)):
        i, j, k = path[step] // (ny * nz), path[step] // nz % ny, path[step] % nz
        count = 0
        for n in range(len(offsets)):
            di, dj, dk = offsets[n, 0], offsets[n, 1], offsets[n, 2]
            a, b, c = i + di, j + dj, k + dk
            if 0 <= a < nx and 0 <= b < ny and 0 <= c < nz and known[a, b, c]:
                cells[step, count] = (a * ny + b) * nz + c
                for axis in range(3):
                    places[count, axis] = (
                        transform[axis, 0] * di + transform[axis, 1] * dj + transform[axis, 2] * dk
                    )
                count += 1
                if count == most:
                    break
        while True:
            places[count] = 0.0
            sd[step] = _solve(places, count, table, factor, weights[step])
            kept, total = 0, 0.0
            for n in range(count):
                if weights[step, n] > 0 or not convex:
                    cells[step, kept] = cells[step, n]
                    for axis in range(3):
                        places[kept, axis] = places[n, axis]
                    total += weights[step, n]
                    kept += 1
            if kept == count:
                break
            count = kept
        if convex and total > 1:
            for n in range(count):
                weights[step, n] /= total
        cells[step, count:] = path[step]
        weights[step, count:] = 0.0
        known[i, j, k] = True


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _solve(places: Array, count: int, table: Array, factor: Array, weights: Array) -> float:
    """Krige place `count` from those before it, by one Cholesky factor of them all."""
    for row in range(count + 1):
        for column in range(row):
            squared = 0.0
            for axis in range(3):
                squared += (places[row, axis] - places[column, axis]) ** 2
            position = np.sqrt(squared) * TABLE_STEPS
            entry = int(position)
            factor[row, column] = table[entry] + (position - entry) * (
                table[entry + 1] - table[entry]
            )
        factor[row, row] = 1.0 + JITTER
    for column in range(count + 1):
        for row in range(column, count + 1):
            total = factor[row, column]
            for earlier in range(column):
                total -= factor[row, earlier] * factor[column, earlier]
            if row == column:
                factor[row, row] = np.sqrt(max(total, JITTER))
            else:
                factor[row, column] = total / factor[column, column]
    for row in range(count - 1, -1, -1):
        total = factor[count, row]
        for later in range(row + 1, count):
            total -= factor[later, row] * weights[later]
        weights[row] = total / factor[row, row]
    return factor[count, count]
