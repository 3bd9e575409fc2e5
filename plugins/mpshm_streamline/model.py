"""The forward model."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from mpshm import (
    Context,
    Curve,
    DeckModel,
    Observations,
    Response,
    SimulationError,
    UnsupportedError,
)
from mpshm.deck import DeckSettings
from mpshm_streamline.arrays import Array
from mpshm_streamline.cost import relative_cost
from mpshm_streamline.derivatives import Run
from mpshm_streamline.diagnosis import diagnose
from mpshm_streamline.placeholders import check_placeholders
from mpshm_streamline.scope import check_scope
from mpshm_streamline.simulator import Simulator
from mpshm_streamline.states import states_of
from mpshm_streamline.vectors import Vectors, is_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties = Mapping[str, Array]


class StreamlineModel(DeckModel):
    """Streamline simulation of a waterflood: a quick stand-in for Flow."""

    name = "streamline"
    gradients = True
    proxy_for = ("flow", "external")
    properties = ("permx", "permy", "permz", "poro", "ntg")

    def __init__(self, settings: DeckSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._set_up(context.properties, None)

    def offer_states(self, days: Iterable[float]) -> None:
        super().offer_states(days)
        self._set_up((), self._simulator)

    def _set_up(self, matched: tuple[str, ...], like: Simulator | None) -> None:
        try:
            check_scope(self.bound, matched)
            check_placeholders(self.bound.deck, self.settings)
            self._simulator: Simulator = Simulator(self.bound, like)
        except UnsupportedError as reason:
            raise UnsupportedError(self._refusal(reason)) from None
        self._observed = _vectors(self._simulator, self.bound.summary_data)
        self.relative_cost = relative_cost(self._simulator, self.bound, bool(self.offered_days))

    def simulate(self, properties: Properties) -> Response:
        run = Run(*self._at(properties))
        derivatives = run.pullback, run.jacobian, run.pullback_many
        states = states_of(run.simulator, run.records)
        return self.completed(
            Response(
                run.values, *derivatives, states=states, pullback_from_states=run.pullback_many
            )
        )

    def evaluate(self, properties: Properties) -> Response:
        simulator, observed, cells = self._at(properties)
        rock = simulator.mesh.rock(cells)
        records = simulator.run(rock, len(simulator.stages), derivatives=False)
        days = np.asarray(self.bound.report_days)
        keys = [key for key in self.bound.curve_keys if is_known(key)]
        curves = Vectors(simulator, [k for k in keys for _ in days], np.tile(days, len(keys)))
        series, label = curves.values(records).reshape(len(keys), -1), self.bound.deck.units.label
        held_out = self.bound.summary_held_out
        response = Response(
            observed.values(records[: simulator.observed_stages]),
            held_out=_vectors(simulator, held_out).values(records) if held_out else None,
            curves={k: Curve(days, row, label(k)) for k, row in zip(keys, series, strict=True)},
            states=states_of(simulator, records),
        )
        return self.completed(response)

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        from mpshm_streamline.figures import draw  # matplotlib is slow to import

        simulator, _, cells = self._at(properties)
        rock = simulator.mesh.rock(cells)
        records = simulator.run(rock, simulator.observed_stages, derivatives=False)
        return draw(simulator, records, simulator.mesh.deck.complete(cells)["permx"])

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        run = Run(*self._at(properties))
        return [*self.bound.notes(), *diagnose(run.simulator, run.records)]

    def _at(self, inputs: Properties) -> tuple[Simulator, Vectors, Properties]:
        """The simulator and its data at the parameters among the inputs; and the other inputs."""
        bound, cells = self.bound.at(inputs)
        if bound.deck is self.bound.deck:
            return self._simulator, self._observed, cells
        try:
            simulator = Simulator(bound, like=self._simulator)
        except UnsupportedError as reason:
            values = ", ".join(f"{name} = {x:g}" for name, x in bound.deck.parameters.items())
            raise SimulationError(self._refusal(f"with {values}, {reason}"), 0) from None
        return simulator, _vectors(simulator, bound.summary_data), cells

    def _refusal(self, reason: object) -> str:
        return f"The streamline model cannot stand in for {self.bound.deck.path.name}: {reason}."


def _vectors(simulator: Simulator, data: Observations) -> Vectors:
    assert data.keys is not None and data.days is not None
    return Vectors(simulator, data.keys, data.days)
