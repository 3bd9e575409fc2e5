"""The Gaussian posterior of m = ln(vp, vs, density) given angle stacks (Buland and Omre, 2003).

d = g(m0) + G (m - m0) + e,    W = C G' (G C G' + Ce)^-1
mean = m0 + W (d - g(m0)),     covariance = C - W G C
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

import mpshm

from ..logs import angle_stacks

MOST_DATA = 3000
"""Samples times stacks in one trace: the matrices are dense."""
STEP = 1e-5


class ElasticPosterior(NamedTuple):
    """Of ln(vp, vs, density) at each sample: means `(..., n, 3)` and covariances `(n, 3, 3)`."""

    mean: np.ndarray
    covariance: np.ndarray
    prior_mean: np.ndarray
    prior_covariance: np.ndarray


def invert_avo(
    stacks: ArrayLike,
    background: Sequence[ArrayLike],
    covariance: ArrayLike,
    *,
    dt: float,
    angles: ArrayLike,
    error: ArrayLike,
    correlation_time: float,
    frequency: ArrayLike | None = None,
    wavelet: ArrayLike | None = None,
) -> ElasticPosterior:
    """Invert `(..., n - 1, angles)` stacks, laid out and modelled as by `angle_stacks`.

    The prior has the median `background = (vp, vs, density)`, numbers or `(..., n)` logs, and the
    `(3, 3)` or `(n, 3, 3)` `covariance` of their logarithms. Its correlation decays exponentially,
    to 5% at `correlation_time`. `error` is the noise's standard deviation, for all stacks or for
    each. One G, at the mean background, serves every trace, and traces are inverted apart.
    """
    data, spread = np.asarray(stacks, dtype=float), np.asarray(covariance, dtype=float)
    noise = np.asarray(error, dtype=float)
    _check(data, np.size(angles), spread, noise, correlation_time)
    count = data.shape[-2] + 1
    prior_mean = _log_background(background, (*data.shape[:-2], count))
    synthesise = partial(angle_stacks, dt=dt, angles=angles, frequency=frequency, wavelet=wavelet)

    def forward(logs: np.ndarray) -> np.ndarray:
        return synthesise(*np.moveaxis(np.exp(logs), -1, 0)).reshape(*logs.shape[:-2], -1)

    centre = prior_mean.reshape(-1, count, 3).mean(axis=0)
    steps = STEP * np.eye(3 * count).reshape(-1, count, 3)
    operator = (forward(centre + steps) - forward(centre - steps)).T / (2 * STEP)
    in_time = linalg.toeplitz(np.exp(-3 * dt * np.arange(count) / correlation_time))
    spread = np.broadcast_to(spread, (count, 3, 3))
    roots = np.linalg.cholesky(spread).reshape(-1, 3)
    cross = operator @ (np.kron(in_time, np.ones((3, 3))) * (roots @ roots.T))
    variances = np.broadcast_to(noise**2, data.shape[-2:]).ravel()
    gain = linalg.solve(cross @ operator.T + np.diag(variances), cross, assume_a="pos")
    change = (data.reshape(*data.shape[:-2], -1) - forward(prior_mean)) @ gain
    explained = np.einsum("dna,dnb->nab", gain.reshape(-1, count, 3), cross.reshape(-1, count, 3))
    mean = prior_mean + change.reshape(*data.shape[:-2], count, 3)
    return ElasticPosterior(mean, spread - explained, prior_mean, spread)


def _check(
    data: np.ndarray, angles: int, spread: np.ndarray, noise: np.ndarray, time: float
) -> None:
    if data.ndim < 2 or data.shape[-1] != angles or not np.isfinite(data).all():
        raise mpshm.InputError(
            f"The stacks have shape {data.shape}; give finite values as (..., samples, {angles})."
        )
    if data.shape[-2] * max(angles, 3) > MOST_DATA:
        raise mpshm.InputError(
            f"A trace of {data.shape[-2]} samples is past the {MOST_DATA // max(angles, 3)} that "
            "can be inverted at once. Cut a window around the reservoir."
        )
    shapes = ((3, 3), (data.shape[-2] + 1, 3, 3))
    if spread.shape not in shapes or not np.linalg.eigvalsh(spread).min() > 0:
        raise mpshm.InputError(
            "Give a positive definite 3x3 covariance of ln vp, ln vs and ln density, or one for "
            "each sample of the logs."
        )
    if noise.shape not in ((), (angles,)) or not (np.all(noise > 0) and time > 0):
        raise mpshm.InputError(
            "Give a positive correlation_time, and one positive error or one for each angle."
        )


def _log_background(background: Sequence[ArrayLike], shape: tuple[int, ...]) -> np.ndarray:
    """`(..., n, 3)`; a background that all traces share is not repeated."""
    try:
        vp, vs, density, _ = np.broadcast_arrays(*background, np.empty(shape[-1]))
        fits = vp.shape in (shape, shape[-1:]) and np.min([vp, vs, density]) > 0
    except ValueError:
        fits = False
    if not fits:
        raise mpshm.InputError(
            f"Give the background as positive (vp, vs, density): numbers, logs of {shape[-1]} "
            "samples, one more than the stacks have, or such a log for each trace."
        )
    return np.log(np.stack([vp, vs, density], axis=-1))
