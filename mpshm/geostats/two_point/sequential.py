"""Sequential Gaussian simulation of a continuous property."""

from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from mpshm.geostats.two_point.neighbourhood import Weights, neighbourhood
from mpshm.geostats.two_point.normal_scores import NormalScores
from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.model.grid import Grid
from mpshm.model.variogram import Variogram

STRETCH = 4096
"""Cells of the path that are weighed at once, so that memory does not grow with the grid."""


def sequential_gaussian(
    shape: Sequence[int],
    variogram: Variogram,
    *,
    data: ArrayLike | None = None,
    histogram: Any = None,
    secondary: ArrayLike | None = None,
    correlation: float | None = None,
    active: ArrayLike | None = None,
    seed: Any = None,
) -> Array:
    """One realisation of `shape`: exact where `data` is not NaN, and NaN where not `active`.

    `histogram` is a sample or a `scipy.stats` distribution; it defaults to the data, or with none
    to the standard normal. `variogram` is that of the normal scores. With a `secondary` field of
    normal scores A, the scores are `correlation * A + sqrt(1 - correlation**2) * residual`: this
    is collocated cokriging that also uses A at the neighbours, and so keeps the histogram.
    """
    grid = Grid(shape, active=active)
    given = grid.field(np.nan if data is None else data, "array of data")
    if np.isinf(given).any():
        raise InputError("The data hold an infinite value; use NaN for a cell with no datum.")
    known = np.ascontiguousarray(~np.isnan(given) & grid.active)
    transform = NormalScores(given[known] if histogram is None and known.any() else histogram)
    trend, share = _secondary_part(grid, secondary, correlation)
    residual = np.zeros(grid.shape)
    residual[known] = (transform.to_scores(given[known]) - trend[known]) / share
    fill_gaussian(residual, known.copy(), grid.active, variogram, np.random.default_rng(seed))
    values = np.where(known, given, transform.to_values(trend + share * residual))
    return np.where(grid.active, values, np.nan).reshape(shape)


def _secondary_part(
    grid: Grid, secondary: ArrayLike | None, correlation: float | None
) -> tuple[Array, float]:
    """What the secondary field explains, and the standard deviation that it leaves."""
    trend = np.zeros(grid.shape)
    if secondary is None and correlation is None:
        return trend, 1.0
    if secondary is None or correlation is None or not -1 < correlation < 1:
        raise InputError("Cosimulation needs both `secondary` and a `correlation` inside (-1, 1).")
    attribute = grid.field(secondary, "secondary field")[grid.active]
    if not np.isfinite(attribute).all():
        raise InputError("The secondary field has gaps; give a value in every active cell.")
    trend[grid.active] = correlation * NormalScores(attribute).to_scores(attribute)
    return trend, float(np.sqrt(1 - correlation**2))


def random_walk(
    known: Array,
    wanted: Array,
    variogram: Variogram,
    rng: np.random.Generator,
    *,
    convex: bool = False,
) -> Iterator[tuple[Array, Weights]]:
    """Stretches of a random path over the `wanted` cells not yet `known`, with their weights."""
    search = neighbourhood(known.shape, variogram)
    path = rng.permutation(np.flatnonzero(wanted & ~known))
    for start in range(0, len(path), STRETCH):
        stretch = path[start : start + STRETCH]
        yield stretch, search.weigh(known, stretch, convex=convex)


def fill_gaussian(
    scores: Array, known: Array, wanted: Array, variogram: Variogram, rng: np.random.Generator
) -> None:
    """Draw the `wanted` cells of the C-ordered standard normal field `scores`, in place."""
    for path, weights in random_walk(known, wanted, variogram, rng):
        draw_gaussian(scores.reshape(-1), path, *weights, rng.standard_normal((1, len(path))))


@numba.njit(cache=True, nogil=True)
def draw_gaussian(
    scores: Array, path: Array, cells: Array, weights: Array, sd: Array, draws: Array
) -> None:
    """Turn each row of white noise in `draws` into one realisation along `path`.

    The flat field `scores` is left holding the last.
    """
    for row in range(len(draws)):
        for step in range(len(path)):
            value = sd[step] * draws[row, step]
            for n in range(cells.shape[1]):
                value += weights[step, n] * scores[cells[step, n]]
            scores[path[step]] = draws[row, step] = value
