"""How a forward model states the correlation of its observations' errors."""

from typing import Protocol

from mpshm.model.arrays import Array


class Whitening(Protocol):
    """An invertible linear map W with `W R W' = I`, where R is the covariance of `noise / errors`.

    Each method takes `(k, N)` rows, leaves them as they are, and returns `(k, N)`. Entry n of a
    whitened row should depend mostly on data near datum n, as it does if W is symmetric or
    triangular: solvers localise it by that datum's cell.

    An optional `part(indices)` gives the `Whitening` of those data alone, for trace inversion.
    """

    def whiten(self, rows: Array) -> Array:
        """W times each row: correlated noise becomes independent."""

    def whiten_transposed(self, rows: Array) -> Array:
        """The transpose of W times each row."""

    def colour(self, rows: Array) -> Array:
        """The inverse of W times each row: independent noise becomes correlated."""
