"""The findings on a case, in order: what was read, each model's trial, and the cost."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from mpshm.forward.differences import rough_field
from mpshm.model.arrays import UNKNOWN, Array, size_text
from mpshm.model.geology import Geology
from mpshm.priors.gaussian import truncated
from mpshm.study.checkup.prior_range import PriorRange
from mpshm.study.checkup.trial import Cost, Trial
from mpshm.study.hard_data_listing import describe_hard_data
from mpshm.study.plan import Plan
from mpshm.study.running.display import counted, duration_text
from mpshm.study.running.job import Job
from mpshm.study.running.processes import usable_cores
from mpshm.study.zone_listing import describe_zones

MAX_LISTED = 30


def check_plan(plan: Plan, draws: int | None = None) -> Iterator[str]:
    """`draws` is the number of prior models to run; by default, as many as take little time."""
    job, grid = plan.job, plan.job.grid
    wells = f", {counted(len(grid.wells), 'well')}" if grid.wells else ""
    yield f"Grid: {size_text(grid.shape)}, {counted(int(grid.active.sum()), 'active cell')}{wells}."
    if job.geology:
        yield from _describe_facies(job.geology)
    for prior in plan.fields:
        yield from prior.describe()
    yield from _describe_parameters(plan)
    yield from plan.notes
    if not job.terms:
        yield "The case is valid. It has no [[data]], so it serves `mpshm realize` only."
        return
    likelihood, cost = job.problem(0).likelihood, Cost()
    prior_range = PriorRange(job, likelihood, draws)
    unknowns = job.unknowns.continuous()
    vector = unknowns.draw(0, job.seed_of(0))
    # The medians: a draw from the tail of a wide prior would say little of the case.
    vector[list(unknowns.scalars().values())] = 0.0
    fixed = job.geology.facies.properties(_trial_facies(job, job.geology)) if job.geology else {}
    try:
        for term in job.terms:
            yield from Trial(
                term, likelihood, unknowns, vector, fixed, cost, prior_range
            ).findings()
    finally:
        likelihood.restore(job.fresh)
    yield _estimate(plan, cost)
    yield "The case is ready to run."


def _describe_facies(geology: Geology) -> Iterator[str]:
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
    yield from describe_zones(geology)
    yield from describe_hard_data(geology.grid, geology.hard_at_wells(), geology.facies)


def _describe_parameters(plan: Plan) -> Iterator[str]:
    for name, prior in list(plan.parameters.items())[:MAX_LISTED]:
        low, high = prior.at(np.array([-1.645, 1.645]))
        spread = f", 90% from {low:.6g} to {high:.6g}" if low < high else ""
        yield f"Parameter {name}: {prior.distribution}, median {prior.median:.6g}{spread}."
    if len(plan.parameters) > MAX_LISTED:
        yield f"... and {len(plan.parameters) - MAX_LISTED:,} more parameters."


def _trial_facies(job: Job, geology: Geology) -> Array:
    """A model with the contrasts of the real ones: the start, or a piece of the image."""
    shape = geology.grid.shape
    if job.starts:
        return job.starts[0]
    if geology.images:
        piece = geology.images[0][tuple(slice(size) for size in shape)]
        codes = np.pad(piece, [(0, n) for n in np.subtract(shape, piece.shape)], "symmetric")
    else:
        codes = truncated(geology, rough_field(shape, np.random.default_rng(job.seed)))
    return np.where(geology.hard == UNKNOWN, codes, geology.hard)


def _estimate(plan: Plan, cost: Cost) -> str:
    job, method = plan.job, plan.job.method
    assert method
    runs = job.usual_runs
    with_gradient = not (method.needs_simulator or method.solve_ensemble)
    member = runs * (cost.run + (cost.gradient if with_gradient else 0.0))
    members = job.ensemble_size or plan.members
    workers = min(members, usable_cores())
    return (
        f"Cost of method '{method.name}': at {runs:,} runs a member, the forward models take about "
        f"{duration_text(member * ceil(members / workers))} for {counted(members, 'member')} on "
        f"{counted(workers, 'worker')}. The method's own work, on the prior and any proxy, comes "
        "on top."
    )
