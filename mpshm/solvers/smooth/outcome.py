"""A scored model as a checkpoint holds it, and the solution made of such models."""

from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.contract import Solution, State
from mpshm.solvers.likelihood import Likelihood, stored_responses
from mpshm.solvers.smooth.mixture import Mixture


@dataclass(frozen=True)
class Scored:
    """`responses` are `stored_responses`, and `excess` is the worst term's misfit per datum."""

    field: Array
    responses: list[State]
    excess: float


def score(likelihood: Likelihood, mixture: Mixture, field: Array) -> Scored:
    """Run a field as it would be exported."""
    fit = likelihood.evaluate(exported(mixture, field))
    excess = float(np.max(fit.misfits / likelihood.sizes))
    return Scored(field, stored_responses(fit.responses), excess)


def exported(mixture: Mixture, field: Array) -> dict[str, Array]:
    if mixture.is_pure(field):
        # Straight from the table: exp(log(500)) is not quite 500.
        return mixture.geology.facies.properties(mixture.codes(field))
    return mixture.properties(mixture.mix(field)[0])


def solution(
    likelihood: Likelihood,
    mixture: Mixture,
    start: Array,
    best: Scored,
    rounded: Scored,
    prior_misfit: float,
) -> Solution:
    return Solution(
        properties=exported(mixture, best.field),
        fit=likelihood.fit_from(best.responses),
        facies=mixture.codes(best.field),
        rounded_fit=likelihood.fit_from(rounded.responses),
        start=mixture.on_code_scale(start),
        field=mixture.on_code_scale(best.field),
        prior_misfit=prior_misfit,
        in_between=mixture.in_between(best.field),
    )
