"""Training images laid out so that a data event is compared with many places at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, Shape

NO_FACIES = 255
MAX_RADIUS = 40
MAX_LAGS = 30_000


class ImageIndex(NamedTuple):
    """All images in one flat array, with gaps between rows so that no lag wraps around.

    cells:   each place's facies index, or `NO_FACIES`.
    bits:    `(facies + 1, words)`; bit p of a row says that place p has that facies, or any.
    first, last:  the words that hold the images; any lag from them stays inside the arrays.
    lags:    `(n, 3)` steps from a cell to its possible neighbours, nearest first.
    shifts:  the same steps in the flat array.
    """

    cells: Array
    bits: Array
    first: int
    last: int
    lags: Array
    shifts: Array


def _lags(images: Sequence[Array], grid_shape: Shape) -> Array:
    sizes = np.max([image.shape for image in images], axis=0)
    radii = np.minimum(np.minimum((sizes + 2) // 4, MAX_RADIUS), np.array(grid_shape) - 1)
    lags = np.indices(2 * radii + 1).reshape(3, -1).T - radii
    return lags[np.argsort(np.sum(lags**2, axis=1), kind="stable")[1:MAX_LAGS]]


def index_images(images: Sequence[Array], facies: int, grid_shape: Shape) -> ImageIndex:
    """Index `images` of facies indices for simulating a grid of `grid_shape`."""
    lags = _lags(images, grid_shape)
    gaps = np.abs(lags).max(axis=0, initial=0)
    width, height, _ = np.max([image.shape for image in images], axis=0) + gaps
    shifts = lags @ np.array([1, width, width * height])
    reach = int(np.abs(shifts).max(initial=0))
    margin = np.full(64 * (reach // 64 + 2), NO_FACIES, np.uint8)
    pieces = [margin]
    for image in images:
        nx, ny, nz = image.shape
        box = np.full((nz, height, width), NO_FACIES, np.uint8)
        box[:, :ny, :nx] = np.where(image == UNKNOWN, NO_FACIES, image).T
        pieces += [box.ravel(), margin]
    cells = np.concatenate(pieces)
    cells = np.pad(cells, (0, -len(cells) % 64), constant_values=NO_FACIES)
    rows = [np.packbits(cells == k, bitorder="little").view("<u8") for k in range(facies)]
    bits = np.array([*rows, np.bitwise_or.reduce(rows)])
    used = np.flatnonzero(bits[-1])
    return ImageIndex(cells, bits, int(used[0]), int(used[-1]) + 1, lags, shifts)
