"""What is matched together with the facies: parameters, fields, and the rock within the facies."""

from collections.abc import Iterator

import numpy as np

from mpshm.geostats.two_point.fields import varying_properties
from mpshm.model.arrays import Array
from mpshm.solvers.contract import Problem
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.rock_scores import RockScores
from mpshm.unknowns.contract import Unknowns


def why_rock_is_constant(problem: Problem) -> Iterator[str]:
    """The reasons why the linearised method would pass over an `sd` within the facies."""
    if not problem.geology.images:
        yield "with no training image"
    if any(term.model.has_dense_data for term in problem.likelihood.terms):
        yield "with dense data, such as seismic"


class ContinuousUnknowns:
    """One vector: the `stated` unknowns of the case, then the scores of the `varying` properties.

    `draw` is the member's draw from their prior.
    """

    def __init__(self, problem: Problem, seed: np.random.SeedSequence) -> None:
        geology, self.stated = problem.geology, problem.unknowns.continuous()
        varies = varying_properties(geology) and not any(why_rock_is_constant(problem))
        self._rock = Unknowns([RockScores(geology)] if varies else [])
        self.varying = self._rock.names
        self.all = Unknowns([*self.stated.parts, *self._rock.parts])
        self.draw = self.all.draw(problem.member, seed)

    def inputs(self, vector: Array) -> dict[str, Array]:
        """The parameters and the fields, as forward models read them."""
        return self.stated.inputs(vector[: self.stated.size])

    def scores(self, vector: Array) -> dict[str, Array]:
        """Of the rock within the facies, by property."""
        return self._rock.inputs(vector[self.stated.size :])

    def rock(self, mixture: Mixture, vector: Array) -> Array:
        """What each facies' properties are, as `Mixture.mix` takes them."""
        has_means = mixture.geology.facies.parameters_of(mixture.names)
        return mixture.rock(self.scores(vector), self.inputs(vector) if has_means else {})
