"""A covariance that differs from zone to zone, and turns with the direction within each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpshm.model.arrays import Array
from mpshm.numerics.fourier import StationaryCovariance

Part = tuple[Array, StationaryCovariance]
"""A mask on some layers of the grid, and the covariance that holds in it."""


class RegionalCovariance:
    """Of fields of `shape`, from each zone's layers and parts.

    The parts of a zone filter the same noise, so its field runs on across their borders. Each
    zone has noise of its own, and these follow each other along k. Other cells are zero.
    """

    def __init__(self, shape: Sequence[int], zones: Sequence[tuple[slice, Sequence[Part]]]) -> None:
        self._shape, self._zones = tuple(shape), zones
        self._ends = np.cumsum([parts[0][1].padded[2] for _, parts in zones])
        self.padded = (*zones[0][1][0][1].padded[:2], int(self._ends[-1]))

    def colour(self, noise: Array) -> Array:
        """Turn white noise `(..., *padded)` into fields with this covariance."""
        fields = np.zeros((*noise.shape[:-3], *self._shape), noise.dtype)
        slabs = np.split(noise, self._ends[:-1], axis=-1)
        for (layers, parts), own in zip(self._zones, slabs, strict=True):
            for cells, covariance in parts:
                fields[..., layers] += cells * covariance.colour(own)
        return fields

    def colour_pullback(self, gradient: Array) -> Array:
        """The transpose of `colour`."""
        slabs: list[Any] = [
            sum(one.colour_pullback(cells * gradient[..., layers]) for cells, one in parts)
            for layers, parts in self._zones
        ]
        return np.concatenate(slabs, axis=-1)
