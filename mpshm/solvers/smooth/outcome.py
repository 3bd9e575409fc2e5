"""A scored model as a checkpoint holds it, and the solution made of such models."""

import numpy as np

from mpshm.forward.contract import Curve, Response
from mpshm.model.arrays import Array
from mpshm.solvers.contract import Solution, State
from mpshm.solvers.likelihood import Fit, Likelihood
from mpshm.solvers.smooth.mixture import Mixture


def score(likelihood: Likelihood, mixture: Mixture, field: Array) -> State:
    """Run a field as it would be exported."""
    fit = likelihood.evaluate(exported(mixture, field))
    responses = [
        {
            "values": np.asarray(response.values),
            "held_out": response.held_out,
            "curves": {key: dict(vars(curve)) for key, curve in response.curves.items()},
        }
        for response in fit.responses
    ]
    excess = float(np.max(fit.misfits / likelihood.sizes))
    return {"field": field, "responses": responses, "excess": excess}


def is_pure(mixture: Mixture, field: Array) -> bool:
    return np.array_equal(field, mixture.pure(mixture.indices(field)))


def exported(mixture: Mixture, field: Array) -> dict[str, Array]:
    if is_pure(mixture, field):
        # Straight from the table: exp(log(500)) is not quite 500.
        return mixture.geology.facies.properties(mixture.codes(field))
    return mixture.properties(mixture.mix(field)[0])


def _fit(likelihood: Likelihood, scored: State) -> Fit:
    return likelihood.fit(
        [
            Response(
                saved["values"],
                held_out=saved["held_out"],
                curves={key: Curve(**curve) for key, curve in saved["curves"].items()},
            )
            for saved in scored["responses"]
        ]
    )


def solution(
    likelihood: Likelihood,
    mixture: Mixture,
    start: Array,
    best: State,
    rounded: State,
    prior_misfit: float,
) -> Solution:
    field = best["field"]
    return Solution(
        properties=exported(mixture, field),
        fit=_fit(likelihood, best),
        facies=mixture.codes(field),
        rounded_fit=_fit(likelihood, rounded),
        start=mixture.on_code_scale(start),
        field=mixture.on_code_scale(field),
        prior_misfit=prior_misfit,
        in_between=mixture.in_between(field),
    )
