"""Random boxes of cells to draw anew."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology

BlockSize = Annotated[tuple[PositiveInt, ...], Field(min_length=2, max_length=3)]
BODIES_ACROSS = 2.5
"""A typical block's sides, in correlation lengths."""


def _image_lengths(images: Sequence[Array]) -> Array:
    """Cells along each axis over which facies persist: the indicator sill over its first slope."""
    codes = np.concatenate([image[image != UNKNOWN] for image in images])
    sill = 1 - np.sum((np.unique(codes, return_counts=True)[1] / len(codes)) ** 2)
    lengths = np.ones(3)
    for axis in range(3):
        pairs = changes = 0
        for image in images:
            rows = np.moveaxis(image, axis, 0)
            defined = (rows[1:] != UNKNOWN) & (rows[:-1] != UNKNOWN)
            pairs += defined.sum()
            changes += (defined & (rows[1:] != rows[:-1])).sum()
        longest = max(image.shape[axis] for image in images)
        lengths[axis] = np.clip(sill * pairs / max(changes, 1), 1, longest)
    return lengths


def correlation_lengths(geology: Geology) -> Array:
    """Along i, j and k, in cells: from the images, else the variogram, else the grid."""
    if geology.images:
        lengths = _image_lengths(geology.images)
    elif variogram := geology.variogram:
        ranges, angle = variogram.ranges, np.radians(variogram.angle)
        axes = np.array([ranges[0], ranges[min(1, len(ranges) - 1)]])
        turn = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        level = np.linalg.norm(turn * axes, axis=1)
        lengths = np.array([*level, ranges[2] if len(ranges) == 3 else 1.0]) / 2
    else:
        lengths = np.array(geology.grid.shape) / 8
    return np.clip(lengths, 1, np.maximum(np.array(geology.grid.shape) / 4, 1))


class Blocks:
    """Boxes around random free cells: of the given `size`, or else of varied, scalable sizes."""

    def __init__(self, geology: Geology, size: Sequence[int] | None) -> None:
        self._shape = geology.grid.shape
        self._centres = np.flatnonzero(geology.free)
        self._fixed = None if size is None else np.array((*size, self._shape[2])[:3])
        self._typical = BODIES_ACROSS * correlation_lengths(geology)

    def draw(self, rng: np.random.Generator, scale: float = 1.0) -> Array:
        """A mask. It does not depend on the model, as detailed balance requires."""
        sides = self._fixed
        if sides is None:
            sides = np.ceil(self._typical * scale * 2 ** rng.uniform(-1, 1)).astype(int)
        centre = np.unravel_index(self._centres[rng.integers(len(self._centres))], self._shape)
        # An even side has no middle cell, so the box leans either way.
        corner = np.array(centre) - (sides - rng.integers(2, size=3)) // 2
        mask = np.zeros(self._shape, bool)
        mask[tuple(map(slice, np.maximum(corner, 0), corner + sides))] = True
        return mask
