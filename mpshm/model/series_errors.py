"""What a case states of the errors of each series, beyond their standard deviations."""

from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array

SAME_SHARE = 1e-6
"""Errors whose shares of their values agree so closely were given as one relative error."""
CLEAR_OF_ZERO = 4.0
"""In errors. A smaller value may be all noise, and has no ratio to speak of."""


@dataclass(frozen=True)
class SeriesErrors:
    """The keys of `[[data]]` with these names, each `(N,)`. Zero stands for none.

    With e the errors, s the `independent_share` and b the systematic error, the covariance of two
    data of one series is `e e' ((1 - s) exp(-|lag| / days) + s [the same datum]) + b b'`.
    """

    error_correlation_days: Array
    independent_share: Array
    systematic_error: Array
    relative_systematic_error: Array
    outliers_beyond: Array

    def part(self, indices: Array) -> "SeriesErrors":
        """Those of some of the data."""
        return SeriesErrors(**{name: column[indices] for name, column in vars(self).items()})

    def systematic(self, values: Array) -> Array:
        """`(N,)`: what one standard deviation of its series' systematic error adds to a datum."""
        relative = self.relative_systematic_error * values
        return np.where(np.abs(relative) > self.systematic_error, relative, self.systematic_error)

    def as_ratios(self, values: Array, errors: Array, series: Array) -> Array:
        """`(N,)`: the data whose shared error is a share of the observed value.

        That value holds noise. Compared by differences, a model that is low throughout would seem
        to shrink the noise, and would fit better than the truth (Peelle's puzzle).
        """
        sizes = np.abs(values)
        relative = self.relative_systematic_error * sizes > self.systematic_error
        correlated = (self.error_correlation_days > 0) & (self.systematic_error == 0)
        return (relative & (sizes > CLEAR_OF_ZERO * errors)) | (
            correlated & _proportional(sizes, errors, series)
        )


def largest_in_series(values: Array, series: Array) -> Array:
    """`(N,)`: for each datum, the largest of the values that share its number in `series`."""
    largest = np.full(series.max(initial=0) + 1, -np.inf)
    np.maximum.at(largest, series, values)
    return largest[series]


def _proportional(sizes: Array, errors: Array, series: Array) -> Array:
    """The data whose errors are one share of their values. A floor gives a larger share."""
    ratios = sizes / errors
    same = ratios > (1 - SAME_SHARE) * largest_in_series(ratios, series)
    largest, least = (
        sign * largest_in_series(np.where(same, sign * errors, -np.inf), series) for sign in (1, -1)
    )
    return same & (largest > (1 + SAME_SHARE) * least)
