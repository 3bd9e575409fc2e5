"""A cheap local model of one data term, from the best that its forward model offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError
from mpshm.priors.gaussian import GaussianPrior
from mpshm.solvers.likelihood import DataTerm, Likelihood
from mpshm.solvers.smooth.ensemble import MEMBERS, estimate_rows
from mpshm.solvers.smooth.low_rank import data_basis
from mpshm.solvers.smooth.mixture import Mixture

MAX_ROWS = 256
MAX_JACOBIAN_ENTRIES = 1e8
SOURCES = ("proxy", "model", "ensemble")
"""Where sensitivities come from, cheapest first."""


@dataclass(frozen=True)
class Trial:
    mixed: Array
    response: Response
    misfit: float


class Surrogate:
    """A linearisation about the latest accepted model, or the model itself if it has only a
    pullback. `anchor` shifts it to agree with the reported values.

    Positive data are compared as `asinh(value / error)`: logarithms, which are nearly linear in
    log permeability, that stay finite at a zero rate. Near a match the misfit is the true one.
    """

    def __init__(self, term: DataTerm, likelihood: Likelihood, mixture: Mixture) -> None:
        self.term, self._likelihood, self._mixture = term, likelihood, mixture
        self._observed = term.model.observations
        self.size = len(self._observed)
        self.state: dict[str, Any] = {
            "source": "proxy" if term.proxy else "model",
            "direct": False,
            "offset": np.zeros(self.size),
            "rows": None,
        }

    @property
    def _runner(self) -> ForwardModel:
        return (
            self.term.proxy
            if self.term.proxy and self.state["source"] == "proxy"
            else self.term.model
        )

    @property
    def _logarithmic(self) -> bool:
        observed = self._observed
        return not self.state["direct"] and bool(np.all(observed.values > -4 * observed.errors))

    def _residuals(self, values: Array) -> tuple[Array, Array]:
        """The residuals before the offset, and their slopes in the values."""
        errors = self._observed.errors
        if not self._logarithmic:
            return self._observed.residuals(values), 1 / errors
        simulated, observed = values / errors, self._observed.values / errors
        stretch = np.hypot(1, observed)
        residuals = stretch * (np.arcsinh(simulated) - np.arcsinh(observed))
        return residuals, stretch / (np.hypot(1, simulated) * errors)

    def residuals(self, values: Array | None = None) -> Array:
        """Of these values, by default the accepted ones."""
        values = self.state["values"] if values is None else values
        return self._residuals(values)[0] + self.state["offset"]

    @property
    def misfit(self) -> float:
        return 0.5 * float(np.sum(self.residuals() ** 2))

    @property
    def plain_misfit(self) -> float:
        """The misfit as users define it, which the one above only approaches near a match."""
        if not self._logarithmic:
            return self.misfit
        observed = self._observed.values / self._observed.errors
        simulated = np.sinh(self.residuals() / np.hypot(1, observed) + np.arcsinh(observed))
        return 0.5 * float(np.sum((simulated - observed) ** 2))

    def _run(self, mixed: Array, gradients: bool = True) -> Response:
        properties = self._mixture.properties(mixed)
        return self._likelihood.run(self._runner, properties, gradients=gradients)

    def trial(self, mixed: Array) -> Trial:
        response = self._run(mixed, gradients=self.state["source"] != "ensemble")
        return Trial(mixed, response, 0.5 * float(np.sum(self.residuals(response.values) ** 2)))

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

        # Rows and positions belong to single data, so neither carries over to a basis.
        single = basis is None and self.state.get("basis") is None
        cells = self._observed.cells if basis is None else None
        earlier = self.state["rows"] if single else None
        rows = estimate_rows(change, trial.mixed, self._mixture, prior, rng, earlier, cells)
        self.state["basis"] = basis
        return rows

    def linear_residuals(self) -> Array:
        """The accepted residuals, as the rows see them."""
        basis = self.state["basis"]
        return self.residuals() if basis is None else basis @ self.residuals()

    def __call__(self, mixed: Array) -> tuple[float, Array]:
        """The local misfit and its gradient."""
        if self.state["direct"]:
            response = self._run(mixed)
            residuals = self.residuals(response.values)
            assert response.pullback
            gradients = response.pullback(residuals / self._observed.errors)
            gradient = self._mixture.to_mixed_gradient(gradients, mixed)
            return 0.5 * float(residuals @ residuals), gradient
        rows, before = self.state["rows"], self.linear_residuals()
        after = before + rows @ (mixed - self.state["mixed"]).ravel().astype(np.float32)
        value = self.misfit + 0.5 * float(after @ after - before @ before)
        return value, (after.astype(np.float32) @ rows).reshape(mixed.shape)

    @property
    def needs_anchor(self) -> bool:
        """Whether its values may differ from the reported ones."""
        own_evaluation = type(self.term.model).evaluate is not ForwardModel.evaluate
        return self.state["source"] == "proxy" or (
            self.state["source"] == "model" and own_evaluation
        )

    def anchor(self, reported: Array) -> None:
        """Agree with the values that the accepted model is reported to give."""
        accepted = self._residuals(self.state["values"])[0]
        self.state["offset"] = self._residuals(reported)[0] - accepted

    def demote(self) -> bool:
        """Give up on sensitivities that no longer descend, for the next dearer source."""
        position = SOURCES.index(self.state["source"])
        if position + 1 == len(SOURCES) or self.state["direct"]:
            return False
        self.state.update(source=SOURCES[position + 1], offset=np.zeros(self.size))
        return True
