"""Rock that varies within the facies, as a continuous unknown."""

import numpy as np

from mpshm.geostats.two_point.fields import correlate, member_scores, varying_properties
from mpshm.model.arrays import Array
from mpshm.model.geology import Geology
from mpshm.numerics.variogram_fields import variogram_covariance
from mpshm.priors.contract import Prior
from mpshm.unknowns.contract import Unknown, grid_columns


class ScorePrior(Prior):
    """Of `property_scores`: a standard normal field on the whole grid for each varying property."""

    def __init__(self, geology: Geology) -> None:
        self._geology, names = geology, varying_properties(geology)
        self.shape = (len(names), *geology.grid.shape)
        self.size = int(np.prod(self.shape))
        units = dict(zip(names, np.eye(len(names)), strict=True))
        root = np.array(list(correlate(geology, units).values()))
        self._correlations = root @ root.T

    def draw(self, member: int, rng: np.random.Generator) -> Array:
        return np.ravel(list(member_scores(self._geology, member, rng).values()))

    def apply_covariance(self, vectors: Array) -> Array:
        by_property = vectors.reshape(len(vectors), self.shape[0], -1)
        fields = (self._correlations.astype(vectors.dtype) @ by_property).reshape(-1, *self.shape)
        if variogram := self._geology.variogram:
            fields = variogram_covariance(self.shape[1:], variogram).apply(fields)
        return fields.reshape(vectors.shape)


class RockScores(Unknown):
    """Its inputs are the scores that `FaciesSet.properties` takes, and not the properties."""

    prior: ScorePrior

    def __init__(self, geology: Geology) -> None:
        self.names, self.prior = tuple(varying_properties(geology)), ScorePrior(geology)

    def inputs(self, vector: Array) -> dict[str, Array]:
        return dict(zip(self.names, vector.reshape(self.prior.shape), strict=True))

    def columns(self) -> Array:
        return np.tile(grid_columns(np.ones(self.prior.shape[1:], bool)), len(self.names))
