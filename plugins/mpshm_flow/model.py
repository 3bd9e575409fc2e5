"""The `flow` forward model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpshm import Context, Curve, DeckModel, Response, SimulationError
from mpshm.deck import Summary, scratch_folder
from mpshm.numerics import Array
from mpshm_flow import coverage
from mpshm_flow.runner import Runner
from mpshm_flow.settings import FlowSettings
from mpshm_flow.time_grid import FIXED_STEPS, TimeGrid

if TYPE_CHECKING:  # imported on first use: numba is slow to load, and `evaluate` does without it
    from mpshm_flow.adjoint.derivatives import Derivatives
    from mpshm_flow.physics.trajectory import Trajectory


@dataclass(frozen=True)
class FlowResponse(Response):
    """With the states of the `run`, and the `derivatives` behind the pullbacks."""

    run: "Trajectory | None" = None
    derivatives: "Derivatives | None" = None


class Flow(DeckModel):
    """Well and field data from OPM Flow, with adjoint gradients."""

    name = "flow"
    Settings = FlowSettings
    gradients = True
    deck_runner = Runner

    def __init__(self, settings: FlowSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._deck = self.bound.deck
        self._keys = list(self.bound.summary_data.keys or ())
        self._days = np.asarray(self.bound.summary_data.days)
        self._runner = Runner(settings, self._deck)
        self._elasticities: dict[str, tuple[Array, Array]] = {}
        self._find_obstacle()

    def offer_states(self, days: Iterable[float]) -> None:
        before = self.bound.state_days
        super().offer_states(days)
        if self.bound.state_days != before:
            self.memory.clear()  # The fixed steps must end at the new days too.
            self._find_obstacle()

    def evaluate(self, properties: Mapping[str, Array]) -> Response:
        with scratch_folder() as folder:
            case = self.bound.stage(folder, properties, three_phase=self._runner.three_phase)
            summary = self._runner.run(case, self.bound.report_days[-1])
            return self.completed(self._reported(summary, case))

    def evaluate_with_gradients(self, properties: Mapping[str, Array]) -> Response:
        """The adjoint takes each report step as one time step, however Flow divided it."""
        if self._obstacle:
            return self.evaluate(properties)
        from mpshm_flow.physics.trajectory import Trajectory

        (bound, given), days = self.bound.at(properties), self.bound.report_days
        with scratch_folder() as folder:
            three_phase = self._runner.three_phase
            case = self.bound.stage(folder, properties, three_phase=three_phase, restarts=True)
            reported = self._reported(self._runner.run(case, days[-1]), case)
            run = Trajectory(bound.deck, given, case, days, cut=[])
        return self._with_gradients(reported, run, properties)

    def simulate(self, properties: Mapping[str, Array]) -> Response:
        if self._obstacle:
            return self.evaluate(properties)
        pilots = int(not self._time_grid.known)
        if pilots:
            self._run_pilot(properties)
        try:
            response, run = self._run_fixed_steps(properties)
        except SimulationError as error:
            error.simulations += pilots
            raise
        return self._with_gradients(replace(response, simulations=1 + pilots), run, properties)

    def export(self, properties: Mapping[str, Array], folder: Path) -> None:
        self.bound.export(folder, properties, three_phase=self._runner.three_phase)

    def simulator_version(self) -> str:
        return self._runner.version()

    def check_setup(self) -> list[str]:
        return self._runner.check_staging(self.bound)

    def diagnose(self, properties: Mapping[str, Array], response: Response) -> list[str]:
        from mpshm_flow.diagnosis import diagnose

        notes = self.bound.notes()
        if self._obstacle:
            notes.append(f"There is no adjoint, because {self._obstacle}.")
        elif isinstance(response, FlowResponse) and response.run and response.derivatives:
            names = [name for name in self.parameter_names if name in properties]
            others = [name for name in names if name not in response.derivatives.scalars]
            notes += diagnose(response.run, self._keys, others, not self.settings.executable)
        return notes

    @property
    def _time_grid(self) -> TimeGrid:
        return TimeGrid(self._deck, self.bound.days, self.bound.last_day, self.memory)

    @cached_property
    def _closeness(self) -> Array:
        from mpshm_flow.adjoint.rock import face_closeness

        return face_closeness(self._deck)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_closeness"}

    def _find_obstacle(self) -> None:
        keys = [*self._keys, *["FPR"] * bool(self.bound.state_days)]  # States have gradients too.
        self._obstacle = coverage.obstacle(self._deck, keys, self.bound.last_day)
        self.gradients = self._obstacle is None  # type: ignore[misc]

    def _reported(self, summary: Summary, case: Path) -> Response:
        values, held_out, curves = self.bound.results(summary)
        if not self._time_grid.known:
            self._time_grid.start(summary)
        curves_by_key = {key: Curve(*curve) for key, curve in curves.items()}
        return Response(
            values, held_out=held_out, curves=curves_by_key, states=self.bound.states(case)
        )

    def _with_gradients(
        self, response: Response, run: "Trajectory", inputs: Mapping[str, Array]
    ) -> Response:
        derivatives = self._derivatives(run, inputs)
        response = replace(
            response,
            pullback=derivatives.pullback,
            jacobian=derivatives.jacobian,
            pullback_many=derivatives.pullback_many,
            pullback_from_states=partial(derivatives.pullback_from_states, self.bound.state_days),
        )
        return self.completed(FlowResponse(**vars(response), run=run, derivatives=derivatives))

    def _run_pilot(self, properties: Mapping[str, Array]) -> None:
        last, three_phase = self.bound.last_day, self._runner.three_phase
        with scratch_folder() as folder:
            case = self.bound.stage(folder, properties, until=last, three_phase=three_phase)
            self._time_grid.start(self._runner.run(case, last))

    def _run_fixed_steps(self, properties: Mapping[str, Array]) -> tuple[Response, "Trajectory"]:
        from mpshm_flow.physics.trajectory import Trajectory

        bound, given = self.bound.at(properties)
        days = self._time_grid.days(properties)
        with scratch_folder() as folder:
            case = self.bound.stage(
                folder,
                properties,
                days=days,
                until=days[-1],
                three_phase=self._runner.three_phase,
                restarts=True,
            )
            summary = self._runner.run(case, days[-1], FIXED_STEPS)
            values = self.bound.results(summary, days[-1])[0]
            cut = self._time_grid.refine(days, summary)
            response = Response(values, states=self.bound.states(case))
            return response, Trajectory(bound.deck, given, case, days, cut)

    def _derivatives(self, run: "Trajectory", inputs: Mapping[str, Array]) -> "Derivatives":
        from mpshm_flow.adjoint.data import Data
        from mpshm_flow.adjoint.derivatives import Derivatives
        from mpshm_flow.adjoint.starts import Starts

        steps = np.searchsorted(run.days, self._days - 1e-6)
        data = Data(self._keys, steps, [self._deck.units.factor(key) for key in self._keys])
        starts = Starts(self.bound, self._runner)
        return Derivatives(run, inputs, data, starts, lambda: self._closeness, self._elasticities)
