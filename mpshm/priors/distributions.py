"""Distributions of scalar parameters. Each maps a standard normal score to a value."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, model_validator
from scipy.special import ndtr

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.settings import Settings
from mpshm.priors.contract import Prior

_SLOPE_STEP = 1e-5


class Distribution(Settings):
    """`logarithmic` tells whether it is best shown on a logarithmic axis."""

    logarithmic: ClassVar[bool] = False
    distribution: str

    def at(self, scores: Any) -> Any:
        """The values that have the same quantiles as these standard normal scores."""
        raise NotImplementedError

    def score(self, value: float) -> float:
        """The inverse of `at`."""
        scores = np.linspace(-8, 8, 16_001)
        return float(np.interp(value, self.at(scores), scores))

    def slope(self, score: float) -> float:
        return float(self.at(score + _SLOPE_STEP) - self.at(score - _SLOPE_STEP)) / 2 / _SLOPE_STEP

    @property
    def median(self) -> float:
        return float(self.at(0.0))


class _Bounded(Distribution):
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low is {self.low:g} and high {self.high:g}; low must be the lower.")
        return self

    def _between(self, shares: Any) -> Any:
        return self.low + (self.high - self.low) * shares


class Constant(Distribution):
    value: float

    def at(self, scores: Any) -> Any:
        return self.value + 0 * scores


class Normal(Distribution):
    mean: float
    sd: PositiveFloat

    def at(self, scores: Any) -> Any:
        return self.mean + self.sd * scores


class LogNormal(Normal):
    """`mean` and `sd` are those of the natural logarithm, as in ERT."""

    logarithmic = True

    @model_validator(mode="before")
    @classmethod
    def _from_median(cls, table: Any) -> Any:
        if not (isinstance(table, Mapping) and "median" in table):
            return table
        median = table["median"]
        if "mean" in table or not (isinstance(median, int | float) and median > 0):
            raise ValueError("give a median above 0, or the mean of the logarithm, but not both.")
        return {key: table[key] for key in table if key != "median"} | {"mean": np.log(median)}

    @model_validator(mode="after")
    def _finite(self) -> Self:
        if abs(self.mean) + 5 * self.sd > 100:
            raise ValueError(
                "mean and sd are those of the natural logarithm, and these are far too large. "
                "To give the typical value itself, write median in place of mean."
            )
        return self

    def at(self, scores: Any) -> Any:
        return np.exp(self.mean + self.sd * scores)


class Uniform(_Bounded):
    def at(self, scores: Any) -> Any:
        return self._between(ndtr(scores))


class LogUniform(_Bounded):
    logarithmic = True
    low: PositiveFloat

    def at(self, scores: Any) -> Any:
        return np.minimum(self.low * (self.high / self.low) ** ndtr(scores), self.high)


class TruncatedNormal(_Bounded):
    mean: float
    sd: PositiveFloat

    def at(self, scores: Any) -> Any:
        from scipy.stats import truncnorm  # slow to import

        ends = (np.array([self.low, self.high]) - self.mean) / self.sd
        return np.clip(truncnorm.ppf(ndtr(scores), *ends, self.mean, self.sd), self.low, self.high)


class Triangular(_Bounded):
    mode: float

    @model_validator(mode="after")
    def _mode_inside(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode is {self.mode:g}; it must lie from low to high.")
        return self

    def at(self, scores: Any) -> Any:
        peak, below = (self.mode - self.low) / (self.high - self.low), ndtr(scores)
        rising, falling = np.sqrt(below * peak), 1 - np.sqrt(ndtr(-scores) * (1 - peak))
        return self._between(np.where(below < peak, rising, falling))


class ErrorFunction(_Bounded):
    """ERT's ERRF."""

    skewness: float = 0.0
    width: PositiveFloat = 1.0

    def at(self, scores: Any) -> Any:
        return self._between(ndtr((scores + self.skewness) / self.width))


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "constant": Constant,
    "error_function": ErrorFunction,
    "lognormal": LogNormal,
    "loguniform": LogUniform,
    "normal": Normal,
    "triangular": Triangular,
    "truncated_normal": TruncatedNormal,
    "uniform": Uniform,
}


def distribution_from(table: Mapping[str, Any], where: str) -> Distribution:
    if "distribution" not in table:
        raise InputError(f"{where}: 'distribution' is missing. {suggestion('', DISTRIBUTIONS)}")
    name = str(table["distribution"]).lower()
    if name not in DISTRIBUTIONS:
        raise InputError(f"{where}: no distribution is '{name}'. {suggestion(name, DISTRIBUTIONS)}")
    return DISTRIBUTIONS[name].from_table({**table, "distribution": name}, where)


class StandardNormal(Prior):
    """Independent scores."""

    def __init__(self, size: int) -> None:
        self.size = size

    def draw(self, member: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.size)

    def apply_covariance(self, vectors: Array) -> Array:
        return vectors

    def misfit(self, vector: Array) -> float:
        return 0.5 * float(vector @ vector)
