"""Patches of training images, which take the noise out of a model.

A model is `(nx, ny, nz, facies - 1)`: a point in each cell, whose facies are the corners of a
simplex with sides of length 1.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.optimize import brentq

from mpshm.model.arrays import UNKNOWN, Array

PATCHES = 3000
MODES = 96
"""Patches are compared, and averaged, in so many of their principal components."""
BASIS_PATCHES = 1200
OVERLAP = 4
"""The windows that cover a cell, along each axis."""
WINDOWS_AT_ONCE = 128
LEAST_EXPONENT = -30.0
"""Smaller weights would be denormal numbers, which are slow."""
FARTHEST = 12.0
"""In correlation lengths, for the same reason."""


@lru_cache
def simplex(count: int) -> Array:
    """`(count, count - 1)` corners, about the origin."""
    axes = np.linalg.qr(np.eye(count) - 1 / count)[0][:, :-1]
    return (axes / np.sqrt(2)).astype(np.float32)


def as_points(shares: Array) -> Array:
    """The model in which the facies have these `(facies, nx, ny, nz)` shares."""
    return np.moveaxis(shares, 0, -1) @ simplex(len(shares))


def as_shares(indices: Array, count: int) -> Array:
    """`(count, nx, ny, nz)` indicators, from positions among so many facies."""
    return np.moveaxis(np.eye(count)[indices], -1, 0)


def correlated(fields: Array, reach: Array) -> Array:
    """Times `exp(-distance / reach)` along each of the last three axes, in single precision."""
    shape = fields.shape
    for axis, length in enumerate(reach, len(shape) - 3):
        if (cells := shape[axis]) > 1:
            lags = np.abs(np.arange(cells)[:, None] - np.arange(cells)) / length
            matrix = np.exp(-np.minimum(lags, FARTHEST)).astype(np.float32)
            if (after := int(np.prod(shape[axis + 1 :]))) > 1:
                fields = matrix @ fields.reshape(-1, cells, after)
            else:
                fields = fields.reshape(-1, cells) @ matrix
    return fields.reshape(shape)


def run_lengths(images: Sequence[Array]) -> Array:
    """`(3,)`: the mean number of cells from one change of facies to the next, along each axis."""
    pairs, changes = np.zeros(3), np.zeros(3)
    for image in images:
        for axis in range(3):
            along = np.moveaxis(image, axis, 0)
            both = (along[1:] != UNKNOWN) & (along[:-1] != UNKNOWN)
            pairs[axis] += both.sum()
            changes[axis] += np.sum(both & (along[1:] != along[:-1]))
    return (pairs + 1) / (changes + 1)


def whole_patches(image: Array, size: Sequence[int]) -> Array:
    """The flat indices of the corners of the patches that have no undefined cell."""
    origin = [-(side // 2) for side in size]
    whole = ndimage.minimum_filter(image != UNKNOWN, size, mode="constant", origin=origin)
    return np.flatnonzero(whole)


def window_corners(shape: Sequence[int], size: Sequence[int], rng: np.random.Generator) -> Array:
    """`(windows, 3)`: a lattice with a random offset, which reaches every edge."""
    along = []
    for cells, side in zip(shape, size, strict=True):
        step = min(max(round(side / OVERLAP), 2), side)
        starts = np.arange(-rng.integers(step), cells - side + step, step)
        along.append(np.unique(np.clip(starts, 0, cells - side)))
    return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, 3)


def cell_offsets(shape: Sequence[int], size: Sequence[int]) -> Array:
    """From the flat index of a window's corner to those of its cells."""
    return np.array([shape[1] * shape[2], shape[2], 1]) @ np.indices(size).reshape(3, -1)


class Patches:
    """A fixed sample of the patches of a `size`, from images of positions in `count` facies."""

    def __init__(self, images: Sequence[Array], count: int, size: tuple[int, ...]) -> None:
        self.size, rng = size, np.random.default_rng(0)
        found = [whole_patches(image, size) for image in images]
        share = min(PATCHES / sum(map(len, found)), 1.0)
        self._corners = [rng.permutation(one)[: int(np.ceil(share * len(one)))] for one in found]
        facies = self._cut([image.astype(np.int8) for image in images])
        points = np.take(simplex(count), facies, axis=0).reshape(len(facies), -1)
        self._mean = points.mean(axis=0)
        points -= self._mean
        self._modes = np.eye(points.shape[1], dtype=np.float32)
        if points.shape[1] > MODES:
            some = rng.permutation(points)[:BASIS_PATCHES]
            self._modes = np.linalg.qr(some.T @ (some @ some[:MODES].T))[0]
        self._scores = points @ self._modes
        self._halves = 0.5 * np.sum(self._scores**2, axis=1)

    def noise_for(self, information: float) -> float:
        """The standard deviation of the noise through which a patch shows so many nats."""
        products = self._scores.T @ self._scores / len(self._scores)
        variances = np.maximum(np.linalg.eigvalsh(products.astype(float)), 1e-6)

        def excess(exponent: float) -> float:
            return 0.5 * float(np.log1p(variances / np.exp(2 * exponent)).sum()) - information

        return float(np.exp(brentq(excess, -40, 10, xtol=1e-3)))

    def log_weights(self, by_cell: Sequence[Array]) -> Array:
        """`(patches,)`, from a weight for each cell of each image."""
        return np.log(self._cut(by_cell).mean(axis=1) + 1e-20).astype(np.float32)

    def mean_of(self, windows: Array, noise: float, log_weights: Array | None) -> Array:
        """For `(windows, cells, facies - 1)`: the patches' mean, by how likely each one is."""
        precision, found = np.float32(noise**-2), []
        seen = (windows.reshape(len(windows), -1) - self._mean) @ self._modes * precision
        offsets = self._halves * precision - (0 if log_weights is None else log_weights)
        for first in range(0, len(seen), WINDOWS_AT_ONCE):
            exponents = seen[first : first + WINDOWS_AT_ONCE] @ self._scores.T
            exponents -= offsets
            exponents -= exponents.max(axis=1, keepdims=True)
            weights = np.exp(np.maximum(exponents, LEAST_EXPONENT, out=exponents), out=exponents)
            found.append(weights @ self._scores / weights.sum(axis=1, keepdims=True))
        return (np.concatenate(found) @ self._modes.T + self._mean).reshape(windows.shape)

    def _cut(self, arrays: Sequence[Array]) -> Array:
        pairs = [pair for pair in zip(arrays, self._corners, strict=True) if len(pair[1])]
        return np.concatenate(
            [a.ravel()[corners[:, None] + cell_offsets(a.shape, self.size)] for a, corners in pairs]
        )
