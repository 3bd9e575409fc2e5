"""A zone's training images, indexed for each of its regions."""

from collections.abc import Iterator

import numpy as np

from mpshm.geostats.image_index import ImageIndex, index_images
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import regions_of

STRETCHES = 20
"""A path is cut into this many, in each of which the regions take turns."""


class ZoneImages:
    """`regions` holds each cell's region, counted within the zone.

    Proportions are steered in groups of cells: each region under a trend, and else the whole
    zone. Soft data count by how far they depart from the `marginal`.
    """

    def __init__(self, geology: Geology, zone: Zone) -> None:
        facies, counts = geology.facies, geology.counts_in(zone.images)
        own = [region for region in regions_of(geology) if region.zone is zone]
        self.cells, self.regions = zone.cells, own[0].labels - own[0].number
        self.allowed = counts > 0 if geology.zones else np.ones(len(facies), bool)
        self.proportions = geology.local_proportions[:, zone.cells].mean(axis=1)
        self.marginal = self.proportions if geology.trend is None else counts / counts.sum()
        self._groups = np.arange(len(own)) * (geology.trend is not None)
        self._cell_groups = self._groups[self.regions[zone.cells]]
        by_angle = {
            angle: index_images(list(map(facies.indices, images)), len(facies), geology.grid.shape)
            for angle, images in {region.angle: region.images for region in own}.items()
        }
        self._indexes = [by_angle[region.angle] for region in own]

    def sums(self, shares: Array) -> Array:
        """`(groups, facies)`, from `(facies, nx, ny, nz)`."""
        return np.stack([np.bincount(self._cell_groups, one[self.cells]) for one in shares], axis=1)

    def counts(self, model: Array) -> Array:
        """`(groups, facies)`: the cells that a model of facies indices has of each."""
        indices, facies = model[self.cells], len(self.allowed)
        places = (self._cell_groups * facies + indices)[indices != UNKNOWN]
        return np.bincount(places, minlength=(self._groups[-1] + 1) * facies).reshape(-1, facies)

    def in_turn(self, steps: Array, regions: Array) -> Iterator[tuple[ImageIndex, int, Array]]:
        """Runs of a path's `steps` that lie in one of its `regions`, with its index and group.

        No region gets far ahead of the others, so bodies cross their borders.
        """
        ends = np.geomspace(1, len(steps) + 1, STRETCHES) if len(self._indexes) > 1 else np.empty(0)
        for stretch in np.split(steps, ends.astype(int)):
            for number in np.unique(regions[stretch]):
                run = stretch[regions[stretch] == number]
                yield self._indexes[number], int(self._groups[number]), run
