"""The covariance of an ensemble, which is applied to vectors and never formed."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.priors.ensemble.localised import LocalisedCorrelation, localised_share
from mpshm.priors.ensemble.stationary import StationaryCorrelation
from mpshm.priors.ensemble.zones import Zone, zones_from_layers

Kind = Literal["auto", "stationary", "localised"]
MIXED = (0.25, 0.9)
"""Outside these shares of the localised correlation, the weaker part is not worth its cost."""
FEWEST_TO_LOCALISE = 10
SMOOTHING_WEIGHT = 4
"""A cell's neighbours count as this many more realizations in its variance."""


class EnsembleCovariance:
    """`S R S`: each cell's standard deviation, and a correlation for each zone.

    `realization(n)` gives the scaled `(properties * active cells,)` vector of each of `count`,
    and `realization(n, cells)` that of some cells.
    `shares` holds each zone's share of the localised correlation; the rest is stationary.
    """

    def __init__(
        self,
        realization: Callable[..., Array],
        count: int,
        active: Array,
        zone_numbers: Array | None,
        kind: Kind,
    ) -> None:
        self._realization, self._count, self._active = realization, count, active
        self._mean = np.asarray(sum(realization(n) for n in range(count))) / count
        squares = sum((realization(n) - self._mean) ** 2 for n in range(count))
        variance = np.where(squares > 1e-24 * self._mean**2, squares, 0.0) / (count - 1)
        self._to_scores = np.divide(1, np.sqrt(variance), where=variance > 0, out=0 * variance)
        self._sd = np.sqrt(self._smoothed(variance)).astype(np.float32)

        if zone_numbers is None:
            zone_numbers = zones_from_layers(map(self._on_grid, self._scores()), active)
        self.zone_numbers = zone_numbers
        properties = len(variance) // int(active.sum())
        numbers = np.unique(zone_numbers[active])
        self.zones = [Zone(zone_numbers == number, active, properties) for number in numbers]
        self.shares: list[float] = []
        self._stationary: list[tuple[Zone, StationaryCorrelation]] = []
        self._localised: dict[int, LocalisedCorrelation] = {}
        for zone in self.zones:
            varying = zone.to_box(variance[None] > 0)[0] > 0
            if varying.any():
                stationary = StationaryCorrelation(partial(self._boxes, zone), varying, count)
                self._stationary.append((zone, stationary))
                self.shares.append(self._share(zone, varying, stationary, kind))

    def apply(self, vectors: Array) -> Array:
        """The covariance times each of the `(k, size)` rows."""
        scaled, result = vectors * self._sd, np.zeros(vectors.shape, np.float32)
        for number, (zone, stationary) in enumerate(self._stationary):
            boxes, share = zone.to_box(scaled), self.shares[number]
            if share < 1:
                zone.add_from_box((1 - share) * stationary.apply(boxes), result)
            if share > 0:
                zone.add_from_box(share * self._localised_in(number).apply(boxes), result)
        return result * self._sd

    def scale(self, factors: Sequence[float]) -> None:
        """Multiply each zone's standard deviations."""
        by_property = self._sd.reshape(-1, int(self._active.sum()))
        for zone, factor in zip(self.zones, factors, strict=True):
            by_property[:, zone.cells] *= factor

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_localised": {}}

    def _localised_in(self, number: int) -> LocalisedCorrelation:
        """It is as large as the ensemble, so each process builds its own."""
        if number not in self._localised:
            zone, stationary = self._stationary[number]
            radius = stationary.length * np.sqrt(self._count) / 2
            scores = partial(self._boxes, zone)
            self._localised[number] = LocalisedCorrelation(scores, zone.shape, self._count, radius)
        return self._localised[number]

    def _share(
        self, zone: Zone, varying: Array, stationary: StationaryCorrelation, kind: Kind
    ) -> float:
        if kind != "auto" or self._count < FEWEST_TO_LOCALISE:
            return float(kind == "localised")
        share = localised_share(partial(self._boxes, zone), varying, stationary)
        return 0.0 if share < MIXED[0] else 1.0 if share > MIXED[1] else round(share, 2)

    def _scores(self) -> Iterator[Array]:
        for number in range(self._count):
            yield (self._realization(number) - self._mean) * self._to_scores

    def _boxes(self, zone: Zone) -> Iterator[Array]:
        mean, to_scores = zone.own(self._mean), zone.own(self._to_scores)
        for number in range(self._count):
            yield zone.box_of((self._realization(number, zone.cells) - mean) * to_scores)

    def _on_grid(self, vector: Array) -> Array:
        by_property = vector.reshape(-1, int(self._active.sum()))
        fields = np.zeros((len(by_property), *self._active.shape), np.float32)
        fields[:, self._active] = by_property
        return fields

    def _smoothed(self, variance: Array) -> Array:
        """A cell that is the same in every realization, as at a well, stays fixed."""

        def around(values: Array) -> Array:
            blurred = ndimage.gaussian_filter(self._on_grid(values), (0, 1.5, 1.5, 0))
            return blurred[:, self._active].ravel()

        nearby = around(variance) / np.maximum(around(variance > 0), 1e-30)
        freedom = self._count - 1
        mixed = (freedom * variance + SMOOTHING_WEIGHT * nearby) / (freedom + SMOOTHING_WEIGHT)
        return np.where(variance > 0, mixed, 0.0)
