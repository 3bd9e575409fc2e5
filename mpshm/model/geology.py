"""What is known of a reservoir before any data are matched."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.variogram import Variogram


@dataclass(frozen=True)
class Geology:
    """The input of every prior and prior simulator.

    `images` are 3D integer arrays of facies codes (`UNKNOWN` where undefined); there may be none.
    `template` is a 3D boolean mask. `hard` has the grid's shape and holds codes known at wells,
    `UNKNOWN` elsewhere. `soft` is `(facies, nx, ny, nz)`: probabilities from other evidence.
    `correlations` gives a property's correlation with `poro` within a facies.
    """

    grid: Grid
    facies: FaciesSet
    hard: Array
    images: tuple[Array, ...] = ()
    template: Array | None = None
    variogram: Variogram | None = None
    soft: Array | None = None
    correlations: Mapping[str, float] = field(default_factory=dict)

    @property
    def free(self) -> Array:
        """The cells that a solver may change."""
        return self.grid.active & (self.hard == UNKNOWN)

    def proportions(self) -> Array:
        """Each facies' share: as stated, else as in the images, else equal."""
        stated = np.array([np.nan if f.proportion is None else f.proportion for f in self.facies])
        unstated = np.isnan(stated)
        counts = np.array([sum(np.sum(i == c) for i in self.images) for c in self.facies.codes])
        weights = np.maximum(counts[unstated], 1.0)
        stated[unstated] = max(1 - np.nansum(stated), 0.0) * weights / max(weights.sum(), 1.0)
        return stated / stated.sum()
