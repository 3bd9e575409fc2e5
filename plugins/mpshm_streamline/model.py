"""The forward model."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpshm import (
    Context,
    Curve,
    ForwardModel,
    Observations,
    Response,
    SimulationError,
    UnsupportedError,
)
from mpshm.deck import DeckSettings, ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.derivatives import Run
from mpshm_streamline.diagnosis import diagnose
from mpshm_streamline.placeholders import check_placeholders
from mpshm_streamline.scope import check_scope
from mpshm_streamline.simulator import Simulator
from mpshm_streamline.vectors import Vectors, is_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties = Mapping[str, Array]


class StreamlineModel(ForwardModel):
    """Streamline simulation of a waterflood: a quick stand-in for Flow."""

    name = "streamline"
    Settings = DeckSettings
    gradients = True
    proxy_for = ("flow", "external")
    properties = ("permx", "permy", "permz", "poro", "ntg")

    def __init__(self, settings: DeckSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._bound = bound = ObservedDeck(settings, parameters=context.parameters)
        self.grid, self.observations, self.held_out = bound.grid, bound.observations, bound.held_out
        self.own_properties = bound.deck.properties
        self.parameter_names = tuple(bound.deck.parameters)
        self.least_pore_share = bound.deck.least_pore_share
        try:
            check_scope(bound, context.properties)
            check_placeholders(bound.deck, settings)
            self._simulator = Simulator(bound)
        except UnsupportedError as reason:
            raise UnsupportedError(self._refusal(reason)) from None
        self._observed = _vectors(self._simulator, self.observations)

    def simulate(self, properties: Properties) -> Response:
        run = Run(*self._at(properties))
        return Response(run.values, run.pullback, run.jacobian, run.pullback_many)

    def evaluate(self, properties: Properties) -> Response:
        simulator, observed, cells = self._at(properties)
        rock = simulator.mesh.rock(cells)
        records = simulator.run(rock, len(simulator.stages), derivatives=False)
        days = np.asarray(self._bound.report_days)
        keys = [key for key in self._bound.curve_keys if is_known(key)]
        curves = Vectors(simulator, [k for k in keys for _ in days], np.tile(days, len(keys)))
        series, label = curves.values(records).reshape(len(keys), -1), self._bound.deck.units.label
        return Response(
            observed.values(records[: simulator.observed_stages]),
            held_out=_vectors(simulator, self.held_out).values(records) if self.held_out else None,
            curves={k: Curve(days, row, label(k)) for k, row in zip(keys, series, strict=True)},
        )

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        from mpshm_streamline.figures import draw  # matplotlib is slow to import

        simulator, observed, cells = self._at(properties)
        permx = simulator.mesh.deck.complete(cells)["permx"]
        return draw(simulator, Run(simulator, observed, cells).records, permx)

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        run = Run(*self._at(properties))
        return [*self._bound.notes(), *diagnose(run.simulator, run.records)]

    def export(self, properties: Properties, folder: Path) -> None:
        self._bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return self._bound.input_files()

    def _at(self, inputs: Properties) -> tuple[Simulator, Vectors, Properties]:
        """The simulator and its data at the parameters among the inputs; and the other inputs."""
        bound, cells = self._bound.at(inputs)
        if bound.deck is self._bound.deck:
            return self._simulator, self._observed, cells
        try:
            simulator = Simulator(bound, like=self._simulator)
        except UnsupportedError as reason:
            values = ", ".join(f"{name} = {x:g}" for name, x in bound.deck.parameters.items())
            raise SimulationError(self._refusal(f"with {values}, {reason}"), 0) from None
        return simulator, _vectors(simulator, self.observations), cells

    def _refusal(self, reason: object) -> str:
        return f"The streamline model cannot stand in for {self._bound.deck.path.name}: {reason}."


def _vectors(simulator: Simulator, data: Observations) -> Vectors:
    assert data.keys is not None and data.days is not None
    return Vectors(simulator, data.keys, data.days)
