"""A cheap local model of one data term, from the best that its forward model offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Properties
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.low_rank import DataBasis
from mpshm.solvers.residuals import ResidualScale, Slopes
from mpshm.solvers.sensitivities import (
    RowRequest,
    affordable_rows,
    basis_for,
    difference,
    finite,
    parameters_to_difference,
)
from mpshm.solvers.smooth.continuous import ContinuousUnknowns
from mpshm.solvers.smooth.ensemble import MEMBERS, estimate_rows, sample
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.surrogate_state import Source, SurrogateState
from mpshm.solvers.smooth.tuning import LinearisedTuning

OUTLYING = 3.0
"""A residual so many times the typical one gains emphasis."""


@dataclass(frozen=True)
class Trial:
    """A run of a field with a vector of the continuous unknowns, which give `mixed`."""

    field: Array
    mixed: Array
    vector: Array
    response: Response
    misfit: float


class Prediction(NamedTuple):
    """`residuals` are as the rows see them. `gradient` gives that of the misfit in the mixed
    properties, once its argument is added to those residuals."""

    misfit: float
    residuals: Array
    gradient: Callable[[Array], Array]


class Surrogate:
    """A linearisation about the latest accepted model, or the model itself if it is direct.

    Linearised data are compared on their `ResidualScale`. Near a match the misfit is the true one.
    Steps fit the data plus the member's own noise, which `rng` draws. Dense data get none: they
    would fit it cell by cell.
    """

    def __init__(
        self,
        term: DataTerm,
        likelihood: Likelihood,
        mixture: Mixture,
        continuous: ContinuousUnknowns,
        tuning: LinearisedTuning,
        rng: np.random.Generator,
    ) -> None:
        self.term, self.likelihood, self._mixture = term, likelihood, mixture
        self._observed, self._tuning = term.model.observations, tuning
        self._scale, self.size = ResidualScale(self._observed), len(self._observed)
        self._continuous, read = continuous, set(term.model.properties)
        self._reads_fields = bool(read & set(continuous.stated.names))
        self._means = mixture.geology.facies.parameters_of(read)
        parameters = {*term.model.parameter_names, *self._means}
        few_data = self.size <= tuning.most_rows
        self._needs_rows = bool(
            self._reads_fields
            or read & set(continuous.varying)
            or (few_data and parameters & set(continuous.stated.scalars()))
        )
        """Continuous unknowns are fitted through rows, even if each row takes a pullback."""
        self._dense = term.model.has_dense_data
        self._reads_facies = bool(read & set(mixture.names))
        noise = rng.standard_normal(self.size) * (not self._dense)
        self.state = SurrogateState("proxy" if term.proxy else "model", np.zeros(self.size), noise)

    @property
    def source(self) -> Source:
        return self.state.source

    @property
    def direct(self) -> bool:
        return self.state.direct

    @property
    def model(self) -> ForwardModel:
        """The one that its steps run."""
        return self.term.proxy if self.term.proxy and self.source == "proxy" else self.term.model

    @property
    def _logarithmic(self) -> bool:
        return not (self.direct or self._dense)

    def _update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def _residuals(self, values: Array) -> tuple[Array, Slopes]:
        """The residuals before the offset, and their slopes in the values."""
        return self._scale.residuals(values, self._logarithmic)

    def residuals(self, values: Array | None = None) -> Array:
        """Of these values, by default the accepted ones, against the perturbed data."""
        values = self.state.values if values is None else values
        return self._residuals(values)[0] + self.state.offset + self.state.noise

    def combined(self, residuals: Array) -> Array:
        """As the rows see them."""
        return residuals if self.state.basis is None else self.state.basis @ residuals

    @property
    def misfit(self) -> float:
        """Against the data as they were observed."""
        return 0.5 * float(np.sum((self.residuals() - self.state.noise) ** 2))

    @property
    def plain_misfit(self) -> float:
        """The misfit as users define it, which the one above only approaches near a match."""
        if not (self._logarithmic and self._scale.applies):
            return self.misfit
        values = self._scale.values(self.residuals() - self.state.noise, logarithmic=True)
        return self._observed.misfit(values)

    def halve_noise(self) -> None:
        """A few data with much noise could keep a member from ever matching them."""
        self._update(noise=self.state.noise / 2)

    def use_few_rows(self, few: bool) -> None:
        """From the next linearisation on: two rows for each series, where that is cheaper."""
        self._update(few_rows=few)

    def emphasised_misfit(self, values: Array | None = None) -> float:
        return 0.5 * float(np.sum(self.state.emphasis * self.residuals(values) ** 2))

    def emphasise(self, outliers: bool) -> None:
        """Weigh up the few data that stay far off while the rest fit, or else none.

        A rate hardly feels a front that has not reached its well, so the faint gradient that leads
        to a missing breakthrough has to be made to count.
        """
        exact_rows = not self.direct and self.source != "ensemble" and self.state.basis is None
        if not (outliers and exact_rows):
            self._update(emphasis=1.0)
            return
        sizes = np.abs(self.residuals())
        outlying = sizes > OUTLYING * max(1.0, 1.5 * float(np.median(sizes)))
        outlying &= ~self._scale.doubted
        change = np.where(outlying, 2.0, np.where(sizes < 1, 0.8, 1.0))
        self._update(emphasis=np.clip(self.state.emphasis * change, 1, self._tuning.most_emphasis))

    def _run(self, mixed: Array, vector: Array) -> Response:
        inputs = self._mixture.properties(mixed) | self._continuous.inputs(vector)
        return self.likelihood.run(self.model, inputs, gradients=self.source != "ensemble")

    def trial(self, field: Array, mixed: Array, vector: Array) -> Trial:
        response = self._run(mixed, vector)
        return Trial(field, mixed, vector, response, self.emphasised_misfit(response.values))

    def accepted(self) -> Trial:
        state = self.state
        response, misfit = Response(state.values), self.emphasised_misfit()
        return Trial(state.field, state.mixed, state.vector, response, misfit)

    def prepare(self, trial: Trial) -> RowRequest | None:
        """Choose how to linearise about a trial. Returns the rows that `accept` then needs."""
        response = trial.response
        pulled = response.pullback and self._needs_rows
        exact = bool(
            response.jacobian or response.pullback_many or pulled or not self._reads_facies
        )
        source = self.source if exact or response.pullback else "ensemble"
        self._update(source=source, direct=source != "ensemble" and not exact)
        if self.direct or source == "ensemble":
            return None
        basis = None if response.jacobian and not response.pullback_many else self._basis(trial)
        return RowRequest(response, self._residuals(response.values)[1], basis)

    def accept(
        self,
        trial: Trial,
        request: RowRequest | None,
        gradients: Properties,
        prior: GaussianPrior,
        rng: np.random.Generator,
        spare_runs: Callable[[], float],
    ) -> None:
        """Linearise about a trial. `prior` and `rng` draw the perturbations of an ensemble."""
        response = trial.response
        if self.direct:
            self._update(rows=np.empty(0))
        elif request is not None:
            gradients = self._take_rows(trial, request, gradients)
        elif spare_runs() >= MEMBERS:
            self._estimate_rows(trial, prior, rng)
        self._take_continuous_rows(trial, gradients, spare_runs)
        values = np.asarray(response.values, float)
        self._update(field=trial.field, mixed=trial.mixed, vector=trial.vector, values=values)

    def learn(self, trial: Trial) -> None:
        """Correct the rows, where they are largest, so that they predict a rejected trial."""
        if self.direct or self._means:
            return
        rows, step = self.state.rows.copy(), (trial.mixed - self.state.mixed).ravel()
        moved = np.flatnonzero(step)
        change = self.combined(self.residuals(trial.response.values) - self.residuals())
        shift = (trial.vector - self.state.vector)[: self._continuous.stated.size]
        missed = change - rows[:, moved] @ step[moved] - self.state.continuous_rows @ shift
        shares = np.abs(rows[:, moved]) * step[moved] + 1e-12 * step[moved]
        rows[:, moved] += shares * (missed / (shares @ step[moved]))[:, None]
        self._update(rows=rows)

    def _basis(self, trial: Trial) -> DataBasis | None:
        tuning, response = self._tuning, trial.response
        most = affordable_rows(trial.mixed.size, tuning.most_rows, tuning.most_entries)
        if self.state.few_rows and response.pullback_many and self._observed.keys:
            series = len(set(self._observed.keys))
            most = min(most, 2 * series * max(round(tuning.diffusion.rows / 2 / series), 1))
        residuals, slopes = self.residuals(response.values), self._residuals(response.values)[1]
        return basis_for(self.model, response, residuals, slopes, most)

    def _take_rows(self, trial: Trial, request: RowRequest, gradients: Properties) -> Properties:
        """Returns the rows' gradients by the case's continuous inputs."""
        rows = request.rows(self._mixture.to_mixed_gradient(gradients, trial.mixed, len(request)))
        self._update(rows=finite(rows, self.model).reshape(len(rows), -1), basis=request.basis)
        names = [name for name in self._continuous.stated.names if name in gradients]
        return {name: request.rows(gradients[name]) for name in names}

    def _take_continuous_rows(
        self, trial: Trial, gradients: Properties, spare_runs: Callable[[], float]
    ) -> None:
        unknowns, state = self._continuous.stated, self.state
        missing = parameters_to_difference(unknowns, self.model, gradients)
        missing |= {name: at for name, at in unknowns.scalars().items() if name in self._means}
        outdated = self.direct or state.uses >= self._tuning.difference_every
        differences = {name: state.differences.get(name, np.zeros(self.size)) for name in missing}
        for name, position in missing.items():
            # A run that fails is followed by a second.
            affordable = self.source == "proxy" or spare_runs() >= 2
            if affordable and (outdated or name not in state.differences):
                differences[name] = self._difference(trial, position)
        self._update(differences=differences, uses=1 if outdated else state.uses + 1)
        if self.direct:
            slopes = np.reshape(list(differences.values()), (len(missing), self.size))
            self._update(basis=DataBasis.of_rows(np.linalg.qr(slopes.T)[0].T))
        count = self.size if self.state.basis is None else len(self.state.basis)
        rows = unknowns.pullback(trial.vector[: unknowns.size], gradients, count)
        for name, position in missing.items():
            rows[:, position] = self.combined(differences[name])
        self._update(continuous_rows=finite(rows, self.model))

    def _difference(self, trial: Trial, position: int) -> Array:
        def residuals_at(vector: Array) -> Array:
            mixed = self._mixture.mix(trial.field, self._continuous.rock(self._mixture, vector))[0]
            return self.residuals(self._run(mixed, vector).values)

        residuals, step = self.residuals(trial.response.values), self._tuning.difference_step
        return difference(residuals_at, trial.vector, residuals, position, step)

    def _estimate_rows(self, trial: Trial, prior: GaussianPrior, rng: np.random.Generator) -> None:
        self._update(basis=self._basis(trial))
        centre, state = self.residuals(trial.response.values), self.state

        def change(step: Array) -> Array:
            values = self._run(trial.mixed + step, trial.vector).values
            return self.combined(self.residuals(values) - centre)

        # Earlier rows and runs, and positions, belong to single data; a basis has none of them.
        single = state.basis is None
        past = state.perturbed_runs if single else None
        runs = sample(change, trial.mixed, self._mixture, prior, rng, past)
        earlier = state.rows if single and len(state.rows) else None
        rows = estimate_rows(runs, self._mixture, earlier, self._observed.cells if single else None)
        self._update(rows=rows, perturbed_runs=runs)

    def predict(self, mixed: Array) -> Prediction:
        """With the accepted continuous unknowns."""
        if self.direct:
            return self._predict_by_run(mixed)
        rows, before = self.state.rows, self.combined(self.residuals())
        after = before + rows @ (mixed - self.state.mixed).ravel().astype(np.float32)
        emphasis = self.state.emphasis

        def gradient(change: Array) -> Array:
            return ((emphasis * (after + change)).astype(np.float32) @ rows).reshape(mixed.shape)

        misfit = self.emphasised_misfit() + 0.5 * float(np.sum(emphasis * (after**2 - before**2)))
        return Prediction(misfit, after, gradient)

    def _predict_by_run(self, mixed: Array) -> Prediction:
        response, basis = self._run(mixed, self.state.vector), self.state.basis
        residuals, slopes = self.residuals(response.values), self._residuals(response.values)[1]

        def gradient(change: Array) -> Array:
            assert response.pullback and basis is not None
            gradients = response.pullback(slopes.pull(residuals + change @ basis))
            return self._mixture.to_mixed_gradient(gradients, mixed)

        return Prediction(0.5 * float(residuals @ residuals), self.combined(residuals), gradient)

    def correct(self, reported: Array) -> None:
        """Agree with the values that the accepted model is reported to give."""
        accepted = self._residuals(self.state.values)[0]
        self._update(offset=self._residuals(reported)[0] - accepted)

    def fall_back(self) -> bool:
        """Give up on sensitivities that no longer descend, for the next dearer source."""
        source = "model" if self.source == "proxy" else "ensemble"
        # An ensemble perturbs only the facies' own properties.
        lacks_fields = self._reads_fields and (
            source == "ensemble" or not self.term.model.gradients
        )
        if self.source == "ensemble" or self.direct or lacks_fields:
            return False
        self._update(source=source, offset=np.zeros(self.size), differences={})
        return True
