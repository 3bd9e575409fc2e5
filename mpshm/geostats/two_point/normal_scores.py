"""The normal-score transform."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

SMALLEST_TAIL = 1e-9


class NormalScores:
    """Maps values to the standard normal and back, quantile to quantile.

    `histogram` is a `scipy.stats` distribution, a sample, or None for the standard normal.
    Values that come back from a sample's scores stay within its range.
    """

    def __init__(self, histogram: Any) -> None:
        self._cdf, self._quantile = ndtr, ndtri
        if hasattr(histogram, "ppf"):
            self._cdf, self._quantile = histogram.cdf, histogram.ppf
        elif histogram is not None:
            self._use_sample(np.asarray(histogram, dtype=float))

    def _use_sample(self, sample: Array) -> None:
        ordered = np.sort(sample[np.isfinite(sample)])
        distinct, counts = np.unique(ordered, return_counts=True)
        if len(distinct) < 2:
            raise InputError(
                "A histogram needs two or more different values. Give more, or a distribution "
                "such as histogram=scipy.stats.norm(0.2, 0.03)."
            )
        middle_ranks = (np.cumsum(counts) - counts / 2) / len(ordered)
        ranks = (np.arange(len(ordered)) + 0.5) / len(ordered)
        self._cdf = lambda values: np.interp(values, distinct, middle_ranks)
        self._quantile = lambda shares: np.interp(shares, ranks, ordered)

    def to_scores(self, values: Array) -> Array:
        return ndtri(np.clip(self._cdf(values), SMALLEST_TAIL, 1 - SMALLEST_TAIL))

    def to_values(self, scores: Array) -> Array:
        return self._quantile(np.clip(ndtr(scores), SMALLEST_TAIL, 1 - SMALLEST_TAIL))
