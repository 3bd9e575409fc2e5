"""Nested dissection: a numbering of the cells that keeps the Cholesky factor sparse."""

from dataclasses import dataclass

import numpy as np

from mpshm_streamline.arrays import Array

LEAF_CELLS = 24
# On a seven-point stencil a diagonal plane separates with fewer cells per unit of area.
_NORMALS = np.array(
    [
        [1, 0, 0, 1, 1, 1, 1, 1, 1],
        [0, 1, 0, 1, -1, 1, 1, -1, -1],
        [0, 0, 1, 0, 0, 1, -1, 1, -1],
    ]
)


@dataclass(frozen=True)
class Block:
    """Cells that are eliminated together, after the blocks that they keep apart."""

    cells: Array
    children: tuple[int, ...]
    depth: int


def dissect(places: Array, pairs: Array) -> list[Block]:
    """Blocks, children first, for cells at `(n, 3)` indices joined in `(m, 2)` pairs."""
    heights = places @ _NORMALS
    side = np.zeros(len(places), np.int8)
    blocks: list[Block] = []

    def split(cells: Array, links: Array, depth: int) -> int:
        children = []
        if len(cells) > LEAF_CELLS:
            side[cells] = _sides(heights[cells])
            # A connection across a fault can jump the plane; one of its ends joins the separator.
            side[links[side[links].prod(axis=1) < 0, 0]] = 0
            ends, own = side[links].sum(axis=1), side[cells]
            for sign in (-1, 1):
                if (own == sign).any():
                    children.append(split(cells[own == sign], links[ends == 2 * sign], depth + 1))
            cells = cells[own == 0]
        blocks.append(Block(cells, tuple(children), depth))
        return len(blocks) - 1

    split(np.arange(len(places)), pairs, 0)
    return blocks


def _sides(heights: Array) -> Array:
    """-1, 0 or 1 for each cell, about the median plane that is smallest for its balance."""
    middle = len(heights) // 2
    sides = np.sign(heights - np.partition(heights, middle, axis=0)[middle])
    below, above = (sides < 0).sum(axis=0), (sides > 0).sum(axis=0)
    return sides[:, np.argmin((len(heights) - below - above) / (below * above + 0.5))]
