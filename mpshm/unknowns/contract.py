"""What an unknown is: a vector with a prior, and a map from it to forward models' inputs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import UnsupportedError
from mpshm.priors.contract import Prior

NO_COLUMN = -1
_ENTRIES_AT_ONCE = 8_000_000


class Unknown(ABC):
    """`names` are the inputs that it gives: cell properties, or scalar parameters."""

    names: tuple[str, ...]
    prior: Prior

    @abstractmethod
    def inputs(self, vector: Array) -> dict[str, Array]:
        """`(nx, ny, nz)` arrays for cell properties, and 0-d arrays for parameters."""

    def inputs_beside(self, vector: Array, others: Properties) -> dict[str, Array]:
        """`inputs`, for an unknown that reads those of the later unknowns."""
        return self.inputs(vector)

    @abstractmethod
    def columns(self) -> Array:
        """`(size,)`: each entry's grid column, `i * ny + j`, or `NO_COLUMN`. It localises."""

    def pullback(self, vector: Array, gradients: Properties, out: Array) -> None:
        """Write into `out`, `(k, size)`, the gradients by the vector.

        `gradients` holds k by each input, `(k, nx, ny, nz)` or `(k,)`. One that is absent is zero.
        """
        raise UnsupportedError(f"{', '.join(self.names)} jump as this unknown changes.")

    def bounds(self) -> Array:
        """`(2, size)`: past these, an entry gives the same inputs as on them."""
        return np.tile([[-np.inf], [np.inf]], self.prior.size)

    def facies(self, vector: Array) -> Array | None:
        """The facies codes, if the unknown has facies."""
        return None

    def scalars(self) -> dict[str, int]:
        """The parameters that follow one entry each, with that entry's position."""
        return {}

    @property
    def differentiable(self) -> bool:
        return type(self).pullback is not Unknown.pullback


class Unknowns:
    """A case's unknowns as one vector of `size` numbers. They are independent a priori."""

    def __init__(self, parts: Iterable[Unknown] = ()) -> None:
        self.parts = tuple(parts)
        ends = np.cumsum([0, *(part.prior.size for part in self.parts)]).tolist()
        self._slices = [slice(*pair) for pair in pairwise(ends)]
        self.size: int = ends[-1]
        self.names = tuple(name for part in self.parts for name in part.names)

    def __len__(self) -> int:
        return len(self.parts)

    def continuous(self) -> "Unknowns":
        """Those with a pullback: all but facies."""
        return Unknowns(part for part in self.parts if part.differentiable)

    def draw(self, member: int, seed: np.random.SeedSequence) -> Array:
        """`(size,)`: a member's start. An unknown's draw does not depend on the other unknowns."""
        entropy = seed.generate_state(4).tolist()
        draws = (
            part.prior.draw(
                member, np.random.default_rng([*entropy, *" ".join(part.names).encode()])
            )
            for part in self.parts
        )
        return np.concatenate([np.empty(0), *draws])

    def inputs(self, vector: Array) -> dict[str, Array]:
        """What the forward models are given, by name."""
        vector = np.asarray(vector, float)
        inputs: dict[str, Array] = {}
        for part, own in reversed(list(self._each())):
            inputs = part.inputs_beside(vector[own], inputs) | inputs
        return inputs

    def pullback(self, vector: Array, gradients: Properties, rows: int) -> Array:
        """`(rows, size)` gradients by the vector, in single precision, from those by the inputs."""
        result = np.zeros((rows, self.size), np.float32)
        for part, own in self._each():
            part.pullback(vector[own], gradients, result[:, own])
        return result

    def apply_covariance(self, vectors: Array) -> Array:
        """The prior covariance times each of the `(k, size)` rows."""
        result = np.empty_like(vectors)
        for part, own in self._each():
            result[:, own] = part.prior.apply_covariance(vectors[:, own])
        return result

    def gram(self, rows: Array) -> Array:
        """`rows C rows'`, a few rows at a time, so that `C rows'` is never held whole."""
        width = max(_ENTRIES_AT_ONCE // max(self.size, 1), 1)
        result = np.empty((len(rows), len(rows)))
        for first in range(0, len(rows), width):
            some = slice(first, first + width)
            result[some] = self.apply_covariance(rows[some]) @ rows.T
        return (result + result.T) / 2

    def misfit(self, vector: Array) -> float | None:
        """Minus the log prior density, if every prior knows its own."""
        parts = [part.prior.misfit(vector[own]) for part, own in self._each()]
        known = [one for one in parts if one is not None]
        return sum(known) if len(known) == len(parts) else None

    def bounds(self) -> Array:
        return np.hstack([np.empty((2, 0)), *(part.bounds() for part in self.parts)])

    def columns(self) -> Array:
        return np.concatenate([part.columns() for part in self.parts])

    def scalars(self) -> dict[str, int]:
        """Each parameter's position in the vector."""
        return {n: own.start + at for part, own in self._each() for n, at in part.scalars().items()}

    def facies(self, vector: Array) -> Array | None:
        found = (part.facies(vector[own]) for part, own in self._each())
        return next((codes for codes in found if codes is not None), None)

    def _each(self) -> Iterator[tuple[Unknown, slice]]:
        return zip(self.parts, self._slices, strict=True)


def grid_columns(cells: Array) -> Array:
    """The column of each cell in a mask, in NumPy's order."""
    return np.flatnonzero(cells) // cells.shape[2]
