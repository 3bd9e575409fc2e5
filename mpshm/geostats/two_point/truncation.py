"""Facies as intervals of a hidden Gaussian field."""

import numba
import numpy as np
from scipy import ndimage, sparse
from scipy.special import ndtri

from mpshm.geostats.two_point.fields import gaussian_field
from mpshm.geostats.two_point.neighbourhood import NEIGHBOURS, neighbourhood
from mpshm.geostats.two_point.sequential import fill_gaussian
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.variogram import Variogram

GIBBS_UPDATES = 100_000
FEWEST_SWEEPS, MOST_SWEEPS = 40, 500


def fill_truncated(
    facies: Array, active: Array, proportions: Array, variogram: Variogram, rng: np.random.Generator
) -> None:
    """Draw the active `UNKNOWN` cells of a C-ordered array of facies indices, in place."""
    # A facies of no stated share may still be seen at a well.
    shares = np.maximum(proportions, 1e-6)
    edges = np.append(0, np.cumsum(shares))
    edges /= edges[-1]
    wanted = active & (facies == UNKNOWN)
    window = 2 * neighbourhood(facies.shape, variogram).reach + 1
    known = (facies != UNKNOWN) & ndimage.maximum_filter(wanted, window)
    if known.any():
        hidden = np.zeros(facies.shape)
        cells = rng.permutation(np.flatnonzero(known))
        low, high = edges[facies.flat[cells]], edges[facies.flat[cells] + 1]
        values = ndtri((low + high) / 2)
        precision = _precision(cells, facies, variogram)
        sweeps = int(np.clip(GIBBS_UPDATES // len(cells), FEWEST_SWEEPS, MOST_SWEEPS))
        floor, ceiling = ndtri(low), ndtri(high)
        for _ in range(sweeps):
            _gibbs_sweep(values, floor, ceiling, *precision, rng.random((len(cells), 2)))
        hidden.flat[cells] = values
        fill_gaussian(hidden, known, wanted, variogram, rng)
    else:
        hidden = gaussian_field(facies.shape, variogram, rng)
    facies[wanted] = np.searchsorted(ndtri(edges[1:-1]), hidden[wanted])


def _precision(cells: Array, grid: Array, variogram: Variogram) -> tuple[Array, Array, Array]:
    """The inverse covariance that sequential simulation of `cells` implies, as CSR arrays."""
    kriging = neighbourhood(grid.shape, variogram).weigh(np.zeros(grid.shape, bool), cells)
    count = len(cells)
    position = np.zeros(grid.size, int)
    position[cells] = np.arange(count)
    places = (np.repeat(np.arange(count), NEIGHBOURS), position[kriging.cells].ravel())
    regression = sparse.csr_array((kriging.weights.ravel(), places), shape=(count, count))
    whitening = sparse.diags_array(1 / kriging.sd) @ (sparse.eye_array(count) - regression)
    matrix = (whitening.T @ whitening).tocsr()
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@numba.njit(cache=True, nogil=True)
def _gibbs_sweep(
    values: Array,
    low: Array,
    high: Array,
    starts: Array,
    columns: Array,
    entries: Array,
    uniforms: Array,
) -> None:
    """Move each value within its interval, given the others, by one step of a slice sampler."""
    for cell in range(len(values)):
        diagonal = pull = 0.0
        for n in range(starts[cell], starts[cell + 1]):
            if columns[n] == cell:
                diagonal = entries[n]
            else:
                pull -= entries[n] * values[columns[n]]
        mean = pull / diagonal
        half = np.sqrt((values[cell] - mean) ** 2 - 2 * np.log1p(-uniforms[cell, 0]) / diagonal)
        left, right = max(low[cell], mean - half), min(high[cell], mean + half)
        values[cell] = left + (right - left) * uniforms[cell, 1]
