"""A scored model as a checkpoint holds it, and the solution made of such models."""

from dataclasses import dataclass

from mpshm.model.arrays import Array
from mpshm.solvers.contract import Solution, State
from mpshm.solvers.likelihood import Likelihood, stored_responses
from mpshm.solvers.smooth.continuous import ContinuousUnknowns
from mpshm.solvers.smooth.mixture import Mixture


@dataclass(frozen=True)
class Scored:
    """`vector` holds the continuous unknowns, `responses` are `stored_responses`, and `excess` is
    the worst term's misfit per datum."""

    field: Array
    vector: Array
    responses: list[State]
    excess: float


class Scorer:
    """Runs models as they would be exported. With no `continuous` unknowns, vectors are empty."""

    def __init__(
        self, likelihood: Likelihood, mixture: Mixture, continuous: ContinuousUnknowns | None = None
    ) -> None:
        self._likelihood, self._mixture, self._continuous = likelihood, mixture, continuous

    def score(self, field: Array, vector: Array) -> Scored:
        fit = self._likelihood.evaluate(self._exported(field, vector))
        excess = self._likelihood.excess(fit.misfits)
        return Scored(field, vector, stored_responses(fit.responses), excess)

    def solution(
        self, start: Array, best: Scored, rounded: Scored, prior_misfit: float
    ) -> Solution:
        mixture, continuous = self._mixture, self._continuous
        return Solution(
            properties=self._exported(best.field, best.vector),
            fit=self._likelihood.fit_from(best.responses),
            facies=mixture.codes(best.field),
            rounded_fit=self._likelihood.fit_from(rounded.responses),
            start=mixture.on_code_scale(start),
            field=mixture.on_code_scale(best.field),
            prior_misfit=prior_misfit,
            in_between=mixture.in_between(best.field),
            start_inputs=continuous.inputs(continuous.draw) if continuous else None,
        )

    def _exported(self, field: Array, vector: Array) -> dict[str, Array]:
        mixture, continuous = self._mixture, self._continuous
        scores = continuous.scores(vector) if continuous else {}
        others = continuous.inputs(vector) if continuous else {}
        if mixture.is_pure(field):
            # Straight from the table: exp(log(500)) is not quite 500.
            return mixture.geology.facies.properties(mixture.codes(field), scores, others) | others
        return mixture.properties(mixture.mix(field, mixture.rock(scores, others))[0]) | others
