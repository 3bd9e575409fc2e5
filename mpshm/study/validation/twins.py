"""The twin of a case: the same case, with data from a truth that its prior does not hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.observations import Observations
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.study.plan import Plan
from mpshm.study.validation.left_out import with_realizations
from mpshm.study.validation.truths import MATCH, NOISE, ORDER, Truth, new_seed, realizations, stream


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
        plan = with_realizations(plan, order, truth.realization)
    facies = None if run["facies"] is None else np.where(job.grid.active, run["facies"], UNKNOWN)
    seed = new_seed(job.seed, MATCH, number) if drawn else job.seed
    return replace(
        plan,
        job=replace(plan.job, seed=seed, reference=facies, figures=False),
        title=f"{plan.title}, twin {number}",
        notes=(),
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
