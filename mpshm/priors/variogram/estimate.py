"""A variogram's ranges and direction, from one model of the rock."""

import numpy as np
from scipy.optimize import least_squares

from mpshm.model.arrays import Array
from mpshm.model.grid import Grid
from mpshm.model.variogram import Variogram
from mpshm.numerics.fourier import autocovariance, lags, padded_shape
from mpshm.numerics.places import nearest_distance

FEWEST_CELLS = 3.0
"""The shortest range in the plane."""


def anomalies(values: Array, known: Array) -> Array:
    """The departures of the `known` cells from their layer's mean; zero elsewhere."""
    counts = np.maximum(known.sum(axis=(0, 1)), 1)
    departures = known * (values - np.sum(values, axis=(0, 1), where=known) / counts)
    return np.where(np.abs(departures) > 1e-9, departures, 0.0)


def estimate_variogram(departures: Array, known: Array, grid: Grid) -> Variogram:
    """An exponential variogram. Where the rock shows none, its ranges are a third of the grid.

    Well data say little of features smaller than the distance between wells, so no range in the
    plane is under half that distance.
    """
    nx, ny, nz = grid.shape
    if not departures.any():
        across = max(max(nx, ny) / 3, FEWEST_CELLS)
        return Variogram(model="exponential", ranges=(across, across, max(nz / 3, 1.0)))
    padded = padded_shape(grid.shape, grid.shape)
    pairs = autocovariance(known.astype(float), padded)
    products = autocovariance(departures, padded) / np.maximum(pairs, 1)
    correlation = products / products.flat[0]
    major, minor, angle = _ellipse(correlation[:, :, 0], pairs[:, :, 0], max(nx, ny))
    heads = np.array([np.mean(cells, axis=0)[:2] for cells in grid.wells.values()])
    shortest = max(nearest_distance(heads) / 2, FEWEST_CELLS)
    between_layers = np.clip(correlation[0, 0, 1], 0.05, 0.95) if nz > 1 else 0.05
    ranges = max(major, shortest), max(minor, shortest), -3 / np.log(between_layers)
    return Variogram(
        model="exponential", ranges=tuple(round(float(r), 1) for r in ranges), angle=round(angle)
    )


def _ellipse(correlation: Array, pairs: Array, longest: int) -> tuple[float, float, float]:
    """The major and minor range and the angle that fit best; short offsets count most."""
    di, dj = np.meshgrid(*lags(correlation.shape), indexing="ij")
    used = (pairs > 0.3 * pairs[0, 0]) & (np.hypot(di, dj) > 0)
    if not used.any():
        return FEWEST_CELLS, FEWEST_CELLS, 0.0
    di, dj, found = di[used], dj[used], correlation[used]

    def misses(unknowns: Array) -> Array:
        first, second, turn, sill = unknowns
        along, across = di * np.cos(turn) + dj * np.sin(turn), dj * np.cos(turn) - di * np.sin(turn)
        model = sill * np.exp(-3 * np.hypot(along / first, across / second))
        return (model - found) / np.hypot(di, dj) ** 0.5

    bounds = ([0.5, 0.5, -np.pi, 0.1], [2.0 * longest, 2.0 * longest, np.pi, 1.0])
    fits = (
        least_squares(misses, [max(longest / 3, 1), max(longest / 6, 1), turn, 0.9], bounds=bounds)
        for turn in (0.3, 0.3 + np.pi / 2)
    )
    first, second, turn, _ = min(fits, key=lambda fit: fit.cost).x
    angle = np.degrees(turn) + 90 * (second > first)
    return max(first, second), min(first, second), float((angle + 90) % 180 - 90)
