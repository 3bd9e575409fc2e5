"""A few combinations of the data that stand for all of them in a Jacobian."""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.observations import Observations


def data_basis(observations: Observations, residuals: Array, rows: int) -> Array:
    """At most `rows` orthonormal rows `(rows, N)`: for each run of neighbouring data, their mean
    and their residual. The residuals lie in its span, so the misfit's gradient stays exact."""
    order = np.arange(len(observations))
    if observations.keys is not None:
        days = order if observations.days is None else observations.days
        order = np.lexsort((days, np.array(observations.keys)))
    basis = []
    for group in np.array_split(order, rows // 2):
        directions, _ = np.linalg.qr(np.column_stack([residuals[group], np.ones(len(group))]))
        for direction in directions.T:
            basis.append(np.zeros(len(order), np.float32))
            basis[-1][group] = direction
    return np.array(basis)
