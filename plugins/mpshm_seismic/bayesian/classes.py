"""Facies probabilities at the seismic scale (Grana et al., 2012, Appendix B)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

import mpshm

from .avo import ElasticPosterior

SMALLEST_SD = 0.005
"""Of each logarithm within a facies: no rock-physics model is exact."""


def facies_probability(
    posterior: ElasticPosterior, examples: Sequence[ArrayLike], proportions: ArrayLike | None = None
) -> np.ndarray:
    """`P(facies | seismic) = integral of P(facies | m) P(m | seismic) dm`, as `(facies, ..., n)`.

    `examples` holds a `(samples, 3)` array of vp, vs and density for each facies, from logs or from
    rock physics; `proportions` default to their shares. A Gaussian is fitted to the logarithms of
    each, and `P(facies | m)` is its weight in their mixture. At each sample that mixture replaces
    the inversion's one Gaussian as the prior of m. The integral then has a closed form, and gives
    the proportions where the seismic says nothing.
    """
    means, covariances = class_moments(examples)
    shares = [np.shape(one)[0] for one in examples] if proportions is None else proportions
    shares = np.asarray(shares, dtype=float)
    if shares.shape != (len(means),) or not (shares.min() >= 0 and shares.sum() > 0):
        raise mpshm.InputError(f"Give {len(means)} proportions, one for each facies.")
    # What the seismic adds at each sample is exp(pull . m - m . sharpness . m / 2).
    after, before = np.linalg.inv(posterior.covariance), np.linalg.inv(posterior.prior_covariance)
    sharpness = after - before
    pull = _times(after, posterior.mean) - _times(before, posterior.prior_mean)
    logs = []
    for share, mean, covariance in zip(shares, means, covariances, strict=True):
        rest = pull - sharpness @ mean
        within = np.linalg.inv(sharpness + np.linalg.inv(covariance))
        exponent = (pull + rest) @ mean + np.sum(rest * _times(within, rest), axis=-1)
        narrowing = np.linalg.slogdet(np.eye(3) + sharpness @ covariance)[1]
        logs.append(np.log(max(share, 1e-300)) + (exponent - narrowing) / 2)
    return softmax(logs, axis=0)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nab,...nb->...na", matrices, vectors)


def class_moments(examples: Sequence[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
    """The `(facies, 3)` means and `(facies, 3, 3)` covariances of the examples' logarithms."""
    tables = [np.asarray(one, dtype=float) for one in examples]
    for number, table in enumerate(tables, 1):
        if table.shape[1:] != (3,) or not (table.size and np.all(np.isfinite(table) & (table > 0))):
            raise mpshm.InputError(
                f"The examples of facies {number} have shape {table.shape}; give rows of positive "
                "vp, vs and density."
            )
    means = np.array([np.log(table).mean(axis=0) for table in tables])
    covariances = np.array([np.cov(np.log(table).T, ddof=0) for table in tables])
    return means, covariances + SMALLEST_SD**2 * np.eye(3)
