"""Pressure and transport in turn."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import ObservedDeck
from mpshm.numerics.lanes import aligned_zeros
from mpshm_streamline.arrays import Array
from mpshm_streamline.average_pressure import AveragePressure
from mpshm_streamline.equation import Equation
from mpshm_streamline.fluids_in_place import FluidsInPlace
from mpshm_streamline.mesh import Mesh, RockCoefficients
from mpshm_streamline.pressure import Pressure
from mpshm_streamline.schedule import DAY, last_observed, plan
from mpshm_streamline.state import Field, FluxUse, State
from mpshm_streamline.transport import Flow, Steps, Transport
from mpshm_streamline.wells import Wells

KEPT_FACTOR_BYTES = 1.5e8
"""A run keeps its factors for a backward sweep up to this much. The rest are computed again."""


@dataclass(frozen=True)
class Record:
    """One stage of a run. `potential` and `average_pressure` hold at its end.

    The last three are kept only for derivatives. The `factor` is in single precision.
    """

    state: State
    field: Field
    potential: Array
    average_pressure: float
    equation: Equation | None = None
    transport: tuple[Flow, Steps] | None = None
    factor: Array | None = None


class Simulator:
    """One deck. It is set up sooner from a simulator `like` it: for other parameters or days."""

    def __init__(self, bound: ObservedDeck, like: "Simulator | None" = None) -> None:
        self.wells = Wells(bound.deck)
        self.mesh: Mesh = Mesh(bound.deck, self.wells.connections, like.mesh if like else None)
        self.fluids = FluidsInPlace(self.mesh)
        self.stages = plan(bound, self.wells, self.fluids.liquids)
        horizon, days = last_observed(bound), np.array([stage.day for stage in self.stages])
        self.observed_stages = 1 + int(np.argmax(days == horizon))
        self.state_stages = {
            asked: int(np.abs(days - day).argmin()) for asked, day in bound.state_days.items()
        }
        """For each day whose states are wanted, the stage that ends on it."""
        self.pressure: Pressure = Pressure(
            self.mesh, self.fluids, self.wells, horizon * DAY, like.pressure if like else None
        )
        fed = self.pressure.influx.cells
        self.transport = Transport(self.mesh, self.fluids.tables, self.pressure.network, fed)

    def run(self, rock: RockCoefficients, stages: int, *, derivatives: bool) -> list[Record]:
        """The first `stages`."""
        saturation, potential = self.fluids.saturation, self.fluids.potential
        influx, cholesky = self.pressure.influx, self.pressure.cholesky
        flux, past_influx = np.zeros(len(self.mesh.pairs)), np.zeros(influx.count)
        values, room = aligned_zeros(cholesky.size), KEPT_FACTOR_BYTES * derivatives
        records: list[Record] = []
        for n, stage in enumerate(self.stages[:stages]):
            transport, modes = None, None
            if len(stage.steps):
                flow, modes = self._flow(rock, records, n), records[-1].field.modes
                saturation, steps = self.transport.advance(rock, flow, saturation, stage.steps)
                transport = flow, steps
            if stage.repeats:
                flux = records[-1].state.flux
            state = State(saturation, potential, flux, past_influx)
            equation = Equation(self.pressure, rock, stage, state)
            if not stage.repeats:
                system, room = equation.factorise(values), room - 4 * cholesky.size
                factor = cholesky.copied(values, np.float32) if room > 0 else None
            field = equation.solve(system, modes)
            flux = field.flux
            if len(stage.steps):
                potential = field.potential
                past_influx = past_influx + stage.span * np.bincount(influx.owners, field.influx)
            average = self.average(rock, saturation, potential).value
            kept = (equation, transport, factor) if derivatives else (None, None, None)
            records.append(Record(state, field, potential, average, *kept))
        return records

    def average(
        self, rock: RockCoefficients, saturation: Array, potential: Array
    ) -> AveragePressure:
        """The field's pressure."""
        return AveragePressure(rock.volume, saturation, potential + self.fluids.head)

    def flux_use(self, n: int) -> FluxUse:
        """That of stage n's flux."""
        if n + 1 == len(self.stages):
            return FluxUse(0.0, 0.0, 0.0)
        lead = self._lead(n + 1)
        return FluxUse(float(not self.stages[n + 1].repeats), 1 + lead, -lead)

    def _lead(self, n: int) -> float:
        """How far the last change of flux is extrapolated: about to the middle of stage n."""
        before = self.stages[n - 1]
        return float(0.5 * min(self.stages[n].span / before.span, 1.5) * (len(before.steps) > 0))

    def _flow(self, rock: RockCoefficients, records: list[Record], n: int) -> Flow:
        lead, last, earlier = self._lead(n), records[n - 1].field, records[max(n - 2, 0)].field
        sources = (1 + lead) * last.sources - lead * earlier.sources
        return self.transport.flow(
            rock,
            self.stages[n],
            (1 + lead) * last.flux - lead * earlier.flux,
            np.maximum(np.bincount(self.pressure.source_cells, sources, self.mesh.size), 0.0),
        )
