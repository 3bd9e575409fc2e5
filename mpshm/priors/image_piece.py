"""A random piece of a training image, as a quick stand-in for a model of the prior."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology


def random_piece(geology: Geology, rng: np.random.Generator) -> Array:
    """Codes in the grid's shape, mirrored where the image is too small. It ignores hard data."""
    image = geology.images[rng.integers(len(geology.images))]
    shape = np.array(geology.grid.shape)
    image = np.pad(image, [(0, n) for n in np.maximum(shape - image.shape, 0)], mode="symmetric")
    corner = rng.integers(image.shape - shape + 1)
    return image[tuple(map(slice, corner, corner + shape))]
