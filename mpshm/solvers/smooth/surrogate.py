"""A cheap local model of one data term, from the best that its forward model offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.model.observations import Observations
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.low_rank import data_basis
from mpshm.solvers.smooth.ensemble import MEMBERS, estimate_rows, sample
from mpshm.solvers.smooth.mixture import Mixture

MAX_ROWS = 256
KNEE = 0.5
STUBBORN = 3.0
"""A residual so many times the typical one gains emphasis."""
EMPHASIS_GROWTH, MAX_EMPHASIS = 2.0, 8.0
MAX_JACOBIAN_ENTRIES = 1e8
SOURCES = ("proxy", "model", "ensemble")
"""Where sensitivities come from, cheapest first."""


@dataclass(frozen=True)
class Trial:
    mixed: Array
    response: Response
    misfit: float


def _knees(observations: Observations) -> Array:
    """The value below which each datum is compared as it is, and above which in its logarithm.

    A series that rises from nothing, as water does, is far from linear in its logarithm.
    """
    knees = observations.errors.copy()
    if observations.keys is not None:
        series = np.unique(observations.keys, return_inverse=True)[1]
        for rows in (series == number for number in range(series.max() + 1)):
            values = observations.values[rows]
            if np.any(values < 3 * observations.errors[rows]):
                knees[rows] = np.maximum(knees[rows], KNEE * values.max())
    return knees


class Surrogate:
    """A linearisation about the latest accepted model, or the model itself if it has only a
    pullback. `anchor` shifts it to agree with the reported values.

    Positive data are compared as `asinh(value / knee)`: logarithms, which are nearly linear in
    log permeability, that stay finite at a zero rate. Near a match the misfit is the true one.
    """

    def __init__(self, term: DataTerm, likelihood: Likelihood, mixture: Mixture) -> None:
        self.term, self._likelihood, self._mixture = term, likelihood, mixture
        self._observed = term.model.observations
        self.size = len(self._observed)
        self._knees = _knees(self._observed)
        self.state: dict[str, Any] = {
            "source": "proxy" if term.proxy else "model",
            "direct": False,
            "offset": np.zeros(self.size),
            "rows": None,
            "basis": None,
            "emphasis": 1.0,
        }

    @property
    def source(self) -> str:
        return self.state["source"]

    @property
    def direct(self) -> bool:
        return self.state["direct"]

    @property
    def _runner(self) -> ForwardModel:
        return self.term.proxy if self.term.proxy and self.source == "proxy" else self.term.model

    @property
    def _logarithmic(self) -> bool:
        observed = self._observed
        return not self.direct and bool(np.all(observed.values > -4 * observed.errors))

    def _residuals(self, values: Array) -> tuple[Array, Array]:
        """The residuals before the offset, and their slopes in the values."""
        errors = self._observed.errors
        if not self._logarithmic:
            return self._observed.residuals(values), 1 / errors
        simulated, observed = values / self._knees, self._observed.values / self._knees
        stretch = np.hypot(1, observed) * self._knees / errors
        residuals = stretch * (np.arcsinh(simulated) - np.arcsinh(observed))
        return residuals, stretch / (np.hypot(1, simulated) * self._knees)

    def residuals(self, values: Array | None = None) -> Array:
        """Of these values, by default the accepted ones."""
        values = self.state["values"] if values is None else values
        return self._residuals(values)[0] + self.state["offset"]

    @property
    def misfit(self) -> float:
        return 0.5 * float(np.sum(self.residuals() ** 2))

    def emphasised_misfit(self, values: Array | None = None) -> float:
        return 0.5 * float(np.sum(self.state["emphasis"] * self.residuals(values) ** 2))

    def emphasise(self, stubborn_data: bool) -> None:
        """Weigh up the few data that stay far off while the rest fit, or else none.

        A rate hardly feels a front that has not reached its well, so the faint gradient that leads
        to a missing breakthrough has to be made to count.
        """
        exact_rows = not self.direct and self.source != "ensemble" and self.state["basis"] is None
        if not (stubborn_data and exact_rows):
            self.state["emphasis"] = 1.0
            return
        sizes = np.abs(self.residuals())
        stubborn = sizes > STUBBORN * max(1.0, 1.5 * float(np.median(sizes)))
        change = np.where(stubborn, EMPHASIS_GROWTH, np.where(sizes < 1, 0.8, 1.0))
        self.state["emphasis"] = np.clip(self.state["emphasis"] * change, 1, MAX_EMPHASIS)

    @property
    def plain_misfit(self) -> float:
        """The misfit as users define it, which the one above only approaches near a match."""
        if not self._logarithmic:
            return self.misfit
        observed = self._observed.values / self._knees
        stretch = np.hypot(1, observed) * self._knees / self._observed.errors
        simulated = np.sinh(self.residuals() / stretch + np.arcsinh(observed))
        return self._observed.misfit(simulated * self._knees)

    def _run(self, mixed: Array, gradients: bool = True) -> Response:
        properties = self._mixture.properties(mixed)
        return self._likelihood.run(self._runner, properties, gradients=gradients)

    def trial(self, mixed: Array) -> Trial:
        response = self._run(mixed, gradients=self.source != "ensemble")
        return Trial(mixed, response, self.emphasised_misfit(response.values))

    def accepted(self) -> Trial:
        return Trial(self.state["mixed"], Response(self.state["values"]), self.emphasised_misfit())

    def accept(
        self, trial: Trial, prior: GaussianPrior, rng: np.random.Generator, spare_runs: float
    ) -> None:
        """Linearise about a trial. `prior` and `rng` draw the perturbations of an ensemble."""
        response, state = trial.response, self.state
        linearisable = bool(response.jacobian or response.pullback_many)
        if not (linearisable or response.pullback):
            state["source"] = "ensemble"
        state["direct"] = state["source"] != "ensemble" and not linearisable
        if state["source"] == "ensemble":
            affordable = spare_runs >= MEMBERS
            rows = self._estimated_rows(trial, prior, rng) if affordable else state["rows"]
        else:
            rows = None if state["direct"] else self._exact_rows(trial)
        state.update(mixed=trial.mixed, values=np.asarray(response.values, float), rows=rows)

    def learn(self, trial: Trial) -> None:
        """Correct the rows, where they are largest, so that they predict a rejected trial."""
        if self.direct:
            return
        rows, basis = self.state["rows"].copy(), self.state["basis"]
        step = (trial.mixed - self.state["mixed"]).ravel()
        moved = np.flatnonzero(step)
        change = self.residuals(trial.response.values) - self.residuals()
        missed = (change if basis is None else basis @ change) - rows[:, moved] @ step[moved]
        shares = np.abs(rows[:, moved]) * step[moved] + 1e-12 * step[moved]
        rows[:, moved] += shares * (missed / (shares @ step[moved]))[:, None]
        self.state["rows"] = rows

    def _basis(self, trial: Trial) -> Array | None:
        affordable = int(min(MAX_ROWS, max(MAX_JACOBIAN_ENTRIES / trial.mixed.size, 2)))
        if self.size <= affordable:
            return None
        return data_basis(self._observed, self.residuals(trial.response.values), affordable)

    def _exact_rows(self, trial: Trial) -> Array:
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
            raise SimulationError(
                f"Model '{self._runner.name}' gave gradients that are not finite."
            )
        self.state["basis"] = basis
        return rows.reshape(len(rows), -1)

    def _estimated_rows(
        self, trial: Trial, prior: GaussianPrior, rng: np.random.Generator
    ) -> Array:
        basis = self._basis(trial)
        centre = self.residuals(trial.response.values)

        def change(step: Array) -> Array:
            difference = self.residuals(self._run(trial.mixed + step, False).values) - centre
            return difference if basis is None else basis @ difference

        # Earlier rows and runs, and positions, belong to single data; a basis has none of them.
        single, state = basis is None, self.state
        past = state.get("runs") if single else None
        runs = sample(change, trial.mixed, self._mixture, prior, rng, past)
        known = (state["rows"], self._observed.cells) if single else (None, None)
        state.update(runs=runs, basis=basis)
        return estimate_rows(runs, self._mixture, *known)

    def linear_residuals(self) -> Array:
        """The accepted residuals, as the rows see them."""
        basis = self.state["basis"]
        return self.residuals() if basis is None else basis @ self.residuals()

    def __call__(self, mixed: Array) -> tuple[float, Array]:
        """The local misfit and its gradient."""
        if self.direct:
            response = self._run(mixed)
            residuals = self.residuals(response.values)
            assert response.pullback
            gradients = response.pullback(residuals / self._observed.errors)
            gradient = self._mixture.to_mixed_gradient(gradients, mixed)
            return 0.5 * float(residuals @ residuals), gradient
        rows, before = self.state["rows"], self.linear_residuals()
        after = before + rows @ (mixed - self.state["mixed"]).ravel().astype(np.float32)
        emphasis = self.state["emphasis"]
        value = self.emphasised_misfit() + 0.5 * float(np.sum(emphasis * (after**2 - before**2)))
        return value, ((emphasis * after).astype(np.float32) @ rows).reshape(mixed.shape)

    def anchor(self, reported: Array) -> None:
        """Agree with the values that the accepted model is reported to give."""
        accepted = self._residuals(self.state["values"])[0]
        self.state["offset"] = self._residuals(reported)[0] - accepted

    def demote(self) -> bool:
        """Give up on sensitivities that no longer descend, for the next dearer source."""
        position = SOURCES.index(self.source)
        if position + 1 == len(SOURCES) or self.direct:
            return False
        self.state.update(source=SOURCES[position + 1], offset=np.zeros(self.size))
        return True
