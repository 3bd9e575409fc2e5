"""Zones: parts of the grid that the covariance treats as independent of each other."""

from collections.abc import Iterable

import numpy as np

from mpshm.model.arrays import Array

INDEPENDENT = 0.15
"""Neighbouring layers that correlate less than this, beyond sampling error, lie in two zones."""


class Zone:
    """Moves values between a prior's vectors and the box of layers that holds the zone.

    A box is `(..., planes, nx, ny)`, with a plane for each property and layer.
    """

    def __init__(self, cells: Array, active: Array, properties: int) -> None:
        self.cells = np.flatnonzero(cells[active])
        """Positions among the active cells."""
        i, j, k = np.nonzero(cells & active)
        self.layers = range(k.min(), k.max() + 1)
        self.shape = (properties * len(self.layers), *active.shape[:2])
        offsets = np.arange(properties)[:, None]
        self._entries = (offsets * int(active.sum()) + self.cells).ravel()
        planes = offsets * len(self.layers) + k - k.min()
        self._places = ((planes * active.shape[0] + i) * active.shape[1] + j).ravel()

    def to_box(self, vectors: Array) -> Array:
        return np.array([self.box_of(vector[self._entries]) for vector in vectors])

    def box_of(self, values: Array) -> Array:
        """From the values of the zone's own cells, one property after another."""
        box = np.zeros(self.shape, np.float32)
        box.ravel()[self._places] = values
        return box

    def own(self, vector: Array) -> Array:
        return vector[self._entries]

    def add_from_box(self, box: Array, vectors: Array) -> None:
        for vector, row in zip(vectors, box, strict=True):
            vector[self._entries] += row.ravel()[self._places]


def zones_from_layers(scores: Iterable[Array], active: Array) -> Array:
    """A zone number for each cell, from `(properties, nx, ny, nz)` standardised anomalies."""
    products: Array | float = 0.0
    above: Array | float = 0.0
    below: Array | float = 0.0
    both = active[:, :, :-1] & active[:, :, 1:]
    for one in scores:
        upper, lower = one[..., :-1] * both, one[..., 1:] * both
        products += np.einsum("pijk,pijk->pk", upper, lower)
        above += np.einsum("pijk,pijk->pk", upper, upper)
        below += np.einsum("pijk,pijk->pk", lower, lower)
    correlations = np.abs(products) / np.maximum(np.sqrt(above * below), 1e-30)
    breaks = np.max(correlations, axis=0) < INDEPENDENT
    return np.broadcast_to(np.append(0, np.cumsum(breaks)), active.shape)
