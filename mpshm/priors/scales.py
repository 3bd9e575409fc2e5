"""The scales at which the smooth prior compares, and the windows that it uses at each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError
from mpshm.priors.patterns import fits_in, window_layout

COARSE_CELLS = 4
"""A coarse template's cells along each axis."""
LATTICES = {5: (1, 2, 3), 3: (1, 1, 1), 2: (1, 1, 1), 1: (0, 0, 0)}
"""For n: the factors c by which the places with `c . (i, j, k) % n == 0` are evenly spread."""
LEAST_COVER = 15
"""Windows may be left out for as long as every cell lies in this many."""
LEAST_COARSE_COVER = 3
"""Fewer will do for averages, whose neighbouring windows are nearly the same."""
FEWEST_WINDOWS = 500
"""Of fewer windows than this, none is left out."""


@dataclass(frozen=True, eq=False)
class Scale:
    """A `template` over averages of `block` cells. One window in `every` stands for the rest."""

    template: Array
    block: tuple[int, ...] = (1, 1, 1)
    every: int = 1

    @property
    def coarse(self) -> bool:
        """Whether it compares averages."""
        return max(self.block) > 1

    def average(self, field: Array) -> Array:
        """Of a `(channels, nx, ny, nz)` field. It is its own transpose, as any odd box with
        mirrored edges is."""
        if not self.coarse:
            return field
        return ndimage.uniform_filter(field, (1, *self.block), mode="reflect")

    def layout(self, defined: Array) -> tuple[Array, Array, float]:
        """As `window_layout`, and how many windows each of these stands for."""
        corners, offsets = window_layout(defined, self.template)
        if len(corners) < FEWEST_WINDOWS:
            return corners, offsets, 1.0
        classes = np.dot(LATTICES[self.every], np.unravel_index(corners, defined.shape))
        kept = corners[(classes - classes[0]) % self.every == 0]
        return kept, offsets, len(corners) / len(kept)


def scales_of(
    template: Array, images: Sequence[Array], levels: int, *, sparse: bool = False
) -> Iterator[Scale]:
    """The scale of each level, for as long as they fit in an image. `sparse` leaves windows out."""
    if not fits_in(images, template):
        raise InputError("The template fits nowhere among the training image's defined cells.")
    yield Scale(template, every=_sparsest(template, LEAST_COVER) if sparse else 1)
    sizes = np.array(template.shape)
    coarsened = (sizes >= COARSE_CELLS) | (sizes == sizes.max())
    scales = [(np.minimum(sizes, COARSE_CELLS), 3**level) for level in range(1, levels)]
    if levels > 1 and sizes[2] == 1:
        # A flat template alone would let each layer go its own way.
        scales.append((np.array([*np.minimum(sizes[:2], 3), 2]), 3))
    for counts, stride in scales:
        strides = np.where(coarsened, stride, 1)
        mask = np.zeros((counts - 1) * strides + 1, bool)
        mask[:: strides[0], :: strides[1], :: strides[2]] = True
        if fits_in(images, mask):
            yield Scale(mask, tuple(strides), _sparsest(mask, LEAST_COARSE_COVER) if sparse else 1)


def _sparsest(template: Array, cover: int) -> int:
    """The largest n of the `LATTICES` that leaves every cell in `cover` windows."""
    for every, factors in LATTICES.items():
        if np.bincount(np.argwhere(template) @ factors % every, minlength=every).min() >= cover:
            return every
    return 1
