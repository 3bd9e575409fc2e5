"""Scalings, which turn bounded values into free parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mpshm.model.arrays import Array

_LARGEST_EXPONENT = 50.0


@dataclass(frozen=True)
class LogScaling:
    """`x = log((m - low) / (up - m))` (thesis eq. 3.12). The bounds lie outside every m."""

    low: float
    up: float

    def scale(self, values: Array) -> Array:
        return np.log((values - self.low) / (self.up - values))

    def unscale(self, scaled: Array) -> tuple[Array, Array]:
        """m, and dm/dx."""
        share = expit(scaled)
        span = self.up - self.low
        return self.low + span * share, span * share * (1 - share)


@dataclass(frozen=True)
class BoundedScaling:
    """`m = unit * exp(x) - shift`, or `m = x` unless `logarithmic`, held from `low` to `high`.

    With a `power` p, `(p * x)**(1 / p)` stands in place of `exp(x)`. The bounds and the unit are
    numbers, or one for each cell.
    """

    logarithmic: bool
    low: Array | float = -np.inf
    high: Array | float = np.inf
    unit: Array | float = 1.0
    shift: float = 0.0
    power: float = 0.0

    def scale(self, values: Array) -> Array:
        if not self.logarithmic:
            return values
        ratios = (values + self.shift) / self.unit
        return ratios**self.power / self.power if self.power else np.log(ratios)

    def bounds(self, size: int) -> Array:
        """`(2, size)`: the least and the largest x that change m. They may be infinite."""
        ends = np.array([np.broadcast_to(end, size) for end in (self.low, self.high)], float)
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = self.scale(ends)
        return np.where(np.isnan(scaled), [[-np.inf], [np.inf]], scaled)

    def unscale(self, scaled: Array) -> tuple[Array, Array]:
        """m, and dm/dx, which is 0 past a bound."""
        if self.logarithmic and self.power:
            roots = np.maximum(self.power * scaled, 0)
            slopes = self.unit * roots ** (1 / self.power - 1)
            free = slopes * roots - self.shift
        elif self.logarithmic:
            slopes = self.unit * np.exp(np.minimum(scaled, _LARGEST_EXPONENT))
            free = slopes - self.shift
        else:
            free, slopes = scaled, np.ones_like(scaled)
        values = np.clip(free, self.low, self.high)
        # A value that lies on a bound but for rounding can still move.
        return values, slopes * np.isclose(free, values, rtol=1e-9, atol=1e-9 * self.shift)
