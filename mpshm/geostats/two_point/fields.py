"""Unconditional Gaussian fields, fast enough to draw at every step of a sampler."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from mpshm.geostats.two_point.covariance import reach, unit_range_transform
from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.model.variogram import Variogram

LEADING_PROPERTY = "poro"
LARGE_GRID = 200_000


def gaussian_field(
    shape: Sequence[int], variogram: Variogram | None, rng: np.random.Generator
) -> Array:
    """A standard normal `(nx, ny, nz)` field; white noise with no variogram.

    White noise is convolved with the square root of the covariance. GSTools' own generator sums a
    thousand modes at each cell, which would cost more than most seismic forward runs.
    """
    if variogram is None:
        return rng.standard_normal(shape)
    padded, amplitude = _amplitude(tuple(shape), variogram)
    field = fft.irfftn(fft.rfftn(rng.standard_normal(padded)) * amplitude, padded)
    return field[: shape[0], : shape[1], : shape[2]].copy()


def property_scores(geology: Geology, rng: np.random.Generator) -> dict[str, Array]:
    """A field for each property that varies within a facies, for `FaciesSet.properties`."""
    return correlate(
        geology,
        {
            name: gaussian_field(geology.grid.shape, geology.variogram, rng)
            for name in varying_properties(geology)
        },
    )


def varying_properties(geology: Geology) -> list[str]:
    """The properties that have a spread in some facies."""
    facies = geology.facies
    return [name for name in facies.property_names if any(f.spreads.get(name) for f in facies)]


def correlate(geology: Geology, independent: dict[str, Array]) -> dict[str, Array]:
    """Give independent scores their stated correlations with porosity."""
    scores = dict(independent)
    for name, rho in geology.correlations.items():
        if name != LEADING_PROPERTY and {name, LEADING_PROPERTY} <= scores.keys():
            scores[name] = rho * scores[LEADING_PROPERTY] + np.sqrt(1 - rho**2) * scores[name]
    return scores


@lru_cache(maxsize=4)
def _amplitude(shape: tuple[int, ...], variogram: Variogram) -> tuple[list[int], Array]:
    """The periodic grid, padded so that opposite edges are unrelated, and its root spectrum."""
    # Padding a large grid fully for a range longer than the grid would take gigabytes.
    widest = np.array(shape) * (2 if np.prod(shape) < LARGE_GRID else 1)
    margins = np.ceil(np.minimum(1.5 * reach(variogram), widest)).astype(int)
    padded = [
        1 if n == 1 else fft.next_fast_len(max(n, margin) + margin, real=True)
        for n, margin in zip(shape, margins.tolist(), strict=True)
    ]
    lags = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in padded), indexing="ij", sparse=True)
    squared = sum(
        sum(factor * lag for factor, lag in zip(row, lags, strict=True)) ** 2
        for row in unit_range_transform(variogram)
    )
    model = variogram.to_gstools()
    spectrum = fft.rfftn(model.cov_nugget(np.sqrt(squared) * model.len_scale)).real.clip(0)
    # Clipping the spectrum adds a little variance.
    return padded, np.sqrt(spectrum / fft.irfftn(spectrum, padded).flat[0])
