"""A pull of each region's facies towards the proportions that the case asks for."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.model.regions import regions_of
from mpshm.priors.probability import template_of

STIFFNESS = 2.0
"""For each cell of the template, since the smooth prior counts a cell once in each window."""


class ProportionTerm:
    """`0.5 * stiffness * cells * |mean - wanted|**2` over the regions, for fields of
    `(channels, nx, ny, nz)` in which the facies have the `(facies, channels)` values `palette`.

    A histogram alone would make up a lack of sand by strewing lone cells. This pulls on all cells
    alike, so that the edges of bodies move.
    """

    def __init__(self, geology: Geology, palette: Array) -> None:
        regions = regions_of(geology)
        self._active = geology.grid.active
        self._labels = regions[0].labels[self._active]
        self._counts = np.bincount(self._labels)
        self._wanted = self._aim = palette.T @ np.array([one.proportions for one in regions]).T
        step = np.sum(np.diff(palette, axis=0) ** 2, axis=1).mean()
        cells = np.array([template_of(geology, one.zone).sum() for one in regions])
        self._stiffness = STIFFNESS * cells / step

    def _means(self, field: Array) -> Array:
        sums = [np.bincount(self._labels, channel[self._active]) for channel in field]
        return np.array(sums) / self._counts

    def __call__(self, field: Array) -> tuple[float, Array]:
        """The misfit and its gradient."""
        excess = self._means(field) - self._aim
        gradient = np.zeros(field.shape)
        gradient[:, self._active] = (self._stiffness * excess)[:, self._labels]
        return 0.5 * float(np.sum(self._stiffness * self._counts * excess**2)), gradient

    def aim_at(self, field: Array, share: float) -> None:
        """Move the wanted means by `share` of the way to this field's own."""
        self._aim = share * self._means(field) + (1 - share) * self._wanted
