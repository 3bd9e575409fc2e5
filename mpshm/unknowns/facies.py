"""Facies, with rock that varies inside them.

The facies methods work on the `Geology` itself. For the others, each facies has a field whose
largest wins the cell, so that any vector gives pure facies and a small change moves their edges.
"""

import numpy as np
from scipy import ndimage

from mpshm.geostats.contract import Simulator
from mpshm.geostats.two_point.fields import correlate, gaussian_field, varying_properties
from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.geology import Geology
from mpshm.priors.contract import Prior
from mpshm.priors.gaussian import gaussian_prior, truncated
from mpshm.unknowns.contract import Unknown, grid_columns

EDGE_WIDTH = 4.0
"""The distance from a body's edge, in cells, at which its field levels off."""


class FaciesPrior(Prior):
    """Over the active cells: a field for each facies, then a score for each varying property."""

    def __init__(
        self, geology: Geology, simulator: Simulator | None, starts: tuple[Array, ...]
    ) -> None:
        self._geology, self._simulator, self._starts = geology, simulator, starts
        self.varying = varying_properties(geology)
        self.size = (len(geology.facies) + len(self.varying)) * int(geology.grid.active.sum())

    def draw(self, member: int, rng: np.random.Generator) -> Array:
        geology = self._geology
        codes = self._codes(member, rng)
        fields = [_depth_inside(codes == code) for code in geology.facies.codes]
        fields += [gaussian_field(codes.shape, geology.variogram, rng) for _ in self.varying]
        return np.array(fields)[:, geology.grid.active].ravel()

    def _codes(self, member: int, rng: np.random.Generator) -> Array:
        if member < len(self._starts):
            return self._starts[member]
        if self._simulator:
            return self._simulator.draw(rng)
        return truncated(self._geology, gaussian_prior(self._geology).draw(rng))


class FaciesUnknown(Unknown):
    prior: FaciesPrior

    def __init__(
        self, geology: Geology, simulator: Simulator | None = None, starts: tuple[Array, ...] = ()
    ) -> None:
        self._geology, self.names = geology, geology.facies.property_names
        self.prior = FaciesPrior(geology, simulator, starts)

    def facies(self, vector: Array) -> Array:
        geology = self._geology
        fields = self._on_grid(vector)[: len(geology.facies)]
        winners = np.where(geology.allowed, fields, -np.inf).argmax(axis=0)
        codes = np.where(geology.free, geology.facies.codes[winners], geology.hard)
        return np.where(geology.grid.active, codes, UNKNOWN)

    def inputs(self, vector: Array) -> dict[str, Array]:
        return self.inputs_beside(vector, {})

    def inputs_beside(self, vector: Array, others: Properties) -> dict[str, Array]:
        geology = self._geology
        scores = zip(self.prior.varying, self._on_grid(vector)[len(geology.facies) :], strict=True)
        correlated = correlate(geology, dict(scores))
        return geology.facies.properties(self.facies(vector), correlated, others)

    def columns(self) -> Array:
        columns = grid_columns(self._geology.grid.active)
        return np.tile(columns, self.prior.size // len(columns))

    def _on_grid(self, vector: Array) -> Array:
        active = self._geology.grid.active
        rows = vector.reshape(-1, int(active.sum()))
        fields = np.zeros((len(rows), *active.shape))
        fields[:, active] = rows
        return fields


def _depth_inside(body: Array) -> Array:
    """From -1 far outside the body to 1 deep inside it."""
    if body.all() or not body.any():
        return np.where(body, 1.0, -1.0)
    depth = ndimage.distance_transform_edt(body) - ndimage.distance_transform_edt(~body)
    return np.tanh((depth - 0.5 * np.sign(depth)) / EDGE_WIDTH)
