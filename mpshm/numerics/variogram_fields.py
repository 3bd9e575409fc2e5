"""The covariance that a variogram gives on a grid."""

from functools import lru_cache

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.variogram import Variogram
from mpshm.numerics.fourier import StationaryCovariance, lags, padded_shape

LARGE_GRID = 200_000


def unit_range_transform(variogram: Variogram) -> Array:
    """The 3x3 matrix that maps an offset to one whose length is 1 at the practical range."""
    model = variogram.to_gstools()
    return np.ascontiguousarray(model.isometrize(np.eye(3)) / model.len_scale)


def reach(variogram: Variogram) -> Array:
    """How many cells the practical range spans along i, j and k."""
    return np.linalg.norm(np.linalg.inv(unit_range_transform(variogram)), axis=1)


def correlation_at_lags(variogram: Variogram, padded: tuple[int, ...]) -> Array:
    offsets = np.meshgrid(*lags(padded), indexing="ij", sparse=True)
    squared = sum(
        sum(factor * offset for factor, offset in zip(row, offsets, strict=True)) ** 2
        for row in unit_range_transform(variogram)
    )
    model = variogram.to_gstools()
    return model.cov_nugget(np.sqrt(squared) * model.len_scale)


@lru_cache(maxsize=4)
def variogram_covariance(shape: tuple[int, ...], variogram: Variogram) -> StationaryCovariance:
    # Padding a large grid fully for a range longer than the grid would take gigabytes.
    widest = np.array(shape) * (2 if np.prod(shape) < LARGE_GRID else 1)
    margins = np.ceil(np.minimum(1.5 * reach(variogram), widest)).astype(int)
    padded = padded_shape(shape, margins.tolist())
    return StationaryCovariance(correlation_at_lags(variogram, padded), shape)
