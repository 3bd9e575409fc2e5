"""A zone's correlation, taken to be the same at every place in the plane.

The planes (properties and layers) are split into uncorrelated vertical modes, and each mode has a
correlation of its own in the plane. Every pair of cells at one offset informs it, so a few
realizations are enough.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from mpshm.model.arrays import Array
from mpshm.numerics.fourier import StationaryCovariance, autocovariance, lags, padded_shape

Scores = Callable[[], Iterator[Array]]
"""Gives each realization's standardised anomalies in turn, as a `(planes, nx, ny)` box."""
LEAST_VARIANCE = 1e-4
"""Of a mode that is kept, as a share of one plane's."""
LEAST_OVERLAP = 0.3
"""Offsets at which fewer pairs of cells exist are not scaled up further."""


class StationaryCorrelation:
    """`length` is the radius, in cells, of the area over which cells vary together."""

    def __init__(self, scores: Scores, varying: Array, count: int) -> None:
        shape = varying.shape[1:]
        variances, self._modes = _vertical_modes(scores)
        self._variances = variances.astype(np.float32)[:, None, None]
        padded = padded_shape(shape, shape)
        power = sum(np.abs(fft.rfft2(_mix(self._modes.T, one), padded)) ** 2 for one in scores())
        products = fft.irfft2(power, padded)
        overlap = autocovariance(varying.any(axis=0).astype(float), padded)
        correlation = products / np.maximum(products[:, :1, :1], 1e-30)
        correlation /= np.maximum(overlap / overlap[0, 0], LEAST_OVERLAP)

        typical = np.average(correlation, axis=0, weights=variances)
        self.length = max(float(np.sqrt(np.sum(typical[typical > 0.2] ** 2) / np.pi)), 1.0)
        # The more realizations, the further out the estimate stands above its noise.
        distance = np.hypot(*np.meshgrid(*lags(padded), indexing="ij"))
        correlation *= np.exp(-((distance / (2 * self.length * np.sqrt(count))) ** 2))
        self._planar = StationaryCovariance(correlation.astype(np.float32), shape, nugget=1e-4)

    def apply(self, boxes: Array) -> Array:
        """The correlation matrix times each of the `(k, planes, nx, ny)` boxes."""
        return _mix(self._modes, self._variances * self._planar.apply(_mix(self._modes.T, boxes)))

    def within_planes(self, planes: Array, di: Array, dj: Array) -> Array:
        """The correlation of pairs of cells in these planes, at these offsets."""
        by_mode = (self._variances * self._planar.kernel())[:, di, dj]
        return np.einsum("nm,mn->n", self._modes[planes] ** 2, by_mode)


def _vertical_modes(scores: Scores) -> tuple[Array, Array]:
    flat = (one.reshape(len(one), -1) for one in scores())
    products = np.asarray(sum((one @ one.T).astype(float) for one in flat))
    norms = np.sqrt(np.maximum(np.diag(products), 1e-30))
    variances, modes = np.linalg.eigh(products / np.outer(norms, norms))
    kept = variances > LEAST_VARIANCE
    return variances[kept], modes[:, kept].astype(np.float32)


def _mix(matrix: Array, boxes: Array) -> Array:
    *rows, planes, nx, ny = boxes.shape
    return (matrix @ boxes.reshape(*rows, planes, nx * ny)).reshape(*rows, len(matrix), nx, ny)
