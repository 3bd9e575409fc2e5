"""`mpshm check`: tries a case's forward models on one model, before any long work."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil
from typing import TypeVar

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.differences import gradient_error, pullback_of, rough_field
from mpshm.model.arrays import UNKNOWN, Array, Properties, size_text
from mpshm.model.errors import SimulationError
from mpshm.model.geology import Geology
from mpshm.solvers.likelihood import DataTerm, Likelihood, readable
from mpshm.study.execution import Plan
from mpshm.study.running.display import counted, duration_text, number_text
from mpshm.study.running.job import Job
from mpshm.study.running.processes import usable_cores

GOOD_GRADIENT = 0.05
USABLE_GRADIENT = 0.5
T = TypeVar("T")


@dataclass
class _Cost:
    """Seconds for one run of every forward model, and for their gradients."""

    run: float = 0.0
    gradient: float = 0.0


def check_plan(plan: Plan) -> Iterator[str]:
    job = plan.job
    yield from _describe(job.geology)
    yield from plan.notes
    if not job.terms:
        yield "The case is valid. It has no [[data]], so it serves `mpshm realize` only."
        return
    likelihood, cost = job.problem(0).likelihood, _Cost()
    properties = job.geology.facies.properties(_trial_model(job))
    try:
        for term in job.terms:
            yield from _check_term(term, likelihood, readable(term.model, properties), cost)
    finally:
        likelihood.restore(job.fresh)
    yield _estimate(plan, cost)
    yield "The case is ready to run."


def _describe(geology: Geology) -> Iterator[str]:
    grid = geology.grid
    wells = f", {counted(len(grid.wells), 'well')}" if grid.wells else ""
    yield f"Grid: {size_text(grid.shape)}, {counted(int(grid.active.sum()), 'active cell')}{wells}."
    shares = zip(geology.facies, geology.proportions(), strict=True)
    yield f"Facies: {', '.join(f'{one.name} {share:.0%}' for one, share in shares)}."
    if geology.template is None:
        yield f"Prior: no training image, {'a' if geology.variogram else 'no'} variogram."
    else:
        sizes = ", ".join(size_text(image.shape) for image in geology.images)
        yield (
            f"Prior: {counted(len(geology.images), 'training image')} ({sizes}), "
            f"template {size_text(geology.template.shape)}."
        )
    if known := int(np.sum(geology.hard != UNKNOWN)):
        yield f"Hard data: {counted(known, 'cell')}."


def _trial_model(job: Job) -> Array:
    """A model with the contrasts of the real ones: the start, or a piece of the image."""
    geology, shape = job.geology, job.geology.grid.shape
    if job.starts:
        return job.starts[0]
    if geology.images:
        piece = geology.images[0][tuple(slice(size) for size in shape)]
        codes = np.pad(piece, [(0, n) for n in np.subtract(shape, piece.shape)], "symmetric")
    else:
        field = rough_field(shape, np.random.default_rng(job.seed))
        levels = np.quantile(field, np.cumsum(geology.proportions())[:-1])
        codes = geology.facies.codes[np.searchsorted(levels, field)]
    return np.where(geology.hard == UNKNOWN, codes, geology.hard)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _check_term(
    term: DataTerm, likelihood: Likelihood, properties: Properties, cost: _Cost
) -> Iterator[str]:
    model = term.model
    held_out = f", {len(model.held_out):,} held out" if model.held_out else ""
    yield f"Model '{model.name}': {counted(len(model.observations), 'observation')}{held_out}."
    response, seconds = _timed(lambda: likelihood.run(model, properties, gradients=True))
    seconds /= max(response.simulations, 1)
    cost.run += seconds
    yield (
        f"  One run takes {seconds:.2g} s. A trial model has a data misfit of "
        f"{number_text(model.observations.misfit(response.values))}; "
        f"{len(model.observations):,} or less is matched."
    )
    yield from (f"  {sentence}" for sentence in model.diagnose(properties, response))
    # With a proxy, the method takes its gradients from that.
    yield f"  {_check_gradient(model, properties, response, _Cost() if term.proxy else cost)}"
    if term.proxy:
        yield f"  {_check_proxy(term.proxy, likelihood, properties, response, seconds)}"


def _check_gradient(
    model: ForwardModel, properties: Properties, response: Response, cost: _Cost
) -> str:
    weights = model.observations.residuals(response.values) / model.observations.errors
    pullback, setup_seconds = _timed(lambda: pullback_of(response))
    if pullback is None:
        return "It gives no gradient; a method that needs one estimates it from extra runs."
    seconds = setup_seconds + _timed(lambda: pullback(weights))[1]
    cost.gradient += seconds
    try:
        error = gradient_error(model, properties, response)
    except SimulationError as failure:
        return f"The gradient could not be tested, as a run close by failed: {failure}"
    if error <= GOOD_GRADIENT:
        verdict = "good"
    elif error <= USABLE_GRADIENT:
        verdict = "approximate, so a match may take more runs"
    else:
        verdict = "poor, so a match that relies on it may stall"
    return (
        f"The gradient takes {seconds:.2g} s and is {error:.2%} off central differences: {verdict}."
    )


def _check_proxy(
    proxy: ForwardModel,
    likelihood: Likelihood,
    properties: Properties,
    response: Response,
    model_seconds: float,
) -> str:
    try:
        # The first run may compile.
        for _ in range(2):
            near, seconds = _timed(lambda: likelihood.run(proxy, properties, gradients=False))
    except SimulationError as failure:
        return f"Proxy '{proxy.name}' failed; set proxy = false in [solver]. {failure}"
    gap = np.linalg.norm(near.values - response.values) / (np.linalg.norm(response.values) or 1.0)
    return (
        f"Proxy '{proxy.name}' applies: its values are {gap:.1%} off (relative L2), "
        f"and it is {model_seconds / seconds:.3g} times as fast."
    )


def _estimate(plan: Plan, cost: _Cost) -> str:
    job = plan.job
    assert job.method
    usual = getattr(job.settings, "iterations", None) or job.method.usual_runs
    runs = min(usual, job.max_simulations or usual)
    with_gradient = not job.method.needs_simulator
    member = runs * (cost.run + (cost.gradient if with_gradient else 0.0))
    workers = min(plan.members, usable_cores())
    total = member * ceil(plan.members / workers)
    return (
        f"Cost: at {runs:,} runs a member, the forward models take about {duration_text(total)} "
        f"for {counted(plan.members, 'member')} on {counted(workers, 'worker')}. "
        "The method's own work, on the prior and any proxy, comes on top."
    )
