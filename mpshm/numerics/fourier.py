"""Stationary covariances, applied by FFT on a periodic grid that is larger than the field."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from mpshm.model.arrays import Array


def lags(padded: Sequence[int]) -> list[Array]:
    """For each axis, the offset in cells that each position of the periodic grid stands for."""
    return [np.rint(fft.fftfreq(n) * n).astype(int) for n in padded]


def padded_shape(shape: Sequence[int], margins: Sequence[int]) -> tuple[int, ...]:
    """Room for correlations that reach `margins` cells, so that opposite edges stay unrelated."""
    return tuple(
        1 if n == 1 else fft.next_fast_len(max(n, margin) + margin, real=True)
        for n, margin in zip(shape, margins, strict=True)
    )


def autocovariance(fields: Array, padded: Sequence[int]) -> Array:
    """Sums of products at each of `lags(padded)`, over the last `len(padded)` axes."""
    return fft.irfftn(np.abs(fft.rfftn(fields, padded)) ** 2, padded)


class StationaryCovariance:
    """Of unit variance, on fields whose last axes have `shape`.

    `correlation` holds its values at `lags(padded)`. Any leading axes give separate covariances.
    The spectrum is clipped at zero and raised by `nugget`, which makes any estimate a valid one.
    """

    def __init__(self, correlation: Array, shape: Sequence[int], nugget: float = 0.0) -> None:
        self._inside: Any = (..., *map(slice, shape))
        self.padded = correlation.shape[-len(shape) :]
        self._axes = [a for a in range(-len(shape), 0) if self.padded[a] > 1] or [-1]
        self._sizes = [self.padded[axis] for axis in self._axes]
        spectrum = np.maximum(fft.rfftn(correlation, self._sizes, self._axes).real, 0) + nugget
        variance = fft.irfftn(spectrum, self._sizes, self._axes)[(..., *[slice(1)] * len(shape))]
        self._spectrum = spectrum / variance
        self._amplitude = np.sqrt(self._spectrum)

    def colour(self, noise: Array) -> Array:
        """Turn white noise `(..., *padded)` into fields with this covariance."""
        return self._crop(self._filter(noise, self._amplitude))

    def colour_pullback(self, gradient: Array) -> Array:
        """The transpose of `colour`."""
        return self._filter(gradient, self._amplitude)

    def draw(self, rng: np.random.Generator) -> Array:
        return self.colour(rng.standard_normal(self.padded)).copy()

    def apply(self, fields: Array) -> Array:
        """The covariance matrix times each field."""
        return self._crop(self._filter(fields, self._spectrum))

    def approximate_inverse(self, fields: Array) -> Array:
        """Exact on the periodic grid, and a good preconditioner on the field's own."""
        return self._crop(self._filter(fields, 1 / self._spectrum))

    def kernel(self) -> Array:
        """The correlation at `lags(padded)`, as it is applied."""
        return fft.irfftn(self._spectrum, self._sizes, self._axes)

    def _filter(self, values: Array, gain: Array) -> Array:
        spectrum = fft.rfftn(values, self._sizes, self._axes)
        spectrum *= gain.astype(spectrum.real.dtype, copy=False)
        return fft.irfftn(spectrum, self._sizes, self._axes)

    def _crop(self, values: Array) -> Array:
        return values[self._inside]
