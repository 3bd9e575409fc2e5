"""Residuals on a scale on which well data are nearly linear in log permeability."""

from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.observations import Observations

LINEAR_SHARE = 0.5
"""Of the largest value of a series that starts from zero: below it, the scale is linear."""


@dataclass(frozen=True)
class Slopes:
    """The derivative of the residuals by the simulated values."""

    diagonal: Array

    def pull(self, weights: Array) -> Array:
        """`(..., N)` weights of the residuals, as weights of the values."""
        return weights * self.diagonal

    def push(self, changes: Array) -> Array:
        """`(N, ...)` changes of the values, such as a Jacobian, as changes of the residuals."""
        return (changes.T * self.diagonal.astype(changes.dtype)).T


class ResidualScale:
    """Positive data can be compared as `asinh(value / threshold)`.

    That is a logarithm which stays finite at a zero rate. It is stretched so that close to the
    observed value it gives the plain residual. `applies` tells whether the data are positive.
    """

    def __init__(self, observations: Observations) -> None:
        self._observed = observations
        self.applies = bool(np.all(observations.values > -4 * observations.errors))
        self._thresholds = _thresholds(observations)
        scaled = observations.values / self._thresholds
        self._centre = np.arcsinh(scaled)
        self._stretch = np.hypot(1, scaled) * self._thresholds / observations.errors

    def residuals(self, values: Array, logarithmic: bool) -> tuple[Array, Slopes]:
        """The residuals in units of the errors, and their slopes by the values."""
        if not (logarithmic and self.applies):
            return self._observed.residuals(values), Slopes(1 / self._observed.errors)
        scaled = values / self._thresholds
        slopes = self._stretch / (np.hypot(1, scaled) * self._thresholds)
        return self._stretch * (np.arcsinh(scaled) - self._centre), Slopes(slopes)

    def values(self, residuals: Array, logarithmic: bool) -> Array:
        """The values that have these residuals."""
        if not (logarithmic and self.applies):
            return self._observed.values + residuals * self._observed.errors
        return (
            np.sinh(np.clip(residuals / self._stretch + self._centre, -50, 50)) * self._thresholds
        )


def _thresholds(observations: Observations) -> Array:
    """A series that rises from nothing, as water does, is far from linear in its logarithm."""
    thresholds = observations.errors.copy()
    if observations.keys is not None:
        series = np.unique(observations.keys, return_inverse=True)[1]
        for rows in (series == number for number in range(series.max() + 1)):
            values = observations.values[rows]
            if np.any(values < 3 * observations.errors[rows]):
                thresholds[rows] = np.maximum(thresholds[rows], LINEAR_SHARE * values.max())
    return thresholds
