"""The tau model (Journel, 2002), which joins two probabilities of one event.

    P(k | B, C)  ~  P(k | B) * (P(k | C) / P(k)) ** tau

With `tau = 1`, B and C are independent given the facies k. For two facies this is eq. 2 of Grana
et al. (2012); for more it is the form that sums to one.
"""

import numpy as np
from numba import njit

from mpshm.model.arrays import Array

TINY = 1e-12


def evidence(soft: Array, marginal: Array, tau: float = 1.0) -> Array:
    """The factor on the right, for `(facies, ...)` probabilities, scaled to at most 1.

    The `marginal` is `(facies,)`, or has their shape.
    """
    ratios = (soft.T / np.maximum(marginal, TINY).T).T
    return (ratios / np.maximum(ratios.max(axis=0), TINY)) ** tau


def combine(first: Array, second: Array, marginal: Array, tau: float = 1.0) -> Array:
    """Join two `(facies, ...)` probabilities. Where they exclude each other, `first` holds."""
    product = first * evidence(second, marginal, tau)
    product = np.where(product.sum(axis=0) > 0, product, first)
    return product / np.maximum(product.sum(axis=0), np.finfo(float).tiny)


@njit(cache=True, nogil=True)
def combine_cell(local: Array, soft: Array, marginal: Array, tau: float) -> None:
    """Join one cell's probabilities into `local`. Where they exclude each other, `soft` holds."""
    total = 0.0
    for k in range(len(local)):
        local[k] *= (soft[k] / max(marginal[k], TINY)) ** tau
        total += local[k]
    for k in range(len(local)):
        local[k] = local[k] / total if total > 0 else soft[k]
