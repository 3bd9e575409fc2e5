"""A few combinations of the data that stand for all of them in a Jacobian."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.observations import Observations

_DEPENDENT = 1e-5
"""A direction of which no more than this share is new in a group is left out there."""


@dataclass(frozen=True)
class DataBasis:
    """A matrix of orthonormal or zero rows, each of which is zero outside one group of the data.

    `groups`, `(N,)`, numbers each datum's group. Each group has a row for each of the `(m, N)`
    `directions`. It is applied with `@`, from either side.
    """

    groups: Array
    directions: Array
    __array_ufunc__ = None

    @classmethod
    def of_rows(cls, rows: Array) -> Self:
        """With all data in one group."""
        return cls(np.zeros(rows.shape[1], np.int32), rows)

    @classmethod
    def restored(cls, saved: Self | Mapping[str, Any] | None) -> Self | None:
        """From a checkpoint's table of its arrays."""
        return cls(**saved) if isinstance(saved, Mapping) else saved

    def __len__(self) -> int:
        return self._count * len(self.directions)

    def __matmul__(self, values: Array) -> Array:
        sums = [np.bincount(self.groups, one * values, self._count) for one in self.directions]
        return np.reshape(sums, (len(self.directions), self._count)).T.ravel()

    def __rmatmul__(self, amounts: Array) -> Array:
        by_group = np.reshape(amounts, (self._count, len(self.directions)))
        return np.einsum("dn,nd->n", self.directions, by_group[self.groups])

    def __getitem__(self, indices: Array) -> Array:
        group, direction = np.divmod(indices, len(self.directions))
        return self.directions[direction] * (self.groups == group[:, None])

    @property
    def _count(self) -> int:
        return int(self.groups.max()) + 1


def series_basis(observations: Observations, residuals: Array, rows: int) -> DataBasis:
    """At most `rows` rows: for each run of neighbouring data, their residual and their mean.

    The residuals lie in its span, so the misfit's gradient stays exact.
    """
    order = np.arange(len(observations))
    if observations.keys is not None:
        days = order if observations.days is None else observations.days
        order = np.lexsort((days, np.array(observations.keys)))
    return _orthonormal(np.array_split(order, rows // 2), residuals, np.ones(len(order)))


def patch_basis(
    observations: Observations, residuals: Array, signal: Array, rows: int
) -> DataBasis:
    """As `series_basis`, for dense data: in each patch of a day's data, the residual and `signal`.

    That is the simulated data on the residuals' scale. A front that moves changes them much as it
    has so far, while their mean says little. Patches are smallest where either is large.
    """
    count = len(observations)
    days = np.zeros(count) if observations.days is None else observations.days
    places = np.zeros((count, 2)) if observations.cells is None else observations.cells[:, :2]
    axes = np.nan_to_num([days, *places.T, np.arange(count)])
    sizes = np.hypot(signal, residuals)
    patches = _patches(np.arange(count), axes, sizes + 1e-3 * sizes.mean() + 1e-30, rows // 2)
    return _orthonormal(list(patches), residuals, signal)


def _patches(data: Array, axes: Array, sizes: Array, count: int) -> Iterator[Array]:
    """Halve the data by their sizes: by day, then along the grid's longer side, then in order."""
    if count == 1 or len(data) <= 2:
        yield data
        return
    days, across_i, across_j, _ = np.ptp(axes[:, data], axis=1)
    axis = 0 if days else 3 if not (across_i or across_j) else 1 if across_i >= across_j else 2
    data = data[np.argsort(axes[axis, data], kind="stable")]
    shares = np.cumsum(sizes[data]) / sizes[data].sum()
    ends = np.flatnonzero(np.diff(axes[axis, data]))
    end = ends[np.argmin(np.abs(shares[ends] - (count // 2) / count))]
    first = int(np.clip(round(shares[end] * count), 1, count - 1))
    yield from _patches(data[: end + 1], axes, sizes, first)
    yield from _patches(data[end + 1 :], axes, sizes, count - first)


def _orthonormal(members: list[Array], *vectors: Array) -> DataBasis:
    groups = np.empty(len(vectors[0]), np.int32)
    for number, data in enumerate(members):
        groups[data] = number

    def in_groups(values: Array) -> Array:
        return np.bincount(groups, values)[groups]

    directions: list[Array] = []
    for vector in vectors:
        rest = vector - sum(one * in_groups(one * vector) for one in directions)
        length = np.sqrt(in_groups(rest**2))
        new = length > _DEPENDENT * np.sqrt(in_groups(vector**2))
        directions.append(rest / np.where(new, length, np.inf))
    return DataBasis(groups, np.array(directions, np.float32))
