"""One data term, linearised in the unknowns' vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.forward.coupled import simulator_of
from mpshm.forward.gradients import gradients_of, link_of
from mpshm.model.arrays import Array, Properties
from mpshm.solvers.contract import Problem, State
from mpshm.solvers.likelihood import DataTerm
from mpshm.solvers.low_rank import DataBasis
from mpshm.solvers.residuals import ResidualScale
from mpshm.solvers.rml.settings import RmlTuning
from mpshm.solvers.sensitivities import (
    RowRequest,
    affordable_rows,
    basis_for,
    difference,
    finite,
    gradients_for,
    parameters_to_difference,
)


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

    def __post_init__(self) -> None:
        self.basis = DataBasis.restored(self.basis)

    def saved(self) -> State:
        """What a checkpoint holds: the arguments of this class."""
        return vars(self) | {"basis": None if self.basis is None else dict(vars(self.basis))}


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
        kind = type(simulator_of(self.model))
        return kind.evaluate_with_gradients is not ForwardModel.evaluate_with_gradients

    def run(self, vector: Array) -> Response:
        inputs, reported = self._unknowns.inputs(vector), self.state.reported
        return self._likelihood.run(self.model, inputs, gradients=True, reported=reported)

    def has_every_gradient(self, response: Response) -> bool:
        """Differences need `simulate`: a simulator's own time steps make its values jump."""
        if not (response.pullback or response.pullback_many or response.jacobian):
            return False
        if not (read := set(self.model.parameter_names) & set(self._unknowns.scalars())):
            return True
        return read <= set(gradients_of(response, np.zeros((1, len(self.observed)))))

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

    def prepare(self, response: Response, weight: float, plain: bool) -> RowRequest | None:
        """The rows that `linearise` needs; none for a direct term, which never runs a simulator."""
        model, tuning = self.model, self._tuning
        most = affordable_rows(self._unknowns.size, tuning.most_rows, tuning.most_entries)
        only_pullback = not (response.jacobian or response.pullback_many)
        cheap = only_pullback or (model.has_dense_data and not model.offered_days)
        if len(self.observed) > most and response.pullback and cheap and not link_of(response):
            return None
        residuals, slopes = self._scale.residuals(self.values_of(response), self._logarithms(plain))
        basis = None
        if response.pullback_many:
            perturbed = np.sqrt(weight * self.term.weight) * residuals - self.state.noise
            basis = basis_for(model, response, perturbed, slopes, most)
        return RowRequest(response, slopes, basis)

    def linearise(
        self,
        vector: Array,
        response: Response,
        request: RowRequest | None,
        gradients: Properties,
        plain: bool,
    ) -> None:
        """About a run at `vector`. The state changes only if that succeeds."""
        state, runs = self.state, self._likelihood.simulations
        state.rows = None if request is None else self._rows(vector, request, gradients)
        state.values, state.direct = self.values_of(response), request is None
        state.basis = None if request is None else request.basis
        state.logarithmic = self._logarithms(plain) and not state.direct
        state.extra_runs = self._likelihood.simulations - runs

    def misfit_and_gradient(self, vector: Array, weight: float) -> tuple[float, Array]:
        """Of a direct term, for one run."""
        response = self.run(vector)
        values = self.values_of(response)
        perturbed, slopes = self.perturbed(values, weight), self._scale.residuals(values, False)[1]
        weights = DataBasis.of_rows(np.sqrt(weight * self.term.weight) * perturbed[None])
        request = RowRequest(response, slopes, weights)
        gradient = self._rows(vector, request, gradients_for([request])[0])[0]
        return 0.5 * float(perturbed @ perturbed), gradient

    def _logarithms(self, plain: bool) -> bool:
        return not (plain or self.model.has_dense_data)

    def _rows(self, vector: Array, request: RowRequest, gradients: Properties) -> Array:
        rows = request.rows(self._unknowns.pullback(vector, gradients, len(request)))
        values, size = request.response.values, self._tuning.difference_step
        for position in parameters_to_difference(self._unknowns, self.model, gradients).values():
            change = difference(lambda v: self.run(v).values, vector, values, position, size)
            rows[:, position] = request.row_changes(change)
        return finite(rows, self.model)
