"""Scalar parameters."""

from collections.abc import Mapping

import numpy as np

from mpshm.model.arrays import Array, Properties
from mpshm.priors.distributions import Constant, Distribution, StandardNormal
from mpshm.unknowns.contract import NO_COLUMN, Unknown


class Parameters(Unknown):
    """Its vector holds a standard normal score for each parameter that is not a constant."""

    prior: StandardNormal

    def __init__(self, distributions: Mapping[str, Distribution]) -> None:
        self.distributions, self.names = dict(distributions), tuple(distributions)
        free = [name for name, one in distributions.items() if not isinstance(one, Constant)]
        self._positions = {name: position for position, name in enumerate(free)}
        self.prior = StandardNormal(len(free))

    def inputs(self, vector: Array) -> dict[str, Array]:
        scores = {name: vector[position] for name, position in self._positions.items()}
        return {
            name: np.asarray(one.at(scores.get(name, 0.0)), float)
            for name, one in self.distributions.items()
        }

    def pullback(self, vector: Array, gradients: Properties, out: Array) -> None:
        for name, position in self._positions.items():
            if name in gradients:
                out[:, position] = gradients[name] * self.distributions[name].slope(
                    vector[position]
                )

    def misfit_at(self, values: Mapping[str, float]) -> float:
        """Minus the log prior density of the scores that give these values."""
        scores = [self.distributions[name].score(values[name]) for name in self._positions]
        return self.prior.misfit(np.array(scores))

    def columns(self) -> Array:
        return np.full(self.prior.size, NO_COLUMN)

    def scalars(self) -> dict[str, int]:
        return dict(self._positions)
