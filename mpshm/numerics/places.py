"""Distances between places."""

import numpy as np
from scipy.spatial import KDTree

from mpshm.model.arrays import Array


def nearest_distance(places: Array) -> float:
    """The median distance from a place to its nearest neighbour; 0 with under two places."""
    distinct = np.unique(places, axis=0)
    if len(distinct) < 2:
        return 0.0
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
