"""A facies simulator in which each layer has one facies."""

import numpy as np

import mpshm


class LayerCake(mpshm.geostats.Simulator):
    name = "layer_cake"

    def fill(
        self, known: np.ndarray, rng: np.random.Generator, soft: np.ndarray | None
    ) -> np.ndarray:
        """A layer that holds a known cell takes that cell's facies."""
        geology, model = self.geology, known.copy()
        for k in range(model.shape[2]):
            layer = model[:, :, k]
            code = layer.max()
            if code < 0:
                code = rng.choice(geology.facies.codes, p=geology.proportions())
            layer[(layer < 0) & geology.grid.active[:, :, k]] = code
        return model
