"""What the images' patches make of a noisy model, zone by zone.

The more noise there is, the larger the patches, so bodies are placed before they are outlined.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage

from mpshm.model.arrays import UNKNOWN, Array, bounding_box
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import regions_of
from mpshm.solvers.smooth.patches import (
    Patches,
    as_points,
    cell_offsets,
    run_lengths,
    simplex,
    whole_patches,
    window_corners,
)

SIDES = np.geomspace(3.5, 0.65, 7)
"""Of the patches, from the first to the last, in the images' run lengths."""
INFORMATION = np.geomspace(27, 18, len(SIDES))
"""The nats that a patch shows through its noise. With more, bodies could not follow the data;
with less, they would break."""
FIRST_LEVEL, FIRST_INFORMATION = -0.55, 10.0
"""At the start the noise hides nearly all, so that the data can place the bodies."""
LONG_SIDE = 18
"""A longer side spans at most half of the zone, or a model would be one piece of an image."""
THICKEST = 0.8
"""In a volume, in the images' vertical run length."""
PIECES = 30
MOST_CELLS = 6000
FEWEST_PATCHES = 200
OTHER_REGIONS = 0.1
"""The weight of a window in the cells of a neighbouring region."""


class ZoneDenoiser:
    """It works on the `box` around a zone. A `level` runs from 0 at the largest patches to 1."""

    def __init__(self, geology: Geology, zone: Zone) -> None:
        self.box = bounding_box(zone.cells)
        self.cells, self._count = zone.cells[self.box], len(geology.facies)
        self._regions = regions = [one for one in regions_of(geology) if one.zone is zone]
        labels = np.select([one.cells[self.box] for one in regions], range(len(regions)), -1)
        nearest = ndimage.distance_transform_edt(labels < 0, None, False, True)
        self._labels = labels[tuple(nearest)]
        self._images = {
            one.angle: [geology.facies.indices(image) for image in one.images] for one in regions
        }
        self._patches = {
            angle: [Patches(images, self._count, size) for size in _sizes(images, self.cells.shape)]
            for angle, images in self._images.items()
        }
        self._log_weights = [
            [
                patches.log_weights(by_cell) if by_cell else None
                for patches in self._patches[one.angle]
            ]
            for one in regions
            for by_cell in [one.image_weights()]
        ]
        ladder = next(iter(self._patches.values()))
        noises = [one.noise_for(nats) for one, nats in zip(ladder, INFORMATION, strict=True)]
        # Where the images or the zone limit the patches, the noise must still fall.
        self._noises = np.maximum(noises, noises[-1] * (SIDES / SIDES[-1]) ** 0.7)
        self._first_noise = max(ladder[0].noise_for(FIRST_INFORMATION), 1.5 * self._noises[0])
        lengths = np.mean([run_lengths(some) for some in self._images.values()], axis=0)
        # Along an axis on which the images never change, a run has no length of its own.
        self.run_lengths = np.minimum(lengths, 4 * np.array(geology.grid.shape))
        rng = np.random.default_rng(0)
        shifts = [self.proportion_shift(rng) for _ in range(PIECES)]
        self.proportion_sd = float(np.std(shifts, axis=0).max())
        """Of a facies' share of the zone, by the images alone."""

    def noise(self, level: float) -> float:
        """Its standard deviation."""
        top = self._noises[0]
        if level < 0:
            return float(top * (self._first_noise / top) ** (level / FIRST_LEVEL))
        return float(top * (self._noises[-1] / top) ** level)

    def __call__(self, noisy: Array, tilt: Array, level: float, rng: np.random.Generator) -> Array:
        """The `(facies, nx, ny, nz)` probabilities, given a noisy model of points on the box.

        `tilt`, on the whole grid, is added to the logarithms of each cell's prior probabilities.
        """
        noise = self.noise(level)
        noisy = noisy + 2 * noise**2 * as_points(tilt[:, *self.box] * self.cells)
        rung = int(np.argmin(np.abs(np.log(self._noises / noise))))
        flat = noisy.reshape(self.cells.size, -1).astype(np.float32)
        sums, totals = np.zeros(flat.shape[::-1]), np.full(len(flat), 1e-30)
        for number, patches, cells, taper in self._windows(rung, rng):
            means = patches.mean_of(flat[cells], noise, self._log_weights[number][rung])
            totals += np.bincount(cells.ravel(), taper.ravel(), len(flat))
            for total, values in zip(sums, np.moveaxis(means, -1, 0), strict=True):
                total += np.bincount(cells.ravel(), (values * taper).ravel(), len(flat))
        shares = np.maximum(2 * simplex(self._count) @ (sums / totals) + 1 / self._count, 0)
        return (shares / shares.sum(axis=0)).reshape(-1, *self.cells.shape)

    def proportion_shift(self, rng: np.random.Generator) -> Array:
        """`(facies,)`: how a random piece of the images, as large as the box, departs from them."""
        images = self._images[self._regions[0].angle]
        image = images[rng.integers(len(images))]
        size = np.minimum(self.cells.shape, image.shape)
        corner = rng.integers(image.shape - size + 1)
        piece = image[tuple(map(slice, corner, corner + size))]
        counts = np.bincount(piece[piece != UNKNOWN], minlength=self._count)
        whole = sum(np.bincount(one[one != UNKNOWN], minlength=self._count) for one in images)
        # A box that holds several such pieces departs less.
        share = np.sqrt(min(counts.sum() / self.cells.sum(), 1.0))
        return share * (counts / max(counts.sum(), 1) - whole / np.sum(whole))

    def region_means(self, values: Array) -> Array:
        """`(..., nx, ny, nz)` values, each replaced by the mean over its region's cells."""
        labels = self._labels[self.cells]
        sizes = np.maximum(np.bincount(labels), 1)
        means = [np.bincount(labels, one[self.cells]) / sizes for one in values]
        return np.array(means)[:, self._labels]

    def _windows(
        self, rung: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, Patches, Array, Array]]:
        """For each region: its patches, its windows' flat cells, and the weights of those cells."""
        shape = self.cells.shape
        for number, region in enumerate(self._regions):
            patches = self._patches[region.angle][rung]
            corners = window_corners(shape, patches.size, rng)
            cells = np.ravel_multi_index(tuple(corners.T), shape)[:, None]
            cells = cells + cell_offsets(shape, patches.size)
            own = self._labels.ravel() == number
            if len(cells := cells[(own & self.cells.ravel())[cells].any(axis=1)]):
                taper = _taper(patches.size, shape)
                yield number, patches, cells, taper * np.where(own[cells], 1, OTHER_REGIONS)


def patch_sides(level: float) -> float:
    """At a level, in the images' run lengths."""
    return float(SIDES[0] * (SIDES[-1] / SIDES[0]) ** np.clip(level, 0, 1))


@lru_cache(maxsize=2)
def denoisers_of(geology: Geology) -> list[ZoneDenoiser]:
    """One for each zone that has cells of unknown facies. The members of a case share them."""
    zones = [zone for zone in geology.all_zones if np.any(zone.cells & geology.free)]
    return [ZoneDenoiser(geology, zone) for zone in zones]


def _sizes(images: Sequence[Array], shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    room = np.minimum(shape, np.max([image.shape for image in images], axis=0))
    room = np.minimum(room, np.maximum(np.array(shape) // 2, LONG_SIDE))
    lengths = run_lengths(images)
    if room[:2].min() > 1:
        # Patches as slender as the bodies would not see their neighbours.
        lengths[:2] = np.sqrt(lengths[:2] * np.sqrt(lengths[0] * lengths[1]))
        # No image has enough patches to show every way in which bodies are stacked.
        room[2] = min(room[2], max(round(THICKEST * lengths[2]), 3))
    for side in SIDES:
        size = np.minimum(np.maximum(np.rint(side * lengths), 3), room).astype(int)
        while size.max() > 1 and (
            size.prod() > MOST_CELLS
            or (count := sum(len(whole_patches(image, size)) for image in images)) == 0
            or (count < FEWEST_PATCHES and size.max() > 3)
        ):
            size[size.argmax()] -= max(size.max() // 5, 1)
        yield tuple(size.tolist())


def _taper(size: Sequence[int], shape: Sequence[int]) -> Array:
    """A window knows most about its middle."""
    along = [
        np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2 + 0.02
        if side < cells
        else np.ones(side)
        for side, cells in zip(size, shape, strict=True)
    ]
    return np.einsum("i,j,k->ijk", *along).ravel().astype(np.float32)
