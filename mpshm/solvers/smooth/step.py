"""A damped linearised step: many L-BFGS iterations on the surrogates, then one forward run."""

from collections.abc import Callable

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.smooth.lbfgs import MAX_TRIALS, minimise
from mpshm.solvers.smooth.preconditioner import Preconditioner
from mpshm.solvers.smooth.search import LinearisedSearch
from mpshm.solvers.smooth.spaces import Point, Space


class LocalMisfit:
    """The weighted misfit of all the surrogates, near the accepted model."""

    def __init__(self, search: LinearisedSearch) -> None:
        self._mixture, self._field = search.mixture, search.at.field
        self._terms = list(zip(search.at.weights, search.surrogates, strict=True))

    def __call__(self, field: Array) -> tuple[float, Array]:
        mixed, to_field = self._mixture.mix(field)
        value, gradient = 0.0, np.zeros(mixed.shape)
        for weight, surrogate in self._terms:
            misfit, slope = surrogate(mixed)
            value += weight * misfit
            gradient += weight * slope
        return value, to_field(gradient)

    def linear(self) -> tuple[Array, Array]:
        """The linearised terms' rows and residuals, scaled to their share of the objective."""
        rows = [np.empty((0, self._terms[0][1].state.mixed.size), np.float32)]
        residuals = [np.empty(0)]
        for weight, one in self._terms:
            if len(one.state.rows):
                roots = np.sqrt(weight * one.state.emphasis * np.ones(len(one.state.rows)))
                rows.append(roots[:, None].astype(np.float32) * one.state.rows)
                residuals.append(roots * one.combined(one.residuals()))
        return np.concatenate(rows), np.concatenate(residuals)

    def direct_gradient(self) -> Array:
        """Of the terms that are not linearised, in the accepted model's mixed properties."""
        mixed = self._mixture.mix(self._field)[0]
        return sum((weight * one(mixed)[1] for weight, one in self._terms if one.direct), 0 * mixed)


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
        misfit, in_field = local(point.field)
        if space.damps_field:
            moved = point.field - origin.field
            gradient = point.pullback(in_field + at.damping * moved)
        else:
            gradient = point.pullback(in_field) + at.damping * moved
        value = point.penalty + misfit + 0.5 * at.damping * float(np.vdot(moved, moved))
        predictions[value] = misfit
        return value, precondition(gradient)

    assert at.schedule
    iterations = at.schedule.inner_iterations or space.iterations
    descent = minimise(objective, np.zeros(at.coordinates.shape), iterations)
    if descent.point.any():
        coordinates = at.coordinates + precondition(descent.point)
        point = space(coordinates)
        if search.judge(point.field, predictions[descent.value], point.penalty, origin.penalty):
            at.coordinates = coordinates


def _preconditioner(
    search: LinearisedSearch, local: LocalMisfit, origin: Point, curvature: float
) -> Callable[[Array], Array]:
    count = sum(len(one.state.rows) for one in search.surrogates)
    if not 0 < count * search.at.coordinates.size < search.tuning.most_entries:
        return lambda vector: vector
    mixed, to_field = search.mixture.mix(origin.field)
    of_prior = origin.pullback(np.zeros(origin.field.shape))
    rows = np.empty((count, of_prior.size), np.float32)
    for row, in_mixed in zip(rows, local.linear()[0], strict=True):
        row[:] = (origin.pullback(to_field(in_mixed.reshape(mixed.shape))) - of_prior).ravel()
    return Preconditioner(rows, curvature)
