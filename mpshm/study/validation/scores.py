"""Scores of an ensemble against a truth, and the limits that chance sets on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from mpshm.model.arrays import Array
from mpshm.study.summaries import QUANTILES

LARGEST_Z = 5.0
"""In a mean, a z counts as no more than this; else one forecast with no spread would decide it."""
SHUFFLES = 200_000


def z_scores(members: Array, truth: Array) -> Array:
    """The truth's distance from the mean of the `(members, ...)`, in their standard deviations."""
    gap = truth - members.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap == 0, 0.0, gap / members.std(axis=0, ddof=1))


def crps(members: Array, truth: Array) -> Array:
    """The continuous ranked probability score of `(members, ...)`, in the values' unit.

    It is the fair form, whose expectation does not depend on the number of members.
    """
    count = len(members)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    half_spread = np.tensordot(weights, np.sort(members, axis=0), 1)
    return np.abs(members - truth).mean(axis=0) - half_spread


def coverage(members: Array, truth: Array) -> float:
    """The share of the truth's values that lie from the members' P90 to their P10."""
    low, _, high = np.quantile(members, QUANTILES, axis=0)
    return float(np.mean((low <= truth) & (truth <= high)))


def mean_square_z(members: Array, truth: Array) -> float:
    """With each z cut at `LARGEST_Z`."""
    return float(np.mean(np.clip(z_scores(members, truth), -LARGEST_Z, LARGEST_Z) ** 2))


def in_turn(score: Callable[[Array, Array], float], members: Array, truth: Array) -> Array:
    """The truth's score against the members, then each member's against the truth and the rest."""
    every = np.vstack([truth, members])
    return np.array([score(np.delete(every, n, axis=0), one) for n, one in enumerate(every)])


@dataclass(frozen=True)
class Figure:
    """A mean over the truths; what calibrated members give, and between which limits."""

    value: float
    expected: float
    low: float
    high: float

    @property
    def side(self) -> int:
        """-1 below the limits, 1 above them, else 0."""
        return (self.value > self.high + 1e-9) - (self.value < self.low - 1e-9)


def with_limits(scores: Sequence[Array], level: float) -> Figure:
    """`scores` holds, for each truth, its own score and then each member's in its place.

    Calibrated members cannot be told from their truth, so any of them could have been it. Drawing
    one for each truth gives the mean's distribution, however the forecasts are skewed or
    correlated. It falls outside each limit with a chance of `level` at most.
    """
    rng = np.random.default_rng(0)
    means = sum(rng.choice(own, SHUFFLES) for own in scores) / np.float64(len(scores))
    return Figure(
        value=float(np.mean([own[0] for own in scores])),
        expected=float(np.mean([own.mean() for own in scores])),
        low=float(np.quantile(means, level, method="lower")),
        high=float(np.quantile(means, 1 - level, method="higher")),
    )


def can_decide(members: Sequence[int], level: float) -> bool:
    """Whether truths with so many members each could fall outside the limits at all."""
    return prod(count + 1 for count in members) > 1.2 / level
