"""A stationary Gaussian prior, applied by FFT."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from mpshm.model.arrays import UNKNOWN, Array, as_3d, bounding_box
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology, Zone
from mpshm.model.grid import Grid
from mpshm.model.regions import regions_of
from mpshm.model.variogram import Variogram
from mpshm.numerics.fourier import StationaryCovariance, autocovariance, lags
from mpshm.numerics.variogram_fields import correlation_at_lags
from mpshm.priors.regional_covariance import Part, RegionalCovariance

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
        self.noise_shape = _with_margin(self._shape)
        if image is None:
            ranges = tuple(max(n / 3, 1.0) for n in self._shape)
            correlation = correlation_at_lags(
                variogram or Variogram(ranges=ranges), self.noise_shape
            )
        else:
            images = image if isinstance(image, list) else [image]
            correlation = _of_images([as_3d(one, "image") for one in images], self.noise_shape)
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


class _RegionalPrior(GaussianPrior):
    """Of mean 0 and variance 1, with the correlation of each region's images."""

    def __init__(self, geology: Geology) -> None:
        self._shape, self._mean, self._sd = geology.grid.shape, 0.0, 1.0
        zones = [_parts(geology, zone) for zone in geology.all_zones]
        self._regional = RegionalCovariance(self._shape, zones)
        self.noise_shape = self._regional.padded

    def colour(self, noise: Array) -> Array:
        return self._regional.colour(noise)

    def colour_pullback(self, gradient: Array) -> Array:
        return self._regional.colour_pullback(gradient)

    def __call__(self, model: ArrayLike) -> tuple[float, Array]:
        raise NotImplementedError("With zones or an azimuth, measure the noise that is coloured.")


@lru_cache(maxsize=2)
def gaussian_prior(geology: Geology) -> GaussianPrior:
    """The standard Gaussian prior with the correlation of a case's images, or else variogram."""
    if geology.zones or geology.rotation is not None:
        return _RegionalPrior(geology)
    if geology.images:
        return GaussianPrior(geology.grid.shape, image=list(geology.images))
    return GaussianPrior(geology.grid.shape, variogram=geology.variogram)


def truncated(geology: Geology, field: Array) -> Array:
    """Facies codes in the local proportions, from the field's lowest values to its highest."""
    ranks = (np.argsort(np.argsort(field, axis=None)).reshape(field.shape) + 0.5) / field.size
    limits = np.cumsum(geology.local_proportions, axis=0)[:-1]
    return geology.facies.codes[np.sum(ranks > limits, axis=0)]


def _with_margin(shape: Sequence[int]) -> tuple[int, ...]:
    """A margin stops the periodic transform from tying opposite edges together."""
    return tuple(1 if n == 1 else fft.next_fast_len(2 * n) for n in shape)


def _parts(geology: Geology, zone: Zone) -> tuple[slice, list[Part]]:
    """The zone's layers, and a covariance for each direction. Opposite ones have the same."""
    layers = bounding_box(zone.cells)[2]
    shape = zone.cells[..., layers].shape
    regions = [region for region in regions_of(geology) if region.zone is zone]
    parts = []
    for angle in dict.fromkeys(region.angle % 180 for region in regions):
        alike = [region for region in regions if region.angle % 180 == angle]
        cells = np.any([region.cells[..., layers] for region in alike], axis=0)
        correlation = _of_images(alike[0].images, _with_margin(shape))
        parts.append((cells, StationaryCovariance(correlation, shape, NUGGET)))
    return layers, parts


def _of_images(images: Sequence[Array], padded: Sequence[int]) -> Array:
    return np.mean([_of_image(image, lags(padded)) for image in images], axis=0)


def _of_image(image: Array, offsets: list[Array]) -> Array:
    """The image's autocorrelation, tapered since distant lags rest on few independent pairs."""
    defined = image != UNKNOWN
    centred = np.where(defined, image - image[defined].mean(), 0.0)
    size = tuple(fft.next_fast_len(2 * n, real=True) for n in image.shape)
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
