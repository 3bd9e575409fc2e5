"""Tapers that keep an ensemble's chance correlations out of the Kalman gain."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, sparse

from mpshm.model.arrays import Array
from mpshm.numerics.places import nearest_distance
from mpshm.unknowns.contract import NO_COLUMN

Taper = Callable[[slice], Array]
"""For some entries of the vector, `(entries, data)` factors from 0 to 1."""
ENTRIES_AT_ONCE = 5_000_000
SOFTENING = 0.25
"""Averaging dilutes a true correlation, so the factors are raised to this power."""
POOLING = 1 / 20
"""The radius over which squared correlations are averaged, as a share of the grid."""


def batches(size: int, data: int) -> list[slice]:
    width = max(ENTRIES_AT_ONCE // data, 1)
    return [slice(first, first + width) for first in range(0, size, width)]


def usual_radius(plane: tuple[int, int], cells: Array) -> float:
    """About a third of the grid, or three times the distance between wells if that is less."""
    across = float(np.sqrt(plane[0] * plane[1]))
    places = cells[~np.isnan(cells[:, :2]).any(axis=1), :2]
    return float(np.clip(3 * nearest_distance(places) or np.inf, 0.1 * across, 0.35 * across))


def by_distance(columns: Array, plane: tuple[int, int], cells: Array, radius: float) -> Taper:
    """A Gaussian of the distance in the plane. What has no place is not tapered."""

    def taper(entries: slice) -> Array:
        i, j = np.divmod(columns[entries, None], plane[1])
        distance = np.hypot(i - cells[:, 0], j - cells[:, 1])
        placed = (columns[entries, None] != NO_COLUMN) & ~np.isnan(distance)
        return np.where(placed, np.exp(-((distance / radius) ** 2)), 1.0)

    return taper


def by_correlation(
    vectors: Array, residuals: Array, columns: Array, plane: tuple[int, int], series: Array
) -> Taper:
    """The share of each squared correlation that chance does not explain.

    A single correlation is too noisy to judge, so they are averaged over each column and its
    neighbours, and over the data of a series, whose strongest place is not tapered.
    `vectors` and `residuals` have a row a member.
    """
    count, cells = len(vectors), plane[0] * plane[1]
    data = _unit_rows(residuals.T)
    # Data that vary most, in units of their errors, are those that drive the update.
    spread = residuals.std(axis=0) + 1e-30
    shares = spread / np.bincount(series, spread)[series]
    pooled = sparse.csr_array((shares, (np.arange(len(series)), series)))
    groups = np.where(columns == NO_COLUMN, cells + np.cumsum(columns == NO_COLUMN) - 1, columns)
    total = max(cells, groups.max() + 1)
    sums, weights = np.zeros((total, pooled.shape[1]), np.float32), np.zeros(total, np.float32)
    for entries in batches(len(columns), len(series)):
        own = _unit_rows(vectors[:, entries].T)
        np.add.at(sums, groups[entries], (own @ data.T) ** 2 @ pooled)
        np.add.at(weights, groups[entries], own.any(axis=1))
    radius = POOLING * np.sqrt(cells)
    for values in (sums, weights[:, None]):
        maps = values[:cells].reshape(*plane, -1)
        maps[:] = ndimage.gaussian_filter(maps, (radius, radius, 0), mode="constant")
    squares = sums / np.maximum(weights, 1e-30)[:, None]
    chance = (1 - squares) / (count - 2)
    factors = np.clip(1 - chance / np.maximum(squares, 1e-30), 0, 1)
    factors = (factors / np.maximum(factors.max(axis=0), 1e-30)) ** SOFTENING
    return lambda entries: factors[groups[entries]][:, series]


def _unit_rows(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    varies = np.ptp(rows, axis=1, keepdims=True) > 0
    return np.divide(centred, norms, out=np.zeros_like(centred), where=varies).astype(np.float32)
