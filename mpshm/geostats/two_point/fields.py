"""Unconditional Gaussian fields, fast enough to draw at every step of a sampler."""

from collections.abc import Sequence

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.model.variogram import Variogram
from mpshm.numerics.variogram_fields import variogram_covariance

LEADING_PROPERTY = "poro"


def gaussian_field(
    shape: Sequence[int], variogram: Variogram | None, rng: np.random.Generator
) -> Array:
    """A standard normal `(nx, ny, nz)` field; white noise with no variogram.

    White noise is convolved with the square root of the covariance. GSTools' own generator sums a
    thousand modes at each cell, which would cost more than most seismic forward runs.
    """
    if variogram is None:
        return rng.standard_normal(shape)
    return variogram_covariance(tuple(shape), variogram).draw(rng)


def property_scores(geology: Geology, rng: np.random.Generator) -> dict[str, Array]:
    """A field for each property that varies within a facies, for `FaciesSet.properties`."""
    return correlate(
        geology,
        {
            name: gaussian_field(geology.grid.shape, geology.variogram, rng)
            for name in varying_properties(geology)
        },
    )


def member_scores(geology: Geology, member: int, rng: np.random.Generator) -> dict[str, Array]:
    """As `property_scores`, but those of the member's realization where an ensemble gives them."""
    given = geology.realization_scores
    return property_scores(geology, rng) | dict(given[member % len(given)] if given else {})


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
