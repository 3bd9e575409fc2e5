"""Pure facies from probabilities, with layers no more alike than the images' are."""

from collections.abc import Sequence

import numba
import numpy as np
from scipy import ndimage

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology
from mpshm.solvers.smooth.lone_cells import neighbours_of, without_lone_cells
from mpshm.solvers.smooth.patches import run_lengths

RING = np.array([0, 1, 2, 4, 7, 6, 5, 3])
"""A cell's neighbours, in their order around it."""
ALIKE = 0.75
"""A model whose layers differ by this share of what the images' do is left as it is."""
ROUNDS = 8
LEAST_DOUBT = 0.1


def as_rough_as_images(geology: Geology, shares: Array, rng: np.random.Generator) -> Array:
    """Positions in the facies set, from `(facies, nx, ny, nz)` probabilities.

    Means of patches smooth away the differences between layers. To bring them back, cells change
    sides on the edges of bodies, the doubtful ones first. No body is cut or joined to another,
    and edges get no rougher than in the images.
    """
    likeliest = np.where(geology.allowed, shares, -1).argmax(axis=0)
    hard = geology.facies.indices(geology.hard)
    indices = without_lone_cells(geology, np.where(hard == UNKNOWN, likeliest, hard))
    neighbours, doubt = neighbours_of(geology), LEAST_DOUBT + 1 - shares.max(axis=0)
    for zone in geology.all_zones:
        if min(geology.grid.shape[2], *(image.shape[2] for image in zone.images)) == 1:
            continue
        images = [geology.facies.indices(image) for image in zone.images]
        wanted, roughest = _unlikeness(images)[0], _roughness(images)
        if _unlikeness([np.where(zone.cells, indices, UNKNOWN)])[0] > ALIKE * wanted:
            continue
        cells = np.flatnonzero(zone.cells & geology.free)
        cells = cells[np.argsort(rng.exponential(size=len(cells)) / doubt.ravel()[cells])]
        allowed, done = geology.allowed.reshape(len(shares), -1), 0
        for _ in range(ROUNDS):
            model = [np.where(zone.cells, indices, UNKNOWN)]
            found, by_chance = _unlikeness(model)
            # A cell that changes adds at most two changes of facies to its column.
            shares_left = (wanted - found) * by_chance / 2, roughest - _roughness(model)
            count = int(min(shares_left) * len(cells))
            done += _change_sides(indices.reshape(-1), neighbours, allowed, cells[done:], count)
    return indices


def _unlikeness(models: Sequence[Array]) -> tuple[float, float]:
    """How often the facies changes from layer to layer, as a share of how often it would between
    unrelated layers; and that. For two facies the first is one less the layers' correlation."""
    counts = np.bincount(np.concatenate([one[one != UNKNOWN] for one in models]))
    by_chance = max(1 - float(np.sum((counts / counts.sum()) ** 2)), 1e-9)
    return float(1 / run_lengths(models)[2] / by_chance), by_chance


def _roughness(models: Sequence[Array]) -> float:
    """The share of the cells that most of their neighbours in the layer differ from."""
    outvoted = 0
    for model in models:
        for code in range(model.max() + 1):
            others = ((model != code) & (model != UNKNOWN)).astype(np.int8)
            around = ndimage.correlate(others, np.ones((3, 3, 1), np.int8), mode="constant")
            outvoted += np.sum((model == code) & (around > 4))
    return float(outvoted / sum(np.sum(model != UNKNOWN) for model in models))


@numba.njit(cache=True, nogil=True)
def _change_sides(
    facies: Array, neighbours: Array, allowed: Array, cells: Array, count: int
) -> int:
    """Change up to `count` of the cells that lie between two arcs of three neighbours or more.
    Returns how many cells were looked at."""
    for number, cell in enumerate(cells):
        if count <= 0:
            return number
        if neighbours[cell].min() < 0:
            continue
        ring = facies[neighbours[cell][RING]]
        others = ring[ring != facies[cell]]
        arcs = np.sum(ring != np.roll(ring, 1))
        if arcs == 2 and 3 <= len(others) <= 5 and allowed[others[0], cell]:
            facies[cell] = others[0]
            count -= 1
    return len(cells)
