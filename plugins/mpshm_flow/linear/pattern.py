"""Where the blocks of a Jacobian are stored."""

import numpy as np
from scipy import sparse

from mpshm.numerics import Array


class Pattern:
    """Compressed rows of the transposed matrix of a graph whose edges are `faces` and `links`.

    `face_slots[edge, a, b]` is the slot for the equations of the edge's end a by the unknowns of
    its end b; so is `link_slots`. `equations` gives each slot's node of equations.
    """

    def __init__(self, nodes: int, faces: Array, links: Array) -> None:
        edges, each = np.concatenate([faces, links]), np.arange(nodes)
        first, second = edges.T
        keys = np.concatenate([each * (nodes + 1), second * nodes + first, first * nodes + second])
        stored, slots = np.unique(keys, return_inverse=True)
        self.size = len(stored)
        self.equations = stored % nodes
        self.starts = np.searchsorted(stored, np.arange(nodes + 1) * nodes)
        self.diagonal, forth, back = np.split(slots, [nodes, nodes + len(edges)])
        by_edge = np.column_stack([self.diagonal[first], forth, back, self.diagonal[second]])
        self.face_slots, self.link_slots = np.split(by_edge.reshape(-1, 2, 2), [len(faces)])

    def transposed(self, blocks: Array) -> sparse.bsr_array:
        """The transpose of the matrix with these `(slots, equations, unknowns)` blocks."""
        return sparse.bsr_array((blocks.mT.copy(), self.equations, self.starts))
