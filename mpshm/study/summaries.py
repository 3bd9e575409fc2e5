"""What an ensemble says as a whole: probability maps, diversity and forecasts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mpshm.forward.contract import Curve
from mpshm.model.arrays import Array

CONVENTION = (
    "P90 is the low case, which 90% of the members exceed (the 10% quantile); P50 is the median; "
    "P10 is the high case (the 90% quantile)."
)
CAVEAT = (
    "These are models of high posterior probability, found from different starts. They are not "
    "samples of the posterior, and their spread can understate the uncertainty."
)
DAY_DECIMALS = 3
QUANTILES = (0.1, 0.5, 0.9)
QUANTILE_TITLES = ("P90 (low)", "P50", "P10 (high)")


@dataclass(frozen=True)
class Forecast:
    """Quantiles over the members at each of `days`: `p90` is the low case, `p10` the high one."""

    days: Array
    p90: Array
    p50: Array
    p10: Array
    unit: str

    def rows(self) -> Iterator[tuple[float, ...]]:
        """Each day with its three quantiles."""
        return zip(*(a.tolist() for a in (self.days, self.p90, self.p50, self.p10)), strict=True)


class Moments:
    """The `mean` and the standard deviation `sd` of some arrays, taken one at a time."""

    def __init__(self, arrays: Iterable[Array] = ()) -> None:
        self.count = 0
        self.mean = self._squares = np.zeros(())
        for values in arrays:
            self.add(values)

    def add(self, values: Array) -> None:
        self.count += 1
        departure = values - self.mean
        self.mean = self.mean + departure / self.count
        self._squares = self._squares + departure * (values - self.mean)

    @property
    def sd(self) -> Array:
        return np.sqrt(np.maximum(self._squares, 0) / max(self.count - 1, 1))


def facies_counts(models: Iterable[Array], codes: Array) -> Array:
    """`(facies, nx, ny, nz)`: how many models put each facies in each cell."""
    return reduce(np.add, (np.equal.outer(codes, model).astype(np.int32) for model in models))


def diversity(counts: Array, active: Array) -> float | None:
    """The share of active cells in which two members differ, as a mean over all pairs."""
    votes = counts[:, active].astype(float)
    members = votes[:, 0].sum()
    if members < 2:
        return None
    agreeing = np.sum(votes * (votes - 1), axis=0) / (members * (members - 1))
    return float(1 - agreeing.mean())


def forecasts(members: Sequence[Mapping[str, Curve]]) -> dict[str, Forecast]:
    """Of each key that every member has a curve for."""
    keys = [key for first in members[:1] for key in first if all(key in one for one in members)]
    return {key: forecast([one[key] for one in members]) for key in keys}


def forecast(curves: Sequence[Curve]) -> Forecast:
    """Members take different time steps, so use the days they share: the report steps."""
    days = np.round(np.asarray(curves[0].days, float), DAY_DECIMALS)
    values = [curve.values for curve in curves]
    if np.any(np.diff(days) <= 0) or not all(
        np.array_equal(c.days, curves[0].days) for c in curves
    ):
        own_days = [np.round(np.asarray(curve.days, float), DAY_DECIMALS) for curve in curves]
        days = reduce(np.intersect1d, own_days)
        if len(days) < 2:
            days = reduce(np.union1d, own_days)
        values = [np.interp(days, own, c.values) for own, c in zip(own_days, curves, strict=True)]
    p90, p50, p10 = np.quantile(values, QUANTILES, axis=0)
    return Forecast(days, p90, p50, p10, curves[0].unit)
