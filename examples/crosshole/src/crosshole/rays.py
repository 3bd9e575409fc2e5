"""Straight rays through a section of equal cells. A ray is a row of x0, z0, x1, z1."""

import numpy as np
from scipy import sparse


def both_ways(
    width: float, depth: float, source_spacing: float, receiver_spacing: float
) -> np.ndarray:
    """`(n, 4)` rays from each source in either borehole to each receiver in the other."""
    sources = np.arange(source_spacing / 2, depth, source_spacing)
    receivers = np.arange(receiver_spacing / 2, depth, receiver_spacing)
    return np.array([(x, s, width - x, r) for x in (0, width) for s in sources for r in receivers])


def path_shares(rays: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """`(rays, nx * nz)`: the share of each ray's length in each cell. Positions are in cells."""
    rows, cells, shares = [], [], []
    for row, (start, end) in enumerate(rays.reshape(-1, 2, 2)):
        crossings = [
            (np.arange(count) - start[axis]) / (end[axis] - start[axis])
            for axis, count in enumerate(shape)
            if end[axis] != start[axis]
        ]
        cuts = np.unique(np.clip(np.concatenate([[0.0, 1.0], *crossings]), 0, 1))
        middles = start + np.outer((cuts[:-1] + cuts[1:]) / 2, end - start)
        cells.append(np.ravel_multi_index(tuple(middles.astype(int).T), shape, mode="clip"))
        shares.append(np.diff(cuts))
        rows.append(np.full(len(middles), row))
    places = (np.concatenate(rows), np.concatenate(cells))
    return sparse.csr_array((np.concatenate(shares), places), (len(rays), shape[0] * shape[1]))
