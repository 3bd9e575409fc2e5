"""Residuals on a scale on which well data are nearly linear in log permeability."""

import re

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.error_model import Slopes
from mpshm.model.observations import Observations
from mpshm.model.series_errors import largest_in_series

__all__ = ["ResidualScale", "Slopes"]

LINEAR_SHARE = 0.5
"""Of the largest value of a series that starts from zero: below it, the scale is linear."""
PLAIN_BELOW = 3.0
"""The misfit per datum below which a method drops the logarithms, which distort large errors."""
PRESSURE = re.compile(r"(W[BT]HP|WBP\d?|[BFR]PRP?|RFT_PRESSURE)(:|$)")
LEAST_DRAWDOWN = 0.05
"""As a share of the pressure."""


class ResidualScale:
    """Positive data can be compared as `asinh(value / threshold)`.

    That is a logarithm which stays finite at a zero rate. It is stretched so that close to the
    observed value it gives the plain residual. `applies` tells whether any datum is compared so.
    What follows the permeability in a pressure is the drawdown, so pressures are compared as
    `asinh((value - observed) / drawdown)`.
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
        self._origins, self._thresholds = _origins_and_thresholds(observations)
        scaled = (observations.values - self._origins) / self._thresholds
        self._centre = np.arcsinh(scaled)
        self._stretch = np.hypot(1, scaled) * self._thresholds / observations.errors

    def residuals(self, values: Array, logarithmic: bool) -> tuple[Array, Slopes]:
        """The residuals in units of the errors, and their slopes by the values."""
        if not (logarithmic and self.applies):
            return self._observed.linearised(values)
        scaled = (values - self._origins) / self._thresholds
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
        return np.where(self._shared, plain, self._origins + scaled * self._thresholds)


def _origins_and_thresholds(observations: Observations) -> tuple[Array, Array]:
    """A series that rises from nothing, as water does, is far from linear in its logarithm.

    Half the range of a series of pressures stands in for its drawdown.
    """
    values, errors = observations.values, observations.errors
    if observations.keys is None:
        return 0 * values, errors
    series = observations.series()
    from_nothing = largest_in_series(3 * errors - values, series) > 0
    largest = largest_in_series(values, series)
    is_pressure = np.array([bool(PRESSURE.match(key)) for key in observations.keys])
    ranges = largest + largest_in_series(-values, series)
    drawdowns = np.maximum(ranges / 2, LEAST_DRAWDOWN * values)
    thresholds = np.where(is_pressure, drawdowns, from_nothing * LINEAR_SHARE * largest)
    return is_pressure * values, np.maximum(errors, thresholds)
