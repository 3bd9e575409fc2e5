"""Correlated Gaussian fields of zero mean that take given values in some cells."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mpshm.model.arrays import Array
from mpshm.numerics.fourier import StationaryCovariance


class ConditionedFields:
    """Vectors are `(k, properties, active cells)`.

    `local` and `level` are `(properties, properties)` covariances: of the part that follows
    `spatial`, and of a shift of the whole field. `known` is NaN where a value is free.
    """

    def __init__(
        self, spatial: StationaryCovariance, active: Array, local: Array, level: Array, known: Array
    ) -> None:
        self._spatial, self._active, self._local, self._level = spatial, active, local, level
        self._known = ~np.isnan(known)
        self._values = known[self._known]
        if len(self._values):
            properties, cells = np.nonzero(self._known)
            places = np.argwhere(active)[cells].T
            between = spatial.kernel()[tuple(np.subtract.outer(axis, axis) for axis in places)]
            pairs = np.ix_(properties, properties)
            matrix = local[pairs] * between + level[pairs]
            self._factor = cho_factor(matrix + 1e-8 * np.diag(np.diag(matrix)))

    def mean(self) -> Array:
        return self._corrected(np.zeros((1, *self._known.shape)), self._values)[0]

    def draw(self, rng: np.random.Generator) -> Array:
        count = len(self._local)
        fields = np.array([self._spatial.draw(rng)[self._active] for _ in range(count)])
        free = _root(self._local) @ fields + _root(self._level) @ rng.standard_normal((count, 1))
        return self._corrected(free[None], self._values)[0]

    def apply_covariance(self, vectors: Array) -> Array:
        return self._corrected(self._unconditioned(vectors), 0.0)

    def _corrected(self, vectors: Array, wanted: Array | float) -> Array:
        """Simple kriging of what the vectors miss in the known cells."""
        if not len(self._values):
            return vectors
        weights = np.zeros(vectors.shape)
        weights[:, self._known] = cho_solve(self._factor, (wanted - vectors[:, self._known]).T).T
        corrected = vectors + self._unconditioned(weights)
        corrected[:, self._known] = wanted
        return corrected

    def _unconditioned(self, vectors: Array) -> Array:
        result = self._level @ vectors.sum(axis=2, keepdims=True) + np.zeros(vectors.shape)
        # One at a time: the padded grid is several times the model's.
        field = np.zeros((vectors.shape[1], *self._active.shape), vectors.dtype)
        for row, vector in zip(result, vectors, strict=True):
            field[:, self._active] = vector
            row += self._local @ self._spatial.apply(field)[:, self._active]
        return result


def _root(covariance: Array) -> Array:
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0))
