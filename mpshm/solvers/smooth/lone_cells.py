"""Cells whose neighbours in their layer, corners included, all have other facies."""

from functools import lru_cache
from itertools import product

import numba
import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.priors.morphology.measures import plane_normal

COMMON = 0.01
"""Where a larger share of the images' cells are lone, such cells are part of the geology."""


@numba.njit(cache=True, nogil=True)
def is_lone(facies: Array, neighbours: Array, cell: int) -> bool:
    """For flat `facies`. A cell with no neighbours is not."""
    others = 0
    for other in neighbours[cell]:
        if other >= 0:
            if facies[other] == facies[cell]:
                return False
            others += 1
    return others > 0


@numba.njit(cache=True, nogil=True)
def _absorb(facies: Array, neighbours: Array, free: Array, allowed: Array) -> None:
    for cell in range(len(facies)):
        if free[cell] and is_lone(facies, neighbours, cell):
            votes = np.zeros(len(allowed))
            for other in neighbours[cell]:
                if other >= 0:
                    votes[facies[other]] += allowed[facies[other], cell]
            if votes.any():
                facies[cell] = votes.argmax()


@lru_cache(maxsize=2)
def neighbours_of(geology: Geology) -> Array:
    """`(cells, 8)` flat indices, -1 for none. There are none at all if lone cells are `COMMON`."""
    normal = plane_normal(geology.grid.shape)
    lone = defined = 0
    for image in geology.images:
        around = _neighbours(image != UNKNOWN, normal)
        alike = (image.ravel()[around] == image.reshape(-1, 1)) & (around >= 0)
        lone += np.sum(np.any(around >= 0, axis=1) & ~alike.any(axis=1))
        defined += np.sum(image != UNKNOWN)
    neighbours = _neighbours(geology.grid.active, normal)
    return neighbours if lone <= COMMON * defined else np.full_like(neighbours, -1)


def without_lone_cells(geology: Geology, indices: Array) -> Array:
    """Facies positions in which each free lone cell has joined most of its neighbours."""
    facies, allowed = indices.astype(np.int64, order="C"), geology.allowed
    flat = allowed.reshape(len(allowed), -1)
    _absorb(facies.reshape(-1), neighbours_of(geology), geology.free.ravel(), flat)
    return facies


def _neighbours(active: Array, normal: int) -> Array:
    numbers = np.where(active, np.arange(active.size, dtype=np.int32).reshape(active.shape), -1)
    padded = np.pad(numbers, 1, constant_values=-1)
    steps = [
        step for step in product((0, 1, 2), repeat=3) if step[normal] == 1 and step != (1,) * 3
    ]
    beside = [padded[tuple(map(slice, step, np.add(step, active.shape)))] for step in steps]
    return np.where(active[..., None], np.stack(beside, axis=-1), -1).reshape(-1, len(steps))
