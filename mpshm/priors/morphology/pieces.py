"""Pieces of one size from a grid and from training images, so that their bodies compare."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, bounding_box
from mpshm.priors.morphology.measures import Box, layer_correlation

MOST_BOXES = 200
MOST_PIECES = 100
CELLS_IN_ALL = 20_000_000
"""Large pieces are fewer, down to `FEWEST_DRAWN`, so that they hold about this many cells."""
FEWEST_DRAWN = 12
TRIES_FOR_EACH = 5
LEAST_DEFINED = 0.9
"""The share of a piece's active cells at which the image must have a facies."""
TURNED_ROOM = 0.55
"""The share of an image's shorter side that a piece may span, to find room at any angle."""


def piece_count(cells: int) -> int:
    """How many pieces of so many cells are measured, at most."""
    return int(np.clip(CELLS_IN_ALL // cells, FEWEST_DRAWN, MOST_PIECES))


def grid_boxes(active: Array, images: Sequence[Array] = (), *, turned: bool = False) -> list[Box]:
    """Equal boxes that cover the active cells and fit in every image; one, if that fits.

    With `turned`, they fit at any angle.
    """
    whole = bounding_box(active)
    rooms = np.reshape([one[bounding_box(one != UNKNOWN)].shape for one in images], (-1, 3))
    if turned:
        rooms[:, :2] = np.ceil(TURNED_ROOM * rooms[:, :2].min())
    shape = np.min([active[whole].shape, *rooms], axis=0)
    starts = [
        np.linspace(side.start, side.stop - size, -((side.start - side.stop) // size)).round()
        for side, size in zip(whole, shape, strict=True)
    ]
    boxes = [box for corner in product(*starts) if active[box := _box(corner, shape)].any()]
    return [boxes[at] for at in np.random.default_rng(0).permutation(len(boxes))[:MOST_BOXES]]


def image_pieces(images: Sequence[Array], masks: Sequence[Array]) -> tuple[list[Array], float]:
    """Seeded pieces of the images, each `UNKNOWN` outside one of the equal-shaped `masks`.

    Pieces overlap, so the number of independent ones that they amount to is returned too.
    """
    images = [image[bounding_box(image != UNKNOWN)] for image in images]
    rng, shape = np.random.default_rng(0), masks[0].shape
    most = piece_count(masks[0].size)
    rooms = np.array([image.shape for image in images]) - shape + 1
    sources = _weighted(rng, [image.size for image in images], TRIES_FOR_EACH * most)
    chosen = _weighted(rng, [mask.sum() for mask in masks], len(sources))
    places = np.column_stack([sources, chosen, rng.integers(rooms[sources])])
    covered = [np.zeros(image.shape, bool) for image in images]
    pieces: list[Array] = []
    for source, number, *corner in dict.fromkeys(map(tuple, places.tolist())):
        box, mask = _box(corner, shape), masks[number]
        defined = mask & (images[source][box] != UNKNOWN)
        if defined.sum() >= LEAST_DEFINED * mask.sum():
            pieces.append(np.where(defined, images[source][box], UNKNOWN))
            covered[source][box] |= defined
        if len(pieces) == most:
            break
    if not pieces:
        return [], 0.0
    cells = sum(
        seen.sum() * min(shape[2] / _alike_layers(image), 1)
        for seen, image in zip(covered, images, strict=True)
    )
    return pieces, float(cells / np.mean([np.sum(piece != UNKNOWN) for piece in pieces]))


def _alike_layers(image: Array) -> float:
    """How many neighbouring layers tell as much as one, if correlation decays geometrically."""
    defined = image != UNKNOWN
    found = [layer_correlation(image == code, defined) for code in np.unique(image[defined])]
    correlation = np.clip(np.nan_to_num(found).max(), 0, 0.999)
    return float(min((1 + correlation) / (1 - correlation), image.shape[2]))


def _weighted(rng: np.random.Generator, weights: Sequence[float], count: int) -> Array:
    return rng.choice(len(weights), count, p=np.divide(weights, np.sum(weights)))


def _box(corner: Sequence[float], shape: Sequence[int]) -> Box:
    return tuple(slice(int(at), int(at + size)) for at, size in zip(corner, shape, strict=True))
