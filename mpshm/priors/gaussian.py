"""A stationary Gaussian prior, applied by FFT."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from mpshm.model.arrays import UNKNOWN, Array, as_3d
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.model.grid import Grid
from mpshm.model.variogram import Variogram
from mpshm.numerics.fourier import StationaryCovariance, autocovariance, lags
from mpshm.numerics.variogram_fields import correlation_at_lags

NUGGET = 1e-3
"""White noise that keeps the covariance invertible."""


class GaussianPrior:
    """`f = 0.5 * (m - mean)' C^-1 (m - mean)` on a grid of `shape` (thesis eq. 1.6).

    C is `sd**2` times the correlation of a `variogram`, or of an `image` of codes (or a list of
    them). With neither, the range is a third of the grid.
    """

    def __init__(
        self,
        shape: Sequence[int],
        *,
        variogram: Variogram | None = None,
        image: ArrayLike | list[Array] | None = None,
        mean: float = 0.0,
        sd: float = 1.0,
    ) -> None:
        if variogram is not None and image is not None:
            raise InputError("Give GaussianPrior a variogram or an image, not both.")
        if not sd > 0:
            raise InputError(f"GaussianPrior's sd is {sd}; it must be above zero.")
        self._shape, self._mean, self._sd = Grid(shape).shape, mean, sd
        # A margin stops the periodic transform from tying opposite edges together.
        self.noise_shape = tuple(1 if n == 1 else fft.next_fast_len(2 * n) for n in self._shape)
        if image is None:
            ranges = tuple(max(n / 3, 1.0) for n in self._shape)
            correlation = correlation_at_lags(
                variogram or Variogram(ranges=ranges), self.noise_shape
            )
        else:
            images = image if isinstance(image, list) else [image]
            offsets = lags(self.noise_shape)
            correlation = np.mean([_of_image(as_3d(one, "image"), offsets) for one in images], 0)
        self._covariance = StationaryCovariance(correlation, self._shape, NUGGET)

    def colour(self, noise: Array) -> Array:
        """Turn white noise `(..., *noise_shape)` into fields of unit variance on the grid."""
        return self._covariance.colour(noise)

    def colour_pullback(self, gradient: Array) -> Array:
        """The transpose of `colour`."""
        return self._covariance.colour_pullback(gradient)

    def draw(self, seed: int | np.random.Generator | None = None) -> Array:
        """One model from the prior."""
        noise = np.random.default_rng(seed).standard_normal(self.noise_shape)
        return self._mean + self._sd * self.colour(noise)

    def __call__(self, model: ArrayLike) -> tuple[float, Array]:
        """The misfit and its gradient, which has the model's shape."""
        scores = (Grid(self._shape).field(model, "model").ravel() - self._mean) / self._sd

        def operator(on_field: Callable[[Array], Array]) -> LinearOperator:
            def apply(v: Array) -> Array:
                return on_field(v.reshape(self._shape)).ravel()

            return LinearOperator((scores.size, scores.size), apply, dtype=float)

        matrix, inverse = self._covariance.apply, self._covariance.approximate_inverse
        solved, _ = cg(operator(matrix), scores, M=operator(inverse), rtol=1e-9, maxiter=2000)
        return 0.5 * float(scores @ solved), (solved / self._sd).reshape(np.shape(model))


def gaussian_prior(geology: Geology) -> GaussianPrior:
    """The standard Gaussian prior with the correlation of a case's images, or else variogram."""
    if geology.images:
        return GaussianPrior(geology.grid.shape, image=list(geology.images))
    return GaussianPrior(geology.grid.shape, variogram=geology.variogram)


def truncated(geology: Geology, field: Array) -> Array:
    """Facies codes in the case's proportions, from the field's lowest values to its highest."""
    levels = np.quantile(field, np.cumsum(geology.proportions())[:-1])
    return geology.facies.codes[np.searchsorted(levels, field)]


def _of_image(image: Array, offsets: list[Array]) -> Array:
    """The image's autocorrelation, tapered since distant lags rest on few independent pairs."""
    defined = image != UNKNOWN
    centred = np.where(defined, image - image[defined].mean(), 0.0)
    size = tuple(2 * n for n in image.shape)
    products = autocovariance(centred, size)
    correlation = products[np.ix_(*(lag % n for lag, n in zip(offsets, size, strict=True)))]
    for axis, (lag, n) in enumerate(zip(offsets, image.shape, strict=True)):
        # Across a flat image nothing is known; a body is then taken to span a few layers.
        reach = min(n, len(lag) / 2) / 2 if n > 1 else 1.5
        taper = np.exp(-((lag / reach) ** 2)) * ((np.abs(lag) < n) | (n == 1))
        if n == 1:
            correlation = correlation.take([0], axis)
        correlation = correlation * taper.reshape([-1 if a == axis else 1 for a in range(3)])
    return correlation / max(correlation.flat[0], 1e-12)
