"""The forward models."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mpshm import Context, Curve, ForwardModel, Observations, Response, UnsupportedError
from mpshm.deck import DeckSettings, ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.fluids import Tables
from mpshm_streamline.mesh import Mesh
from mpshm_streamline.scope import check_scope
from mpshm_streamline.simulator import Simulator, Transport
from mpshm_streamline.streamlines import Streamlines
from mpshm_streamline.sweep import Sweep
from mpshm_streamline.vectors import Vectors, is_known

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Properties = Mapping[str, Array]
_ROWS_AT_ONCE = 32
_NOTABLE_EXPANSION = 0.1


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager[Any]:
    """The blocks are too small to share out, and rounding would follow the thread count."""
    return _libraries().limit(limits=1, user_api="blas")


class Waterflood(ForwardModel):
    """Oil and water, with pressure and transport solved in turn."""

    Settings = DeckSettings
    gradients = True
    proxy_for = ("flow", "external")
    properties = ("permx", "permy", "permz", "poro", "ntg")
    transport: ClassVar[Callable[[Mesh, Tables], Transport]]

    def __init__(self, settings: DeckSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._bound = bound = ObservedDeck(settings)
        self.grid, self.observations, self.held_out = bound.grid, bound.observations, bound.held_out
        try:
            check_scope(bound)
            self._simulator = Simulator(bound, type(self).transport)
        except UnsupportedError as reason:
            raise UnsupportedError(
                f"The {self.name} model cannot stand in for {bound.deck.path.name}: {reason}."
            ) from None
        self._observed = self._vectors(self.observations)

    def _vectors(self, data: Observations) -> Vectors:
        assert data.keys is not None and data.days is not None
        return Vectors(self._simulator, data.keys, data.days)

    def simulate(self, properties: Properties) -> Response:
        run = _Run(self._simulator, self._observed, properties)
        return Response(
            run.values,
            pullback=lambda weights: {
                name: rows[0] for name, rows in run.pull_back(np.asarray(weights)[None]).items()
            },
            jacobian=lambda: run.pull_back(None),
            pullback_many=run.pull_back,
        )

    def evaluate(self, properties: Properties) -> Response:
        simulator, days = self._simulator, np.asarray(self._bound.report_days)
        with _one_blas_thread():
            rock = simulator.mesh.rock(properties)
            records = simulator.run(rock, len(simulator.stages), keep_factors=False)
        keys = [key for key in self._bound.curve_keys if is_known(key)]
        series = self._curves.values(records).reshape(len(keys), -1)
        label = self._bound.deck.units.label
        return Response(
            self._observed.values(records[: simulator.observed_stages]),
            held_out=self._vectors(self.held_out).values(records) if self.held_out else None,
            curves={k: Curve(days, row, label(k)) for k, row in zip(keys, series, strict=True)},
        )

    @cached_property
    def _curves(self) -> Vectors:
        days = self._bound.report_days
        keys = [key for key in self._bound.curve_keys if is_known(key)]
        return Vectors(self._simulator, [k for k in keys for _ in days], np.tile(days, len(keys)))

    def figures(self, properties: Properties, response: Response) -> "dict[str, Figure]":
        from mpshm_streamline.figures import draw  # matplotlib is slow to import

        if self._simulator.mesh.offset.any():
            return {}
        run = _Run(self._simulator, self._observed, properties)
        permx = self._bound.deck.complete(properties)["permx"]
        return draw(self._simulator, run.rock, run.records, permx)

    def diagnose(self, properties: Properties, response: Response) -> list[str]:
        notes = self._bound.notes()
        if self._simulator.fluids.has_capillarity:
            notes.append(f"The {self.name} model holds capillary pressure at its initial values.")
        run = _Run(self._simulator, self._observed, properties)
        share = self._simulator.expansion_share(run.records)
        if share > _NOTABLE_EXPANSION:
            notes.append(
                f"Compressibility makes up {share:.0%} of the wells' flow; the {self.name} model "
                "takes it as constant, and is meant for floods that replace what they produce."
            )
        return notes

    def export(self, properties: Properties, folder: Path) -> None:
        self._bound.export(folder, properties)

    def input_files(self) -> list[Path]:
        return self._bound.input_files()


class _Run:
    """A run to the last observation, kept for its derivatives."""

    def __init__(self, simulator: Simulator, observed: Vectors, properties: Properties) -> None:
        self._simulator, self._observed = simulator, observed
        self._properties = {name: np.array(values, float) for name, values in properties.items()}
        with _one_blas_thread():
            self.rock = simulator.mesh.rock(properties)
            self.records = simulator.run(self.rock, simulator.observed_stages, keep_factors=True)
        self.values = observed.values(self.records)

    def pull_back(self, weights: Array | None) -> dict[str, Array]:
        mesh = self._simulator.mesh
        weights = np.eye(len(self.values)) if weights is None else np.asarray(weights, float)
        seeds = self._observed.seeds(self.records, weights)
        chain = mesh.derivatives(self._properties)
        shape = mesh.deck.grid.shape
        result = {name: np.zeros((len(weights), np.prod(shape))) for name in chain}
        # Rows of like date go together, since a sweep starts at the last date in it.
        latest = (seeds.any(axis=(1, 2)) * np.arange(len(seeds))[:, None]).max(axis=0)
        order = np.argsort(latest, kind="stable")
        with _one_blas_thread():
            for rows in np.array_split(order, -(-len(order) // _ROWS_AT_ONCE)):
                bar = self._simulator.pull_back(self.rock, self.records, seeds[..., rows])
                for name, (cells, faces, wells) in chain.items():
                    total = cells @ bar.volume + faces @ bar.transmissibility
                    result[name][rows[:, None], mesh.flat] = (total + wells @ bar.well_index).T
        return {name: rows.reshape(-1, *shape) for name, rows in result.items()}


class SequentialModel(Waterflood):
    """Waterflood proxy that moves water from cell to cell, as Flow does."""

    name = "sequential"
    transport = Sweep


class StreamlineModel(Waterflood):
    """Waterflood proxy that moves water along streamlines."""

    name = "streamline"
    transport = Streamlines
