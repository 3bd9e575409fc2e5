"""A prior that multiplies each layer's permeability by one lognormal factor."""

import numpy as np
from pydantic import PositiveFloat

import mpshm


class LayerFactors(mpshm.PropertyPrior):
    """Its vector is the logarithm of PERMX in the active cells."""

    name = "layer_factors"
    properties = ("permx",)

    class Settings(mpshm.Settings):
        sd: PositiveFloat = 1.0

    def __init__(self, settings: Settings, context: mpshm.PriorContext) -> None:
        super().__init__(settings, context)
        active, own = self.grid.active, context.own_properties.get("permx")
        if own is None or not np.all(own[active] > 0):
            raise mpshm.InputError("Prior 'layer_factors' needs a deck whose PERMX is above zero.")
        self.own = np.log(own[active])
        # One column for each layer, which is 1 in that layer's cells.
        self.layers = np.equal.outer(np.nonzero(active)[2], np.arange(self.grid.shape[2]))

    def draw(self, member: int, rng: np.random.Generator) -> np.ndarray:
        return self.own + self.layers @ rng.normal(0, self.settings.sd, self.layers.shape[1])

    def apply_covariance(self, vectors: np.ndarray) -> np.ndarray:
        """This is optional. With it, `rml` can use the prior."""
        return self.settings.sd**2 * (vectors @ self.layers) @ self.layers.T
