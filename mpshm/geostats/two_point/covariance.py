"""GSTools' covariance models, evaluated between points and between cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mpshm.model.arrays import Array
from mpshm.model.variogram import Variogram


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


def unit_range_transform(variogram: Variogram) -> Array:
    """The 3x3 matrix that maps an offset to one whose length is 1 at the practical range."""
    model = variogram.to_gstools()
    return np.ascontiguousarray(model.isometrize(np.eye(3)) / model.len_scale)


def reach(variogram: Variogram) -> Array:
    """How many cells the practical range spans along i, j and k."""
    return np.linalg.norm(np.linalg.inv(unit_range_transform(variogram)), axis=1)
