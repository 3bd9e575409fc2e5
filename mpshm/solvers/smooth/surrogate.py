"""A cheap local model of one data term, from the best that its forward model offers."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.contract import State
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.low_rank import data_basis
from mpshm.solvers.residuals import ResidualScale
from mpshm.solvers.smooth.ensemble import MEMBERS, PerturbedRuns, estimate_rows, sample
from mpshm.solvers.smooth.mixture import Mixture
from mpshm.solvers.smooth.position import empty
from mpshm.solvers.smooth.tuning import LinearisedTuning

OUTLYING = 3.0
"""A residual so many times the typical one gains emphasis."""
Source = Literal["proxy", "model", "ensemble"]
"""Where sensitivities come from, cheapest first."""


@dataclass(frozen=True)
class Trial:
    mixed: Array
    response: Response
    misfit: float


@dataclass(frozen=True)
class SurrogateState:
    """About the accepted model `mixed`, which gave `values`. `offset` is added to the residuals.

    `rows` are the slopes in `mixed` of the residuals, or of their combinations in `basis`. A
    `direct` term has only a pullback, and no rows. `emphasis` weighs single data.
    """

    source: Source
    offset: Array
    direct: bool = False
    mixed: Array = field(default_factory=empty)
    values: Array = field(default_factory=empty)
    rows: Array = field(default_factory=empty)
    basis: Array | None = None
    emphasis: Array | float = 1.0
    perturbed_runs: PerturbedRuns | None = None

    @classmethod
    def from_state(cls, state: State) -> "SurrogateState":
        runs = state["perturbed_runs"]
        return replace(cls(**state), perturbed_runs=runs and PerturbedRuns(*runs))


class Surrogate:
    """A linearisation about the latest accepted model, or the model itself if it is direct.

    Linearised data are compared on their `ResidualScale`. Near a match the misfit is the true one.
    """

    def __init__(
        self, term: DataTerm, likelihood: Likelihood, mixture: Mixture, tuning: LinearisedTuning
    ) -> None:
        self.term, self._likelihood, self._mixture = term, likelihood, mixture
        self._observed, self._tuning = term.model.observations, tuning
        self._scale, self.size = ResidualScale(self._observed), len(self._observed)
        self.state = SurrogateState("proxy" if term.proxy else "model", np.zeros(self.size))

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

    def _update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def _residuals(self, values: Array) -> tuple[Array, Array]:
        """The residuals before the offset, and their slopes in the values."""
        return self._scale.residuals(values, logarithmic=not self.direct)

    def residuals(self, values: Array | None = None) -> Array:
        """Of these values, by default the accepted ones."""
        values = self.state.values if values is None else values
        return self._residuals(values)[0] + self.state.offset

    def combined(self, residuals: Array) -> Array:
        """As the rows see them."""
        return residuals if self.state.basis is None else self.state.basis @ residuals

    @property
    def misfit(self) -> float:
        return 0.5 * float(np.sum(self.residuals() ** 2))

    @property
    def plain_misfit(self) -> float:
        """The misfit as users define it, which the one above only approaches near a match."""
        if self.direct or not self._scale.applies:
            return self.misfit
        return self._observed.misfit(self._scale.values(self.residuals(), logarithmic=True))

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
        change = np.where(outlying, 2.0, np.where(sizes < 1, 0.8, 1.0))
        self._update(emphasis=np.clip(self.state.emphasis * change, 1, self._tuning.most_emphasis))

    def _run(self, mixed: Array, gradients: bool = True) -> Response:
        properties = self._mixture.properties(mixed)
        return self._likelihood.run(self.model, properties, gradients=gradients)

    def trial(self, mixed: Array) -> Trial:
        response = self._run(mixed, gradients=self.source != "ensemble")
        return Trial(mixed, response, self.emphasised_misfit(response.values))

    def accepted(self) -> Trial:
        return Trial(self.state.mixed, Response(self.state.values), self.emphasised_misfit())

    def accept(
        self, trial: Trial, prior: GaussianPrior, rng: np.random.Generator, spare_runs: float
    ) -> None:
        """Linearise about a trial. `prior` and `rng` draw the perturbations of an ensemble."""
        response = trial.response
        linearisable = bool(response.jacobian or response.pullback_many)
        source = self.source if linearisable or response.pullback else "ensemble"
        self._update(source=source, direct=source != "ensemble" and not linearisable)
        if self.direct:
            self._update(rows=np.empty(0))
        elif source != "ensemble":
            self._take_rows(trial)
        elif spare_runs >= MEMBERS:
            self._estimate_rows(trial, prior, rng)
        self._update(mixed=trial.mixed, values=np.asarray(response.values, float))

    def learn(self, trial: Trial) -> None:
        """Correct the rows, where they are largest, so that they predict a rejected trial."""
        if self.direct:
            return
        rows, step = self.state.rows.copy(), (trial.mixed - self.state.mixed).ravel()
        moved = np.flatnonzero(step)
        change = self.combined(self.residuals(trial.response.values) - self.residuals())
        missed = change - rows[:, moved] @ step[moved]
        shares = np.abs(rows[:, moved]) * step[moved] + 1e-12 * step[moved]
        rows[:, moved] += shares * (missed / (shares @ step[moved]))[:, None]
        self._update(rows=rows)

    def _basis(self, trial: Trial) -> Array | None:
        tuning = self._tuning
        affordable = int(np.clip(tuning.most_entries / trial.mixed.size, 2, tuning.most_rows))
        if self.size <= affordable:
            return None
        return data_basis(self._observed, self.residuals(trial.response.values), affordable)

    def _take_rows(self, trial: Trial) -> None:
        response, slopes = trial.response, self._residuals(trial.response.values)[1]
        basis = self._basis(trial) if response.pullback_many else None
        if response.jacobian and basis is None:
            rows = self._mixture.to_mixed_gradient(response.jacobian(), trial.mixed, np.float32)
            rows *= slopes.reshape(-1, 1, 1, 1, 1).astype(np.float32)
        else:
            assert response.pullback_many
            weights = np.diag(slopes) if basis is None else basis * slopes
            gradients = response.pullback_many(weights)
            rows = self._mixture.to_mixed_gradient(gradients, trial.mixed, np.float32)
        if not np.isfinite(rows).all():
            raise SimulationError(f"Model '{self.model.name}' gave gradients that are not finite.")
        self._update(rows=rows.reshape(len(rows), -1), basis=basis)

    def _estimate_rows(self, trial: Trial, prior: GaussianPrior, rng: np.random.Generator) -> None:
        self._update(basis=self._basis(trial))
        centre, state = self.residuals(trial.response.values), self.state

        def change(step: Array) -> Array:
            values = self._run(trial.mixed + step, gradients=False).values
            return self.combined(self.residuals(values) - centre)

        # Earlier rows and runs, and positions, belong to single data; a basis has none of them.
        single = state.basis is None
        past = state.perturbed_runs if single else None
        runs = sample(change, trial.mixed, self._mixture, prior, rng, past)
        earlier = state.rows if single and len(state.rows) else None
        rows = estimate_rows(runs, self._mixture, earlier, self._observed.cells if single else None)
        self._update(rows=rows, perturbed_runs=runs)

    def __call__(self, mixed: Array) -> tuple[float, Array]:
        """The local misfit and its gradient."""
        if self.direct:
            response = self._run(mixed)
            residuals = self.residuals(response.values)
            assert response.pullback
            gradients = response.pullback(residuals / self._observed.errors)
            gradient = self._mixture.to_mixed_gradient(gradients, mixed)
            return 0.5 * float(residuals @ residuals), gradient
        rows, before = self.state.rows, self.combined(self.residuals())
        after = before + rows @ (mixed - self.state.mixed).ravel().astype(np.float32)
        emphasis = self.state.emphasis
        value = self.emphasised_misfit() + 0.5 * float(np.sum(emphasis * (after**2 - before**2)))
        return value, ((emphasis * after).astype(np.float32) @ rows).reshape(mixed.shape)

    def correct(self, reported: Array) -> None:
        """Agree with the values that the accepted model is reported to give."""
        accepted = self._residuals(self.state.values)[0]
        self._update(offset=self._residuals(reported)[0] - accepted)

    def fall_back(self) -> bool:
        """Give up on sensitivities that no longer descend, for the next dearer source."""
        if self.source == "ensemble" or self.direct:
            return False
        source = "model" if self.source == "proxy" else "ensemble"
        self._update(source=source, offset=np.zeros(self.size))
        return True
