"""GSTools' covariance models, evaluated between points and between cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mpshm.model.arrays import Array


def covariance(structures: Sequence[Any], first: Array, second: Array) -> Array:
    """The `(n, m)` covariance of two point sets under a sum of `gstools.CovModel`.

    Unlike in GSTools' own sums, each structure keeps its anisotropy.
    """
    total = np.zeros((len(first), len(second)))
    for model in structures:
        ends = (model.isometrize(in_dimensions(p, model.dim).T).T for p in (first, second))
        total += model.cov_nugget(cdist(*ends))
    return total


def in_dimensions(points: Array, count: int) -> Array:
    """Points with zeros for the coordinates that they lack."""
    return np.pad(points, ((0, 0), (0, count - points.shape[1])))
