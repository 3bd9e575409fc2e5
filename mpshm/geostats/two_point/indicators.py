"""Facies drawn cell by cell from kriged indicators."""

import numba
import numpy as np

from mpshm.geostats.tau import combine_cell
from mpshm.geostats.two_point.sequential import random_walk
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.variogram import Variogram


def fill_indicators(
    facies: Array,
    active: Array,
    means: Array,
    variogram: Variogram,
    soft: Array | None,
    tau: float,
    rng: np.random.Generator,
) -> None:
    """Draw the active `UNKNOWN` cells of a C-ordered array of facies indices, in place.

    `means` are as for `draw_indicators`.
    """
    for path, kriging in random_walk(facies != UNKNOWN, active, variogram, rng, convex=True):
        draw_indicators(
            facies.reshape(-1),
            path,
            kriging.cells,
            kriging.weights,
            means,
            soft_along(path, soft),
            tau,
            rng.random((1, len(path))),
        )


def soft_along(path: Array, soft: Array | None) -> Array:
    """The `(len(path), facies)` soft probabilities of a path; no rows if there are none."""
    if soft is None:
        return np.empty((0, 0))
    i, j, k = np.unravel_index(path, soft.shape[1:])
    return np.array(soft[:, i, j, k].T, float, order="C")


@numba.njit(cache=True, nogil=True)
def draw_indicators(
    facies: Array,
    path: Array,
    cells: Array,
    weights: Array,
    means: Array,
    soft: Array,
    tau: float,
    draws: Array,
) -> None:
    """Turn each row of uniform numbers in `draws` into facies indices along `path`.

    `p_k = mean_k + sum(weight * (indicator_k - mean_k))`, with convex weights. `means` has a row of
    proportions for each cell, or one for all. The flat array `facies` is left holding the last row.
    """
    count, varying = means.shape[1], len(means) > 1
    local = np.empty(count)
    for row in range(len(draws)):
        for step in range(len(path)):
            local[:] = 0.0
            weight_of_mean, mean = 1.0, means[path[step] * varying]
            for n in range(cells.shape[1]):
                if cells[step, n] != path[step]:
                    local[facies[cells[step, n]]] += weights[step, n]
                    weight_of_mean -= weights[step, n]
                    for k in range(count * varying):
                        local[k] += weights[step, n] * (mean[k] - means[cells[step, n], k])
            for k in range(count):
                local[k] = max(local[k] + weight_of_mean * mean[k], 0.0)
            if len(soft):
                combine_cell(local, soft[step], mean, tau)
            remaining = draws[row, step] * local.sum()
            drawn = 0
            while drawn < count - 1 and remaining >= local[drawn]:
                remaining -= local[drawn]
                drawn += 1
            facies[path[step]] = draws[row, step] = drawn
