"""Where streamlines start: at fixed places on every face of the cells that wells are open to.

The places never depend on the flow, which keeps results continuous and gives a weak well as many
lines as a strong one. A line carries its share of its face's flux.
"""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.mesh import Mesh

_FEWEST_PER_FACE = 6
_GOLDEN = (np.sqrt(5) - 1) / 2


class Seeds(NamedTuple):
    cell: Array
    side: Array
    place: Array  # (seeds, 3) in the unit cube
    share: Array


def sides(mesh: Mesh) -> tuple[Array, Array]:
    """The face and the neighbour on each side of each cell, `(cells, 6)`, -1 for none."""
    faces, neighbours = np.full((2, mesh.size, 6), -1)
    for end, cells in zip((1, 0), mesh.pairs.T, strict=True):
        faces[cells, 2 * mesh.axis + end] = np.arange(len(cells))
        neighbours[cells, 2 * mesh.axis + end] = mesh.pairs[:, end]
    return faces, neighbours


def sow(mesh: Mesh, neighbours: Array, lines_per_cell: int) -> Seeds:
    """Seeds enough for about `lines_per_cell` lines to cross an average cell."""
    wells = np.unique(mesh.perforated)
    which, side = np.nonzero(neighbours[wells] >= 0)
    cell = wells[which]
    along_well = np.isin(neighbours[cell, side], wells)
    shape = mesh.deck.grid.shape
    lines = lines_per_cell * mesh.size / max(shape)
    per_face = max(round(lines / max((~along_well).sum(), 1)), _FEWEST_PER_FACE)
    counts = np.where(along_well, 1, per_face)
    face = np.repeat(np.arange(len(cell)), counts)
    rank = np.arange(len(face)) - (counts.cumsum() - counts)[face]
    # Evenly spaced along the grid's longer axis in the face, and spread by the golden ratio
    # along the other.
    spread = np.c_[(rank + 0.5) / counts[face], (0.5 + rank * _GOLDEN) % 1]
    by_length = np.argsort(np.negative(shape), kind="stable")
    in_face = np.array([by_length[by_length != axis] for axis in range(3)])
    place = np.repeat(side[face, None] % 2, 3, axis=1).astype(float)
    np.put_along_axis(place, in_face[side[face] // 2], spread, axis=1)
    return Seeds(cell[face], side[face], place, 1 / counts[face])
