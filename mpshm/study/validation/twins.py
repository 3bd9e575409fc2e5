"""The twin of a case: the same case, with data from a truth that its prior does not hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import UnsupportedError
from mpshm.model.notes import collected_notes
from mpshm.model.observations import Observations
from mpshm.priors.contract import PropertyPrior
from mpshm.priors.ensemble.prior import EnsemblePrior
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.study.plan import Plan
from mpshm.study.validation.truths import MATCH, NOISE, ORDER, Truth, new_seed, realizations, stream
from mpshm.unknowns.contract import Unknowns
from mpshm.unknowns.fields import Fields


def with_terms(plan: Plan, terms: Sequence[DataTerm]) -> Plan:
    """The plan with other forward models."""
    fresh = Likelihood(terms).snapshot()
    return replace(plan, job=replace(plan.job, terms=tuple(terms), fresh=fresh))


def twin_plan(
    plan: Plan, number: int, truth: Truth, run: Mapping[str, Any], noise: float, drawn: bool
) -> Plan:
    """`run` is what the truth simulates, and `noise` scales the noise that is added to it.

    Twins of `drawn` truths get seeds and starts of their own, since the limits of the scores hold
    for independent experiments. A given truth is matched from the case's.
    """
    job = plan.job
    rng = np.random.default_rng(stream(job.seed, NOISE, number))
    given: Sequence[Observations | None] = truth.data or [None for _ in job.terms]
    tables = zip(job.terms, run["responses"], given, strict=True)
    plan = with_terms(plan, [_observed(*table, noise, rng) for table in tables])
    if truth.realization is not None:
        order = np.arange(realizations(job) or 0)
        if drawn:
            np.random.default_rng(stream(job.seed, ORDER, number + 1)).shuffle(order)
        plan = _with_realizations(plan, order, truth.realization)
    facies = None if run["facies"] is None else np.where(job.grid.active, run["facies"], UNKNOWN)
    seed = new_seed(job.seed, MATCH, number) if drawn else job.seed
    return replace(
        plan,
        job=replace(plan.job, seed=seed, reference=facies, figures=False),
        title=f"{plan.title}, twin {number}",
        notes=(),
    )


def check_priors(plan: Plan) -> None:
    """Refuse a prior whose truths would stay among its members' starts."""
    if plan.job.geology and plan.job.geology.realizations:
        raise UnsupportedError(
            "A truth cannot be left out of an ensemble that gives facies. Leave some realizations "
            "out of the case, and give them to `Case.validate` as truths."
        )
    for prior in plan.fields:
        if prior.realizations and not isinstance(prior, EnsemblePrior):
            raise UnsupportedError(
                f"A truth cannot be left out of the realizations of prior '{prior.name}'. Give "
                "`Case.validate` truths that are not among them."
            )


def _observed(
    term: DataTerm,
    response: Mapping[str, Any],
    given: Observations | None,
    noise: float,
    rng: np.random.Generator,
) -> DataTerm:
    def noisy(stated: Observations, values: Array) -> Observations:
        return stated.with_values(values + noise * stated.with_values(values).draw_noise(rng))

    model = term.model
    seen = noisy(model.observations, response["values"]) if given is None else given
    later = None
    if model.held_out is not None and response["held_out"] is not None:
        later = noisy(model.held_out, response["held_out"])
    proxy = term.proxy and term.proxy.with_observations(seen, later)
    return replace(term, model=model.with_observations(seen, later), proxy=proxy)


def _with_realizations(plan: Plan, order: Array, left_out: int) -> Plan:
    """Every ensemble takes the same `order`, so that realizations which belong together stay so."""
    priors = {id(prior): _reordered(prior, order, left_out) for prior in plan.fields}
    parts = [
        Fields(priors[id(part.prior)]) if id(part.prior) in priors else part
        for part in plan.job.unknowns.parts
    ]
    job = replace(plan.job, unknowns=Unknowns(parts))
    return replace(plan, job=job, fields=tuple(priors.values()))


def _reordered(prior: PropertyPrior, order: Array, left_out: int) -> PropertyPrior:
    """Its covariance and its limits are estimated anew, without the truth."""
    if not isinstance(prior, EnsemblePrior):
        return prior
    numbers = [n for n in (*order, *range(len(order), prior.realizations or 0)) if n != left_out]
    arrays = {n: np.zeros((len(numbers), *prior.grid.shape), np.float32) for n in prior.properties}
    for place, number in enumerate(numbers):
        for name, values in prior.realization(number).items():
            arrays[name][place][prior.grid.active] = values
    with collected_notes():  # The case has given them.
        return EnsemblePrior(prior.settings.model_copy(update={"ensemble": arrays}), prior.context)
