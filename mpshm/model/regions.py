"""Regions: the parts of a zone in which direction and proportions are about the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology, Zone
from mpshm.model.turning import turned

ANGLE_STEP = 15.0
MOST_EXACT_ANGLES = 8
"""A zone with more distinct angles has them rounded to `ANGLE_STEP` degrees."""
TREND_SPLITS = 3
"""How often cells are halved by their proportions, at most."""
EVEN_TREND = 0.02
"""Proportions with a smaller standard deviation are taken as constant."""
FEWEST_CELLS = 250
"""A smaller region would have too few windows for a histogram."""
NEIGHBOURHOOD = (3.0, 3.0, 0.0)
"""The standard deviation, in cells, of the weights that give an image's local proportions."""
WEIGHT_STIFFNESS = 1e-3
"""Keeps the weights finite where no part of an image has the wanted proportions."""
MOST_FITTED_CELLS = 20_000
NEWTON_STEPS = 20
LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Region:
    """The cells whose `labels` are `number`, and their zone's `images`, turned by `angle` degrees.

    `proportions` are the `(facies,)` shares of the `codes` there, or None for the images' own.
    """

    zone: Zone
    labels: Array
    number: int
    angle: float
    images: tuple[Array, ...]
    codes: Array
    proportions: Array | None

    @property
    def cells(self) -> Array:
        """A mask on the grid."""
        return self.labels == self.number

    def image_weights(self) -> list[Array] | None:
        """A weight for each cell of each image, under which the images have the `proportions`.

        The weights favour whole neighbourhoods, so more sand means more bodies, not wider ones.
        They are exponential in the local proportions.
        """
        if self.proportions is None:
            return None
        around = [_local_shares(image, self.codes) for image in self.images]
        defined = [image != UNKNOWN for image in self.images]
        shares = np.concatenate([a[d] for a, d in zip(around, defined, strict=True)])
        sample = np.random.default_rng(0).permutation(len(shares))[:MOST_FITTED_CELLS]
        own = np.concatenate([image[d] for image, d in zip(self.images, defined, strict=True)])
        exponents = _exponents(shares[sample], own[sample, None] == self.codes, self.proportions)
        highest = np.max(shares @ exponents)
        return [
            np.exp(np.minimum(a @ exponents - highest, 0)) * d
            for a, d in zip(around, defined, strict=True)
        ]


@lru_cache(maxsize=4)
def regions_of(geology: Geology) -> tuple[Region, ...]:
    """They share out the active cells. A case with no zones, trend or azimuth has one."""
    labels = np.full(geology.grid.shape, -1, np.int32)
    stated = geology.trend is not None or any(one.proportion for one in geology.facies)
    regions: list[Region] = []
    for zone in geology.all_zones:
        for angle, cells in _by_direction(zone, geology.rotation):
            images = tuple(turned(one, angle, geology.grid.cell_size) for one in zone.images)
            local = np.array([one.flat[cells] for one in geology.local_proportions])
            for part in _by_proportions(local, np.arange(len(cells)), TREND_SPLITS):
                labels.flat[cells[part]] = number = len(regions)
                wanted = local[:, part].mean(axis=1) if stated else None
                codes = geology.facies.codes
                regions.append(Region(zone, labels, number, angle, images, codes, wanted))
    return tuple(regions)


def _by_direction(zone: Zone, rotation: Array | None) -> Iterator[tuple[float, Array]]:
    """Each angle with its cells' flat indices."""
    cells = np.flatnonzero(zone.cells)
    angles = np.zeros(len(cells)) if rotation is None else rotation.ravel()[cells] % 360
    if len(np.unique(angles)) > MOST_EXACT_ANGLES:
        angles = ANGLE_STEP * np.rint(angles / ANGLE_STEP) % 360
    for angle in np.unique(angles):
        yield float(angle), cells[angles == angle]


def _by_proportions(local: Array, part: Array, splits: int) -> Iterator[Array]:
    """Part the cells at the mean of the facies whose `(facies, cells)` proportions vary most."""
    spreads = local[:, part].std(axis=1)
    widest = local[spreads.argmax(), part]
    halves = part[widest <= widest.mean()], part[widest > widest.mean()]
    if not splits or spreads.max() < EVEN_TREND or min(map(len, halves)) < FEWEST_CELLS:
        yield part
        return
    for half in halves:
        yield from _by_proportions(local, half, splits - 1)


def _local_shares(image: Array, codes: Array) -> Array:
    """`(nx, ny, nz, facies)`: the proportions around each cell."""
    indicators = (image[..., None] == codes).astype(np.float32)
    smoothed = ndimage.gaussian_filter(indicators, (*NEIGHBOURHOOD, 0), truncate=2.5)
    return smoothed / np.maximum(smoothed.sum(axis=-1, keepdims=True), 1e-9)


def _exponents(shares: Array, indicators: Array, wanted: Array) -> Array:
    """The e for which `(cells, facies)` indicators, weighted by `exp(shares @ e)`, average to
    `wanted`. By Newton's method, in limited steps."""
    exponents, stiffness = np.zeros(len(wanted)), WEIGHT_STIFFNESS * np.eye(len(wanted))
    for _ in range(NEWTON_STEPS):
        weights = softmax(shares @ exponents)
        found = weights @ indicators
        slopes = (weights * (indicators - found).T) @ shares + stiffness
        step = np.linalg.solve(slopes, wanted - found - stiffness @ exponents)
        exponents += step / max(np.abs(step).max() / LONGEST_STEP, 1)
        if np.abs(step).max() < 1e-3:
            break
    return exponents
