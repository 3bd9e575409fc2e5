"""What is matched together with the facies: parameters, fields, and the rock within the facies."""

from collections.abc import Iterable, Iterator

import numpy as np

from mpshm.geostats.two_point.fields import varying_properties
from mpshm.model.arrays import Array
from mpshm.priors.probability import template_of
from mpshm.solvers.contract import Problem
from mpshm.solvers.smooth.rock_scores import RockScores
from mpshm.unknowns.contract import Unknown, Unknowns


def why_rock_is_constant(problem: Problem) -> Iterator[str]:
    """The reasons why the linearised method would pass over an `sd` within the facies."""
    if not problem.geology.images:
        yield "with no training image"
    if any(term.model.has_dense_data for term in problem.likelihood.terms):
        yield "with dense data, such as seismic"


class WeightedUnknowns(Unknowns):
    """The covariance of all but the parameters is divided by `weight`. Draws stay as they are."""

    def __init__(self, parts: Iterable[Unknown], weight: float) -> None:
        super().__init__(parts)
        self._shares = np.full(self.size, 1 / weight, np.float32)
        self._shares[list(self.scalars().values())] = 1

    def apply_covariance(self, vectors: Array) -> Array:
        return super().apply_covariance(vectors) * self._shares


class ContinuousUnknowns:
    """One vector: the `stated` unknowns of the case, then the scores of the `varying` properties.

    `draw` is the member's draw from their prior. The smooth prior counts each cell once for every
    cell of the template, and `field_weight` does the same for the priors of the cells' properties.
    Without it, permeable shale would take the place of channels.
    """

    def __init__(self, problem: Problem, seed: np.random.SeedSequence) -> None:
        geology, self.stated = problem.geology, problem.unknowns.continuous()
        varies = varying_properties(geology) and not any(why_rock_is_constant(problem))
        self._rock = Unknowns([RockScores(geology)] if varies else [])
        self.varying = self._rock.names
        has_fields = self._rock.size + self.stated.size > len(self.stated.scalars())
        self.field_weight = int(template_of(geology).sum()) if has_fields and geology.images else 1
        self.all = WeightedUnknowns([*self.stated.parts, *self._rock.parts], self.field_weight)
        self.draw = self.all.draw(problem.member, seed)

    def inputs(self, vector: Array) -> dict[str, Array]:
        """The parameters and the fields, as forward models read them."""
        return self.stated.inputs(vector[: self.stated.size])

    def scores(self, vector: Array) -> dict[str, Array]:
        """Of the rock within the facies, by property."""
        return self._rock.inputs(vector[self.stated.size :])
