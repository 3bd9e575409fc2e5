"""The forward model."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpshm import Context, Curve, ForwardModel, Observations, Response, UnsupportedError
from mpshm.deck import DeckSettings, ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.derivatives import Run
from mpshm_streamline.scope import check_scope
from mpshm_streamline.simulator import Simulator
from mpshm_streamline.vectors import Vectors, is_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties = Mapping[str, Array]
_NOTABLE_EXPANSION = 0.1


class StreamlineModel(ForwardModel):
    """Streamline simulation of an oil-water deck: a quick stand-in for Flow."""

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
        try:
            check_scope(bound, context.properties)
            self._simulator = Simulator(bound)
        except UnsupportedError as reason:
            raise UnsupportedError(
                f"The streamline model cannot stand in for {bound.deck.path.name}: {reason}."
            ) from None
        self._curve_keys = [key for key in bound.curve_keys if is_known(key)]
        self._observed = self._vectors(self.observations)

    def _vectors(self, data: Observations) -> Vectors:
        assert data.keys is not None and data.days is not None
        return Vectors(self._simulator, data.keys, data.days)

    def simulate(self, properties: Properties) -> Response:
        run = Run(self._simulator, self._observed, properties)
        return Response(run.values, run.pullback, run.jacobian, run.pullback_many)

    def evaluate(self, properties: Properties) -> Response:
        simulator, days = self._simulator, np.asarray(self._bound.report_days)
        rock = simulator.mesh.rock(properties)
        records = simulator.run(rock, len(simulator.stages), derivatives=False)
        keys = self._curve_keys
        series = self._curves.values(records).reshape(len(keys), -1)
        label = self._bound.deck.units.label
        return Response(
            self._observed.values(records[: simulator.observed_stages]),
            held_out=self._vectors(self.held_out).values(records) if self.held_out else None,
            curves={k: Curve(days, row, label(k)) for k, row in zip(keys, series, strict=True)},
        )

    @cached_property
    def _curves(self) -> Vectors:
        days, keys = self._bound.report_days, self._curve_keys
        return Vectors(self._simulator, [k for k in keys for _ in days], np.tile(days, len(keys)))

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        from mpshm_streamline.figures import draw  # matplotlib is slow to import

        run = Run(self._simulator, self._observed, properties)
        permx = self._bound.deck.complete(properties)["permx"]
        return draw(self._simulator, run.records, permx)

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        notes = self._bound.notes()
        if self._simulator.fluids.has_capillarity:
            notes.append("The streamline model holds capillary pressure at its initial values.")
        run = Run(self._simulator, self._observed, properties)
        share = self._simulator.expansion_share(run.records)
        if share > _NOTABLE_EXPANSION:
            notes.append(
                f"Compressibility makes up {share:.0%} of the wells' flow; the streamline model "
                "takes it as constant, and is meant for floods that replace what they produce."
            )
        return notes

    def export(self, properties: Properties, folder: Path) -> None:
        self._bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return self._bound.input_files()
