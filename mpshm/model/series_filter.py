"""Whitens the residuals of each series with a Kalman filter, in time proportional to their number.

The filter's state is the correlated part of the error and the systematic part. A datum's whitened
residual is its surprise, given those before it, in standard deviations: the inverse Cholesky factor
of the covariance at work. Beyond a limit k, a surprise u costs `k**2 / 2 + 2 log(1 + k (|u| - k)
/ 2)` in place of `u**2 / 2`, as in the tails of a Cauchy distribution. The residual is the root of
twice that cost, and only so much enters the state, so an outlier does not spoil its neighbours.

Kernels work in place on `(N, k)` arrays.
"""

from typing import NamedTuple

import numba
import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.series_errors import SeriesErrors

_LARGEST_EXPONENT = 100.0


class Steps(NamedTuple):
    """Each is `(N,)`, in the `order` in which the data are visited.

    Of the correlated part, `decay` is left from the step before; of the systematic part, `kept`
    (0 where a series begins), and the datum holds `loading` times that part. `spread` is the
    standard deviation of the surprise, and the gains carry the residual into the two parts.
    """

    order: Array
    decay: Array
    kept: Array
    loading: Array
    spread: Array
    correlated_gain: Array
    systematic_gain: Array


class SeriesFilter:
    """It takes residuals in units of the errors, `(N, k)`, and returns new arrays."""

    def __init__(
        self, stated: SeriesErrors, values: Array, errors: Array, series: Array, days: Array
    ) -> None:
        order = np.lexsort((days, series))
        if stated.outliers_beyond.any():
            order = _from_calmer_end(order, values, errors, series)
        own = stated.part(order)
        kept = np.append(False, np.diff(series[order]) == 0).astype(float)
        correlated = own.error_correlation_days > 0
        lags = np.abs(np.diff(days[order], prepend=0.0))
        decay = np.zeros(len(order))
        decay[correlated] = np.exp(-lags[correlated] / own.error_correlation_days[correlated])
        loading = own.systematic(values[order]) / errors[order]
        self._steps = Steps(order, kept * decay, kept, loading, *np.empty((3, len(order))))
        _fill_gains(self._steps, np.where(correlated, own.independent_share, 1.0))
        self._limits = np.where(own.outliers_beyond > 0, own.outliers_beyond, np.inf)

    def whiten(self, columns: Array) -> tuple[Array, Array]:
        """The whitened residuals, and the slope of each by its surprise."""
        whitened, slopes = np.array(columns, float, order="C"), np.ones(columns.shape)
        _whiten(self._steps, self._limits, whitened, slopes)
        return whitened, slopes

    def colour(self, columns: Array, *, outliers: bool) -> Array:
        """The inverse of `whiten`; without `outliers`, of its linear part."""
        coloured = np.array(columns, float, order="C")
        _colour(self._steps, self._limits if outliers else self._limits + np.inf, coloured)
        return coloured

    def push(self, slopes: Array, changes: Array) -> Array:
        """The derivative of `whiten`, where it has these `(N,)` slopes, times each column."""
        changes = np.array(changes, order="C")
        _push(self._steps, slopes, changes)
        return changes

    def pull(self, slopes: Array, weights: Array) -> Array:
        """The transpose of `push`."""
        weights = np.array(weights, order="C")
        _pull(self._steps, slopes, weights)
        return weights


def _from_calmer_end(order: Array, values: Array, errors: Array, series: Array) -> Array:
    """Turn the series that begin with a larger jump than they end with.

    An outlier in the first datum would pass for the systematic error. The covariance is the same
    in both directions.
    """
    counts = np.bincount(series)
    last = np.cumsum(counts) - 1
    first = last + 1 - counts

    def jump(end: Array, inwards: int) -> Array:
        one, other = order[end], order[end + inwards * (counts > 1)]
        return np.abs(values[one] - values[other]) / np.minimum(errors[one], errors[other])

    places, turned = np.arange(len(order)), np.repeat(jump(first, 1) > jump(last, -1), counts)
    return order[np.where(turned, np.repeat(first + last, counts) - places, places)]


@numba.njit(cache=True)
def _fill_gains(steps: Steps, independent: Array) -> None:
    of_correlated = shared = of_systematic = 0.0
    for at in range(len(steps.order)):
        decay, loading = steps.decay[at], steps.loading[at]
        of_correlated = decay**2 * of_correlated + (1 - decay**2) * (1 - independent[at])
        shared *= decay
        of_systematic = of_systematic if steps.kept[at] else 1.0
        first, second = of_correlated + loading * shared, shared + loading * of_systematic
        spread = np.sqrt(max(first + loading * second, 0.0) + independent[at])
        first, second = first / spread, second / spread
        steps.spread[at], steps.correlated_gain[at] = spread, first
        steps.systematic_gain[at] = second
        of_correlated -= first**2
        shared -= first * second
        of_systematic -= second**2


@numba.njit(cache=True, nogil=True)
def _whiten(steps: Steps, limits: Array, columns: Array, slopes: Array) -> None:
    for k in range(columns.shape[1]):
        correlated = systematic = 0.0
        for at, n in enumerate(steps.order):
            correlated, systematic = steps.decay[at] * correlated, steps.kept[at] * systematic
            expected, limit = correlated + steps.loading[at] * systematic, limits[at]
            residual = (columns[n, k] - expected) / steps.spread[at]
            if abs(residual) > limit:
                tail = 1 + limit * (abs(residual) - limit) / 2
                residual = np.copysign(np.sqrt(limit**2 + 4 * np.log(tail)), residual)
                slopes[n, k] = limit / (tail * abs(residual))
            columns[n, k] = residual
            correlated += steps.correlated_gain[at] * residual
            systematic += steps.systematic_gain[at] * residual


@numba.njit(cache=True, nogil=True)
def _colour(steps: Steps, limits: Array, columns: Array) -> None:
    for k in range(columns.shape[1]):
        correlated = systematic = 0.0
        for at, n in enumerate(steps.order):
            correlated, systematic = steps.decay[at] * correlated, steps.kept[at] * systematic
            residual, limit = columns[n, k], limits[at]
            surprise = columns[n, k]
            if abs(residual) > limit:
                tail = np.exp(min((residual**2 - limit**2) / 4, _LARGEST_EXPONENT))
                surprise = np.copysign(limit + 2 * (tail - 1) / limit, residual)
            expected = correlated + steps.loading[at] * systematic
            columns[n, k] = expected + steps.spread[at] * surprise
            correlated += steps.correlated_gain[at] * residual
            systematic += steps.systematic_gain[at] * residual


@numba.njit(cache=True, nogil=True)
def _push(steps: Steps, slopes: Array, columns: Array) -> None:
    correlated, systematic = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    for at, n in enumerate(steps.order):
        factor = slopes[n] / steps.spread[at]
        for k in range(columns.shape[1]):
            first, second = steps.decay[at] * correlated[k], steps.kept[at] * systematic[k]
            columns[n, k] = change = factor * (columns[n, k] - first - steps.loading[at] * second)
            correlated[k] = first + steps.correlated_gain[at] * change
            systematic[k] = second + steps.systematic_gain[at] * change


@numba.njit(cache=True, nogil=True)
def _pull(steps: Steps, slopes: Array, columns: Array) -> None:
    correlated, systematic = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    for at in range(len(steps.order) - 1, -1, -1):
        n = steps.order[at]
        factor = slopes[n] / steps.spread[at]
        for k in range(columns.shape[1]):
            later = steps.correlated_gain[at] * correlated[k]
            later += steps.systematic_gain[at] * systematic[k]
            columns[n, k] = weight = factor * (columns[n, k] + later)
            correlated[k] = steps.decay[at] * (correlated[k] - weight)
            systematic[k] = steps.kept[at] * (systematic[k] - steps.loading[at] * weight)
