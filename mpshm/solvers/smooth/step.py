"""A damped linearised step: many L-BFGS iterations on the surrogates, then one forward run."""

from collections.abc import Callable

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.smooth.lbfgs import MAX_TRIALS, minimise
from mpshm.solvers.smooth.local_misfit import LocalMisfit
from mpshm.solvers.smooth.preconditioner import Preconditioner
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.spaces import Point, Space


def take_step(search: LinearisedSearch, space: Space, local: LocalMisfit) -> None:
    """Minimise prior + surrogates + a proximal term, and judge the result."""
    at, predictions = search.at, {}
    origin = space(at.coordinates)
    precondition = _preconditioner(search, local, origin, space.curvature(at.damping))

    def objective(shift: Array) -> tuple[float, Array]:
        if search.spare_runs() < search.runs_per_step(inner=-MAX_TRIALS):
            return np.inf, np.zeros(shift.shape)
        moved = precondition(shift)
        point = space(at.coordinates + moved)
        predicted = local(point.field)
        if space.damps_field:
            moved = point.field - origin.field
            gradient = point.pullback(predicted.gradient + at.damping * moved)
        else:
            gradient = point.pullback(predicted.gradient) + at.damping * moved
        value = point.penalty + predicted.value + 0.5 * at.damping * float(np.vdot(moved, moved))
        predictions[value] = predicted.misfit, predicted.residuals
        return value, precondition(gradient)

    assert at.schedule
    iterations = at.schedule.inner_iterations or space.iterations
    descent = minimise(objective, np.zeros(at.coordinates.shape), iterations)
    if descent.point.any():
        coordinates = at.coordinates + precondition(descent.point)
        point, (misfit, residuals) = space(coordinates), predictions[descent.value]
        step = local.continuous_step(residuals)
        if search.judge(point.field, step, misfit, point.penalty, origin.penalty):
            at.coordinates = coordinates


def _preconditioner(
    search: LinearisedSearch, local: LocalMisfit, origin: Point, curvature: float
) -> Callable[[Array], Array]:
    count = sum(len(one.state.rows) for one in search.surrogates)
    if not 0 < count * search.at.coordinates.size < search.tuning.most_entries:
        return lambda vector: vector
    mixed, to_field = search.mixture.mix(origin.field, local.rock)
    of_prior = origin.pullback(np.zeros(origin.field.shape))
    rows = np.empty((len(local.residuals), of_prior.size), np.float32)
    for row, in_mixed in zip(rows, local.reduced_rows, strict=True):
        row[:] = (origin.pullback(to_field(in_mixed.reshape(mixed.shape))) - of_prior).ravel()
    return Preconditioner(rows, curvature)
