"""Where a model is wrong, as far as its data can tell."""

from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve
from scipy.stats import rankdata

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Shape, size_text
from mpshm.model.errors import InputError
from mpshm.model.geology import Geology
from mpshm.solvers.likelihood import Fit, Likelihood

Kind = Literal["residual", "correlation"]


def _from_positions(model: ForwardModel, response: Response, shape: Shape) -> Array | None:
    """The mean squared residual at each place of measurement, spread by inverse distance."""
    cells = model.observations.cells
    placed = np.zeros(1, bool) if cells is None else np.isfinite(cells).all(axis=1)
    if cells is None or not placed.any():
        return None
    squares = model.observations.residuals(response.values)[placed] ** 2
    at = np.clip(np.rint(cells[placed]).astype(int), 0, np.array(shape) - 1)
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, tuple(at.T), squares)
    np.add.at(counts, tuple(at.T), 1.0)
    lags = np.meshgrid(*(np.arange(1 - n, n) for n in shape), indexing="ij", sparse=True)
    kernel = (1.0 + sum(lag**2 for lag in lags)) ** -2
    return fftconvolve(sums, kernel, mode="same") / fftconvolve(counts, kernel, mode="same")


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


def misfit_ranks(
    likelihood: Likelihood, fit: Fit, kind: Kind, geology: Geology, blur: Array
) -> Array | None:
    """For each free cell, from 0 where the data fit best to 1 where they fit worst.

    Each term's map is blurred over `blur` cells and counts by its share of the misfit. None if no
    term has a map or knows where its data were measured.
    """
    ranks, shares = [], []
    for term, response, share in zip(
        likelihood.terms, fit.responses, likelihood.weights * fit.misfits, strict=True
    ):
        if (wrong := _term_map(term.model, response, kind, geology.grid.shape)) is not None:
            ranks.append(rankdata(gaussian_filter(wrong, blur)[geology.free]))
            shares.append(max(share, 1e-12))
    return np.average(ranks, axis=0, weights=shares) / len(ranks[0]) if ranks else None
