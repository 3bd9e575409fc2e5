"""A change of variables that takes the stiffness of accurate data out of an objective."""

import numpy as np

from mpshm.model.arrays import Array


class Preconditioner:
    """`(I + R'R / curvature)**-0.5`, for rows R of the weighted Jacobian in the coordinates and
    the curvature of the rest of the objective. It is symmetric, so it maps gradients too."""

    def __init__(self, rows: Array, curvature: float) -> None:
        self._rows = rows
        powers, vectors = np.linalg.eigh((rows @ rows.T).astype(float))
        roots = np.sqrt(1 + np.maximum(powers, 0) / curvature)
        self._middle = (vectors / (curvature * roots * (1 + roots))) @ vectors.T

    def __call__(self, vector: Array) -> Array:
        shares = self._middle @ (self._rows @ vector.ravel().astype(np.float32))
        return vector - (shares.astype(np.float32) @ self._rows).reshape(vector.shape)
