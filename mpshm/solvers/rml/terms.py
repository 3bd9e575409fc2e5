"""One data term, linearised in the unknowns' vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.solvers.contract import Problem
from mpshm.solvers.likelihood import DataTerm
from mpshm.solvers.low_rank import data_basis
from mpshm.solvers.residuals import ResidualScale, Slopes
from mpshm.solvers.rml.settings import RmlTuning
from mpshm.solvers.sensitivities import difference, gradients_of, parameters_to_difference


@dataclass
class TermState:
    """`values` are those at the accepted point, with `offset`, the proxy's error, added.

    `rows` are the slopes of the residuals, or of their combinations in `basis`. A `direct` term
    has too many data and only a pullback; it has no rows, and is run within each step.
    `extra_runs` is what the rows cost in differences. `reported` tells whether steps are taken by
    the runs that score a model.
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
    reported: bool = False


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

    @property
    def has_two_gradients(self) -> bool:
        """Whether the model's reported run has gradients of its own, beside `simulate`'s."""
        return type(self.model).evaluate_with_gradients is not ForwardModel.evaluate_with_gradients

    def run(self, vector: Array) -> Response:
        inputs, reported = self._unknowns.inputs(vector), self.state.reported
        return self._likelihood.run(self.model, inputs, gradients=True, reported=reported)

    def has_every_gradient(self, response: Response) -> bool:
        """Differences need `simulate`: a simulator's own time steps make its values jump."""
        if not (response.pullback or response.pullback_many or response.jacobian):
            return False
        if not (read := set(self.model.parameter_names) & set(self._unknowns.scalars())):
            return True
        count = len(self.observed)
        weights = np.zeros((1, count)) if response.pullback or response.pullback_many else None
        return read <= set(gradients_of(response, weights, count))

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
        values = self.values_of(response)
        perturbed, slopes = self.perturbed(values, weight), self._scale.residuals(values, False)[1]
        weights = np.sqrt(weight * self.term.weight) * perturbed[None]
        return 0.5 * float(perturbed @ perturbed), self._rows(vector, response, slopes, weights)[0]

    def _rows(
        self, vector: Array, response: Response, slopes: Slopes, basis: Array | None
    ) -> Array:
        weights, count = None if basis is None else slopes.pull(basis), len(self.observed)
        gradients = gradients_of(response, weights, count)
        rows = self._unknowns.pullback(vector, gradients, count if basis is None else len(basis))
        for position in parameters_to_difference(self._unknowns, self.model, gradients).values():
            size = self._tuning.difference_step
            change = difference(
                lambda v: self.run(v).values, vector, response.values, position, size
            )
            rows[:, position] = change if weights is None else weights @ change
        if basis is None:
            rows = slopes.push(rows)
        if not np.isfinite(rows.sum(dtype=float)):
            raise SimulationError(f"Model '{self.model.name}' gave gradients that are not finite.")
        return rows
