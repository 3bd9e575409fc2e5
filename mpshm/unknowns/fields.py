"""Continuous cell properties."""

import numpy as np

from mpshm.model.arrays import Array, Properties
from mpshm.priors.contract import PropertyPrior
from mpshm.unknowns.contract import Unknown, grid_columns


class Fields(Unknown):
    """The properties of one prior. Inactive cells take the mean, which any model can read."""

    prior: PropertyPrior

    def __init__(self, prior: PropertyPrior) -> None:
        self.prior, self.names, self._active = prior, tuple(prior.properties), prior.grid.active
        self._scalings = [prior.scaling(name) for name in self.names]

    def inputs(self, vector: Array) -> dict[str, Array]:
        fields = {}
        for name, (values, _) in zip(self.names, self._unscaled(vector), strict=True):
            fields[name] = np.full(self._active.shape, float(f"{values.mean():.3g}"))
            fields[name][self._active] = values
        return fields

    def pullback(self, vector: Array, gradients: Properties, out: Array) -> None:
        parts = np.split(out, len(self.names), axis=1)
        for name, (_, slopes), part in zip(self.names, self._unscaled(vector), parts, strict=True):
            for row, gradient in zip(part, gradients.get(name, ()), strict=False):
                row[:] = gradient[self._active] * slopes

    def bounds(self) -> Array:
        return np.hstack([one.bounds(int(self._active.sum())) for one in self._scalings])

    def columns(self) -> Array:
        return np.tile(grid_columns(self._active), len(self.names))

    def _unscaled(self, vector: Array) -> list[tuple[Array, Array]]:
        parts = vector.reshape(len(self.names), -1)
        return [scaling.unscale(part) for scaling, part in zip(self._scalings, parts, strict=True)]
