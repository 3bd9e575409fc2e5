"""Sequential simulation one grid column at a time, with several candidates for each."""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

import numpy as np

from mpshm.geostats.two_point.indicators import draw_indicators, soft_along
from mpshm.geostats.two_point.neighbourhood import Weights, neighbourhood
from mpshm.geostats.two_point.sequential import draw_gaussian
from mpshm.model.arrays import Array
from mpshm.model.variogram import Variogram

Score: TypeAlias = Literal["squared", "absolute", "correlation"]


class Traces(ABC):
    """A field under construction: its `values`, and which of them are `known`."""

    _convex = False

    def __init__(self, values: Array, known: Array, active: Array, variogram: Variogram) -> None:
        self.values, self.known = np.array(values, order="C"), np.array(known, order="C")
        self._active = active
        self._search = neighbourhood(values.shape, variogram)

    def propose(self, i: int, j: int, count: int, rng: np.random.Generator) -> Array:
        """`(count, nz)` candidates for a column. Store the chosen one in `values[i, j]`.

        They share one path down the column, so its kriging systems are solved only once.
        """
        _, ny, nz = self.values.shape
        layers = rng.permutation(np.flatnonzero(self._active[i, j] & ~self.known[i, j]))
        path = (i * ny + j) * nz + layers
        kriging = self._search.weigh(self.known, path, convex=self._convex)
        candidates = np.tile(self.values[i, j], (count, 1))
        candidates[:, layers] = self._draw(path, kriging, count, rng)
        return candidates

    @abstractmethod
    def _draw(
        self, path: Array, kriging: Weights, count: int, rng: np.random.Generator
    ) -> Array: ...


class GaussianTraces(Traces):
    """Standard normal scores."""

    def _draw(self, path: Array, kriging: Weights, count: int, rng: np.random.Generator) -> Array:
        draws = rng.standard_normal((count, len(path)))
        draw_gaussian(self.values.reshape(-1), path, *kriging, draws)
        return draws


class FaciesTraces(Traces):
    """Facies indices."""

    _convex = True

    def __init__(
        self,
        values: Array,
        known: Array,
        active: Array,
        variogram: Variogram,
        proportions: Array,
        soft: Array | None,
    ) -> None:
        super().__init__(values.astype(np.int64), known, active, variogram)
        self._proportions, self._soft = proportions, soft

    def _draw(self, path: Array, kriging: Weights, count: int, rng: np.random.Generator) -> Array:
        draws, soft = rng.random((count, len(path))), soft_along(path, self._soft)
        facies = self.values.reshape(-1)
        draw_indicators(facies, path, *kriging[:2], self._proportions[None], soft, 1.0, draws)
        return draws


def mismatch(synthetic: Array, observed: Array, score: Score) -> Array:
    """How badly each row of `synthetic` fits the observed trace."""
    if score == "squared":
        return 0.5 * np.sum((synthetic - observed) ** 2, axis=1)
    if score == "absolute":
        return np.sum(np.abs(synthetic - observed), axis=1)
    rows, trace = synthetic - synthetic.mean(axis=1, keepdims=True), observed - observed.mean()
    sizes = np.linalg.norm(rows, axis=1) * np.linalg.norm(trace)
    return len(trace) * (1 - rows @ trace / np.maximum(sizes, np.finfo(float).tiny))
