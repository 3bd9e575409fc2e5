"""Residuals on a scale on which well data are nearly linear in log permeability."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.error_model import Slopes
from mpshm.model.observations import Observations
from mpshm.model.series_errors import largest_in_series

__all__ = ["ResidualScale", "Slopes"]

LINEAR_SHARE = 0.5
"""Of the largest value of a series that starts from zero: below it, the scale is linear."""


class ResidualScale:
    """Positive data can be compared as `asinh(value / threshold)`.

    That is a logarithm which stays finite at a zero rate. It is stretched so that close to the
    observed value it gives the plain residual. `applies` tells whether any datum is compared so.
    Data that share an error keep the misfit's own scale: on any other, that error would not cancel.

    Residuals are whitened, so noise that perturbs them is standard normal. `doubted` marks the data
    that may be outliers.
    """

    def __init__(self, observations: Observations) -> None:
        self._observed, self._model = observations, observations.error_model
        none = np.zeros(len(observations), bool)
        self.doubted = self._model.doubted if self._model else none
        self._shared = self._model.shared if self._model else none
        positive = np.all(observations.values > -4 * observations.errors)
        self.applies = bool(positive and not self._shared.all())
        self._thresholds = _thresholds(observations)
        scaled = observations.values / self._thresholds
        self._centre = np.arcsinh(scaled)
        self._stretch = np.hypot(1, scaled) * self._thresholds / observations.errors

    def residuals(self, values: Array, logarithmic: bool) -> tuple[Array, Slopes]:
        """The residuals in units of the errors, and their slopes by the values."""
        if not (logarithmic and self.applies):
            return self._observed.linearised(values)
        scaled = values / self._thresholds
        residuals = self._stretch * (np.arcsinh(scaled) - self._centre)
        slopes = self._stretch / (np.hypot(1, scaled) * self._thresholds)
        if self._model is None:
            return residuals, Slopes(slopes)
        mixed = np.where(self._shared, self._model.scaled(values), (residuals, slopes))
        return self._model.whiten(*mixed)

    def values(self, residuals: Array, logarithmic: bool) -> Array:
        """The values that have these residuals."""
        if self._model is None:
            plain = self._observed.values + residuals * self._observed.errors
        else:
            residuals = self._model.colour(residuals)
            plain = self._model.unscaled(residuals)
        if not (logarithmic and self.applies):
            return plain
        scaled = np.sinh(np.clip(residuals / self._stretch + self._centre, -50, 50))
        return np.where(self._shared, plain, scaled * self._thresholds)


def _thresholds(observations: Observations) -> Array:
    """A series that rises from nothing, as water does, is far from linear in its logarithm."""
    values, errors = observations.values, observations.errors
    if observations.keys is None:
        return errors
    series = observations.series()
    from_nothing = largest_in_series(3 * errors - values, series) > 0
    return np.maximum(errors, from_nothing * LINEAR_SHARE * largest_in_series(values, series))
