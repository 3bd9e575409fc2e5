"""Log-scaling (thesis eq. 3.12), which turns bounded parameters into free ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mpshm.model.arrays import Array


@dataclass(frozen=True)
class LogScaling:
    """`x = log((m - low) / (up - m))`. The bounds lie strictly outside every value of m."""

    low: float
    up: float

    def scale(self, values: Array) -> Array:
        return np.log((values - self.low) / (self.up - values))

    def unscale(self, scaled: Array) -> tuple[Array, Array]:
        """m, and dm/dx."""
        share = expit(scaled)
        span = self.up - self.low
        return self.low + span * share, span * share * (1 - share)
