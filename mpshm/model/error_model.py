"""From simulated values to independent residuals, for errors that are not independent and normal.

The values are `scaled` by their errors, one by one. `whiten` then applies the forward model's own
whitening, and what the case states of each series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.series_errors import SeriesErrors, largest_in_series
from mpshm.model.whitening import Whitening

STRAIGHT_BELOW = 0.5
"""Of a series' least value that is compared as a ratio. Below that the logarithm goes on straight,
to stay finite at zero."""
WIDEST_MISFIT = 2.0
"""For each datum. A worse model has its outliers judged against errors that are widened to give
this misfit. Else all its data would pass for outliers, and none would lead to a match."""


class LinearMap(NamedTuple):
    """A matrix and its transpose, as functions of `(N, k)` columns."""

    push: Callable[[Array], Array]
    pull: Callable[[Array], Array]


@dataclass(frozen=True)
class Slopes:
    """The derivative of the residuals by the simulated values: a `diagonal`, then the `maps`."""

    diagonal: Array
    maps: tuple[LinearMap, ...] = ()

    def pull(self, weights: Array) -> Array:
        """`(..., N)` weights of the residuals, as weights of the values."""
        for one in reversed(self.maps):
            columns = np.asarray(weights, float).reshape(-1, len(self.diagonal)).T
            weights = np.ascontiguousarray(one.pull(columns).T).reshape(weights.shape)
        return weights * self.diagonal

    def push(self, changes: Array) -> Array:
        """`(N, ...)` changes of the values, such as a Jacobian, as changes of the residuals."""
        changes = (changes.T * self.diagonal.astype(changes.dtype)).T
        for one in self.maps:
            columns = one.push(changes.reshape(len(changes), -1))
            changes = columns.astype(changes.dtype, copy=False).reshape(changes.shape)
        return changes


class ErrorModel:
    """Of N observations. `series` numbers their keys from 0.

    `shared` marks the data whose errors others share, and `doubted` those that may be outliers.
    """

    def __init__(
        self,
        values: Array,
        errors: Array,
        series: Array,
        days: Array,
        stated: SeriesErrors | None,
        whitening: Whitening | None,
    ) -> None:
        self._values, self._errors, self._whitening = values, errors, whitening
        self._filter, self._ratios, self._least_ratios = None, np.empty(0, int), np.empty(0)
        self.shared = np.full(len(values), whitening is not None)
        self.doubted = np.zeros(len(values), bool)
        if stated is not None:
            from mpshm.model.series_filter import SeriesFilter  # slow to import

            self._filter = SeriesFilter(stated, values, errors, series, days)
            self._ratios = some = np.flatnonzero(stated.as_ratios(values, errors, series))
            sizes = np.abs(values[some])
            self._least_ratios = STRAIGHT_BELOW * -largest_in_series(-sizes, series[some]) / sizes
            self.shared |= (stated.error_correlation_days > 0) | (stated.systematic_error > 0)
            self.shared |= stated.relative_systematic_error > 0
            self.doubted = stated.outliers_beyond > 0

    def scaled(self, simulated: Array) -> tuple[Array, Array]:
        """`(..., N)` values as residuals in units of their errors, and the slopes of those."""
        scaled, some = (simulated - self._values) / self._errors, self._ratios
        slopes = np.ones(scaled.shape) / self._errors
        ratios = simulated[..., some] / self._values[some]
        near = np.maximum(ratios, self._least_ratios)
        logs = np.log(near) + ratios / near - 1
        scaled[..., some] = logs * self._values[some] / self._errors[some]
        slopes[..., some] /= near
        return scaled, slopes

    def unscaled(self, scaled: Array) -> Array:
        """The `(N,)` values that `scaled` maps to these."""
        values, some = self._values + scaled * self._errors, self._ratios
        logs = scaled[some] * self._errors[some] / self._values[some]
        near = np.clip(logs, np.log(self._least_ratios), 50)
        values[some] = self._values[some] * np.exp(near) * (1 + logs - near)
        return values

    def whiten(self, scaled: Array, slopes: Array) -> tuple[Array, Slopes]:
        """`(N,)` scaled residuals and their slopes, as independent ones and theirs."""
        column, maps = scaled[:, None], []
        if (own := self._whitening) is not None:
            maps.append(
                LinearMap(lambda x: own.whiten(x.T).T, lambda x: own.whiten_transposed(x.T).T)
            )
            column = maps[0].push(column)
        if self._filter is None:
            return column[:, 0], Slopes(slopes, tuple(maps))
        whitened, by_surprise = self._filter.whiten(column)
        if (width := self._width(column, whitened)) > 1:
            whitened, by_surprise = self._filter.whiten(column / width)
        push, pull = (partial(f, by_surprise[:, 0]) for f in (self._filter.push, self._filter.pull))
        maps.append(LinearMap(push, pull))
        if width > 1:
            maps.append(_through_width(whitened, push(column / width)))
        return width * whitened[:, 0], Slopes(slopes, tuple(maps))

    def whiten_rows(self, simulated: Array) -> Array:
        """The independent residuals of `(k, N)` candidates, with the errors never widened."""
        rows = self.scaled(simulated)[0]
        rows = rows if self._whitening is None else self._whitening.whiten(rows)
        return rows if self._filter is None else self._filter.whiten(rows.T)[0].T

    def colour(self, whitened: Array, *, outliers: bool = True) -> Array:
        """The inverse of `whiten`. Without `outliers`, it makes normal noise of white noise."""
        row = whitened[None]
        if self._filter is not None:
            width = np.sqrt(max(_excess(whitened), 1.0))
            row = width * self._filter.colour(row.T / width, outliers=outliers).T
        return (row if self._whitening is None else self._whitening.colour(row))[0]

    def _width(self, column: Array, whitened: Array) -> float:
        """The factor on the errors at which the misfit is no more than `WIDEST_MISFIT`."""
        if not (self.doubted.any() and 1 < _excess(whitened) < np.inf):
            return 1.0
        from scipy.optimize import brentq  # slow to import

        def too_narrow(exponent: float) -> float:
            assert self._filter is not None
            return _excess(self._filter.whiten(column / np.exp(exponent))[0]) - 1

        low, high = 0.0, 1.0
        while too_narrow(high) > 0:
            low, high = high, 2 * high
        return float(np.exp(brentq(too_narrow, low, high)))


def _excess(whitened: Array) -> float:
    return 0.5 * float(np.mean(whitened**2)) / WIDEST_MISFIT


def _through_width(whitened: Array, by_scaling: Array) -> LinearMap:
    """What a change adds by moving the width, which keeps the length of `whitened` as it is.

    `by_scaling` is the slope of those residuals by a factor on all the data's. Both are `(N, 1)`.
    """
    effect = whitened - by_scaling
    cause = whitened / max(float(np.sum(whitened * by_scaling)), 1e-6 * len(whitened))
    return LinearMap(
        lambda x: x + effect.astype(x.dtype) * (cause.T.astype(x.dtype) @ x),
        lambda x: x + cause * (effect.T @ x),
    )
