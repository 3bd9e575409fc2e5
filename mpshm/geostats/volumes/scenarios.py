"""The distribution of a volume over weighted scenarios."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError

TARGETS = {"low": 0.1, "mid": 0.5, "high": 0.9}


class Choice(NamedTuple):
    """One case: its scenario, its position in that scenario's array, and its volume."""

    scenario: str
    case: int
    volume: float


class VolumeDistribution:
    """Volumes of equally likely cases, or `{scenario: volumes}` with `{scenario: probability}`.

    P90 is the low value: the volume exceeds it with a probability of 90%. Cases with a NaN volume,
    such as surfaces without closure, are left out and counted in `rejected`.
    """

    def __init__(
        self,
        volumes: ArrayLike | Mapping[str, ArrayLike],
        probabilities: Mapping[str, float] | None = None,
    ) -> None:
        self._scenarios = _by_scenario(volumes)
        if probabilities is None:
            probabilities = dict.fromkeys(self._scenarios, 1 / len(self._scenarios))
        shares = np.array(list(probabilities.values()), dtype=float)
        if probabilities.keys() != self._scenarios.keys() or not (
            shares.min() >= 0 and abs(shares.sum() - 1) < 0.011
        ):
            raise InputError(
                f"Give a probability for each of {', '.join(self._scenarios)}; they must sum to 1."
            )
        self._cases: list[Choice] = []
        weights = []
        for name, values in self._scenarios.items():
            kept = np.flatnonzero(np.isfinite(values))
            if not kept.size:
                raise InputError(f"Scenario '{name}' has no volume; does any surface close?")
            if probabilities[name]:
                self._cases += [Choice(name, int(n), float(values[n])) for n in kept]
                weights += [probabilities[name] / kept.size] * kept.size
        self._weights = np.array(weights) / sum(weights)
        self._volumes = np.array([case.volume for case in self._cases])
        self.rejected = sum(int(np.sum(~np.isfinite(v))) for v in self._scenarios.values())
        self.mean = float(self._weights @ self._volumes)
        self.p90, self.p50, self.p10 = (self.quantile(share) for share in TARGETS.values())

    def quantile(self, share: float) -> float:
        """The volume that this share of the probability lies below."""
        order = np.argsort(self._volumes, kind="stable")
        return float(np.interp(share, self._ranks(self._volumes)[order], self._volumes[order]))

    def choose(self, *responses: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, Choice]:
        """The "low", "mid" and "high" cases: those ranked nearest to P90, P50 and P10.

        Further `responses` laid out like the volumes, such as reserves, are to rank there too.
        """
        ranks = [self._ranks(self._volumes)]
        for response in map(_by_scenario, responses):
            if {n: len(v) for n, v in response.items()} != {
                n: len(v) for n, v in self._scenarios.items()
            }:
                raise InputError("A response needs one value for each volume, in each scenario.")
            ranks.append(self._ranks(np.array([response[c.scenario][c.case] for c in self._cases])))
        return {
            name: self._cases[int(np.argmin(np.sum((np.array(ranks) - share) ** 2, axis=0)))]
            for name, share in TARGETS.items()
        }

    def _ranks(self, values: Array) -> Array:
        """The probability below each case, with half of its own."""
        order = np.argsort(values, kind="stable")
        ranks = np.empty(len(values))
        ranks[order] = np.cumsum(self._weights[order]) - self._weights[order] / 2
        return ranks

    def __repr__(self) -> str:
        return f"VolumeDistribution(P90 {self.p90:.4g}, P50 {self.p50:.4g}, P10 {self.p10:.4g})"


def _by_scenario(values: ArrayLike | Mapping[str, ArrayLike]) -> dict[str, Array]:
    named = values if isinstance(values, Mapping) else {"base": values}
    if not named:
        raise InputError("There are no scenarios.")
    return {name: np.asarray(one, dtype=float).ravel() for name, one in named.items()}
