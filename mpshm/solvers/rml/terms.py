"""One data term, linearised in the unknowns' vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import SimulationError, UnsupportedError
from mpshm.solvers.contract import Problem
from mpshm.solvers.likelihood import DataTerm
from mpshm.solvers.low_rank import data_basis
from mpshm.solvers.residuals import ResidualScale
from mpshm.solvers.rml.settings import RmlTuning


@dataclass
class TermState:
    """`values` are those at the accepted point, with `offset`, the proxy's error, added.

    `rows` are the slopes of the residuals, or of their combinations in `basis`. A `direct` term
    has too many data and only a pullback; it has no rows, and is run within each step.
    `extra_runs` is what the rows cost in differences.
    """

    noise: Array
    offset: Array
    on_proxy: bool
    values: Any = None
    rows: Any = None
    basis: Any = None
    direct: bool = False
    logarithmic: bool = True
    extra_runs: int = 0


class LinearisedTerm:
    """Its misfit is `0.5 * |sqrt(weight) * residuals - noise|**2`."""

    def __init__(self, term: DataTerm, problem: Problem, state: TermState, tuning: RmlTuning):
        self.term, self.state, self.observed = term, state, term.model.observations
        self._unknowns, self._likelihood = problem.unknowns, problem.likelihood
        self._tuning, self._scale = tuning, ResidualScale(self.observed)

    @property
    def model(self) -> ForwardModel:
        return self.term.proxy if self.state.on_proxy and self.term.proxy else self.term.model

    @property
    def scale_matters(self) -> bool:
        """Whether the residuals in use differ from the plain ones."""
        return self.state.logarithmic and self._scale.applies

    def run(self, vector: Array) -> Response:
        return self._likelihood.run(self.model, self._unknowns.inputs(vector), gradients=True)

    def values_of(self, response: Response) -> Array:
        return response.values + self.state.offset

    def residuals(self, values: Array) -> Array:
        return self._scale.residuals(values, self.state.logarithmic)[0]

    def perturbed(self, values: Array, weight: float) -> Array:
        return np.sqrt(weight * self.term.weight) * self.residuals(values) - self.state.noise

    def combined(self, residuals: Array) -> Array:
        """As the rows see them."""
        return residuals if self.state.basis is None else self.state.basis @ residuals

    def separated(self, change: Array) -> Array:
        """The transpose of `combined`."""
        return change if self.state.basis is None else change @ self.state.basis

    def predicted_excess(self, change: Array) -> float:
        """The misfit per datum, unperturbed, once the rows' residuals have changed so much."""
        state = self.state
        residuals = self.residuals(state.values) + self.separated(change)
        values = self._scale.values(residuals, state.logarithmic)
        return self.observed.misfit(values) / len(self.observed)

    def linearise(self, vector: Array, response: Response, weight: float, plain: bool) -> None:
        """About a run at `vector`. The state changes only if that succeeds."""
        count, tuning = len(self.observed), self._tuning
        most = int(np.clip(tuning.most_entries / self._unknowns.size, 2, tuning.most_rows))
        few = count <= most
        only_pullback = response.pullback and not (response.jacobian or response.pullback_many)
        direct = bool(not few and response.pullback and (only_pullback or self.model.dense_data))
        logarithmic = not (plain or direct)
        values = self.values_of(response)
        rows = basis = None
        runs = self._likelihood.simulations
        if not direct:
            residuals, slopes = self._scale.residuals(values, logarithmic)
            if not few and response.pullback_many:
                perturbed = np.sqrt(weight * self.term.weight) * residuals - self.state.noise
                basis = data_basis(self.observed, perturbed, most)
            rows = self._rows(vector, response, slopes, basis)
        state = self.state
        state.values, state.rows, state.basis = values, rows, basis
        state.direct, state.logarithmic = direct, logarithmic
        state.extra_runs = self._likelihood.simulations - runs

    def misfit_and_gradient(self, vector: Array, weight: float) -> tuple[float, Array]:
        """Of a direct term, for one run."""
        response = self.run(vector)
        perturbed = self.perturbed(self.values_of(response), weight)
        slopes = np.sqrt(weight * self.term.weight) / self.observed.errors
        return 0.5 * float(perturbed @ perturbed), self._rows(
            vector, response, slopes, perturbed[None]
        )[0]

    def _rows(self, vector: Array, response: Response, slopes: Array, basis: Array | None) -> Array:
        gradients = _gradients(response, basis * slopes if basis is not None else None, len(slopes))
        scalars, count = self._unknowns.scalars(), len(slopes) if basis is None else len(basis)
        rows = self._unknowns.pullback(vector, gradients, count)
        for name in self._unknowns.names:
            if name in self.model.properties and name not in gradients:
                raise UnsupportedError(
                    f"Model '{self.model.name}' gives no gradient by {name}, which 'rml' needs. "
                    'Set method = "es_mda".'
                )
            if name in scalars and name in self.model.parameter_names and name not in gradients:
                change = self._difference(vector, response, scalars[name])
                rows[:, scalars[name]] = change if basis is None else basis @ (slopes * change)
        if basis is None:
            rows *= slopes[:, None].astype(np.float32)
        if not np.isfinite(rows.sum(dtype=float)):
            raise SimulationError(f"Model '{self.model.name}' gave gradients that are not finite.")
        return rows

    def _difference(self, vector: Array, response: Response, position: int) -> Array:
        """One more run, towards the middle of the prior, or away from it if that fails."""
        inwards = -np.copysign(self._tuning.difference_step, vector[position])

        def slope(step: float) -> Array:
            moved = vector.copy()
            moved[position] += step
            return (self.run(moved).values - response.values) / step

        try:
            return slope(inwards)
        except SimulationError:
            return slope(-inwards)


def _gradients(response: Response, weights: Array | None, count: int) -> Properties:
    """Of these weighted sums of the data; with no weights, of each datum."""
    if weights is None and response.jacobian:
        return response.jacobian()
    if not (response.pullback_many or response.pullback):
        return {}
    weights = np.eye(count) if weights is None else weights
    if response.pullback_many and (len(weights) > 1 or not response.pullback):
        return response.pullback_many(weights)
    assert response.pullback
    rows = [response.pullback(row) for row in weights]
    return {name: np.array([row[name] for row in rows], np.float32) for name in rows[0]}
