"""The geometric part of transmissibilities."""

from fnmatch import fnmatchcase

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.model.arrays import Array


def face_vectors(corners: Array, axis: int, side: int) -> tuple[Array, Array]:
    """A face's area vector, and the vector from the middle of its cell to its own middle.

    `corners` are `(..., 2, 2, 2, 3)`, as `Deck.geometry.corners()` gives them, and both results
    are `(..., 3)`. `side` is 0 for the face towards lower indices along `axis`, and 1 opposite.
    """
    face = corners.take(side, axis=axis - 4)
    diagonals = face[..., 1, 1, :] - face[..., 0, 0, :], face[..., 1, 0, :] - face[..., 0, 1, :]
    return 0.5 * np.cross(*diagonals), face.mean(axis=(-3, -2)) - corners.mean(axis=(-4, -3, -2))


def half_transmissibilities(areas: Array, reaches: Array) -> Array:
    """`|A . d| / |d|**2` in metres, per unit of permeability, from the two `face_vectors`."""
    lengths = np.sum(reaches**2, axis=-1)
    return np.abs(np.sum(areas * reaches, axis=-1)) / np.where(lengths > 0, lengths, np.inf)


def fault_sides(deck: Deck, name: str) -> Array:
    """`(nx, ny, nz, axis, side)`: how often FAULTS lists each face under a name or pattern."""
    counts = np.zeros((*deck.grid.shape, 3, 2), np.uint8)
    for fault in deck.records("FAULTS"):
        if fnmatchcase(fault["NAME"], name):
            face = fault["FACE"].upper()
            box = tuple(slice(fault[f"I{x}1"] - 1, fault[f"I{x}2"]) for x in "XYZ")
            counts[box][..., "XYZIJK".index(face[0]) % 3, int("-" not in face)] += 1
    return counts
