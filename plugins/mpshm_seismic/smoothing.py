"""Lateral smoothing: a Gaussian average of traces that are aligned on the grid's top."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import mpshm

REACH = 3.0
"""Standard deviations beyond which a trace has no weight."""
MOST_WEIGHTS = 50_000_000


class Smoothing:
    """Of traces at `(n, 2)` places, with the standard deviation `width`. With 0 it does nothing."""

    def __init__(self, xy: np.ndarray, width: float) -> None:
        self._matrix = None
        if not width:
            return
        tree = KDTree(xy)
        if tree.count_neighbors(tree, REACH * width) > MOST_WEIGHTS:
            raise mpshm.InputError(
                f"smoothing = {width:g} averages over most of the grid. Give a standard deviation "
                "in the grid's unit of length, such as 25."
            )
        pairs = tree.sparse_distance_matrix(tree, REACH * width, output_type="ndarray")
        weights = np.exp(-0.5 * (pairs["v"] / width) ** 2)
        weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
        self._matrix = sparse.csr_array((weights, (pairs["i"], pairs["j"])))

    def apply(self, traces: np.ndarray) -> np.ndarray:
        """For `(n, ...)` traces."""
        if self._matrix is None:
            return traces
        return (self._matrix @ traces.reshape(len(traces), -1)).reshape(traces.shape)

    def pull(self, weights: np.ndarray) -> np.ndarray:
        """The transpose, for `(k, n, ...)` weights, which it overwrites."""
        if self._matrix is not None:
            transposed = self._matrix.T
            for row in weights:
                row[:] = (transposed @ row.reshape(len(row), -1)).reshape(row.shape)
        return weights
