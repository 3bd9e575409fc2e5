"""Where a model is wrong, as far as its data can tell."""

from typing import Literal

import numpy as np
from scipy.ndimage import label, maximum_filter

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Shape, size_text
from mpshm.model.errors import InputError
from mpshm.solvers.likelihood import Fit, Likelihood

Kind = Literal["residual", "correlation"]


def _from_positions(model: ForwardModel, response: Response, shape: Shape) -> Array | None:
    """The RMS residual at each place of measurement, spread by inverse distance."""
    from scipy.signal import fftconvolve  # slow to import

    cells = model.observations.cells
    placed = np.zeros(1, bool) if cells is None else np.isfinite(cells).all(axis=1)
    if cells is None or not placed.any():
        return None
    squares = model.observations.whitened(response.values)[placed] ** 2
    at = np.clip(np.rint(cells[placed]).astype(int), 0, np.array(shape) - 1)
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, tuple(at.T), squares)
    np.add.at(counts, tuple(at.T), 1.0)
    lags = np.meshgrid(*(np.arange(1 - n, n) for n in shape), indexing="ij", sparse=True)
    kernel = (1.0 + sum(lag**2 for lag in lags)) ** -2
    means = fftconvolve(sums, kernel, mode="same") / fftconvolve(counts, kernel, mode="same")
    return np.sqrt(np.abs(means))


def _term_map(model: ForwardModel, response: Response, kind: Kind, shape: Shape) -> Array | None:
    offered = model.misfit_map(response, kind)
    if offered is None:
        return _from_positions(model, response, shape)
    if np.shape(offered) != shape:
        raise InputError(
            f"The misfit map of model '{model.name}' is {size_text(np.shape(offered))}, but the "
            f"grid is {size_text(shape)}."
        )
    return np.nan_to_num(np.asarray(offered, dtype=float))


def misfit_density(likelihood: Likelihood, fit: Fit, kind: Kind, shape: Shape) -> Array | None:
    """The balanced misfit, shared among the cells by the squares of each term's map.

    None if no term has a map or knows where its data were measured.
    """
    densities = []
    for term, response, misfit in zip(
        likelihood.terms, fit.responses, likelihood.weights * fit.misfits, strict=True
    ):
        if (wrong := _term_map(term.model, response, kind, shape)) is not None:
            densities.append(misfit * wrong**2 / (np.sum(wrong**2) or 1.0))
    return np.sum(densities, axis=0) if densities else None


def better_parts(old: Array, new: Array, gain: Array) -> Array:
    """`old`, with those patches of `new` around which the `gain` map is positive."""
    patches, count = label(maximum_filter(old != new, 3))
    gains = np.bincount(patches.ravel(), gain.ravel(), count + 1)
    return np.where(gains[patches] > 0, new, old)
