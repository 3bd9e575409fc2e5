"""Pressure and transport in turn, forwards and backwards in time."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.average_pressure import AveragePressure
from mpshm_streamline.blas import one_thread
from mpshm_streamline.darcy import FluxUse
from mpshm_streamline.equation import Equation
from mpshm_streamline.fluids_in_place import FluidsInPlace
from mpshm_streamline.mesh import Mesh, RockCoefficients
from mpshm_streamline.pressure import Pressure
from mpshm_streamline.schedule import DAY, last_observed, plan
from mpshm_streamline.state import Adjoint, Field, State
from mpshm_streamline.transport import Step, Streamtubes, Transport
from mpshm_streamline.wells import Wells

KEPT_FACTOR_BYTES = 3e7
"""Larger factors are quicker to compute again in a backward sweep than to keep."""
LANES = 16
"""Compiled loops take this many numbers a turn, and the rest one by one."""


@dataclass(frozen=True)
class Record:
    """One stage of a run. `potential` and `average_pressure` hold at its end."""

    state: State
    field: Field
    steps: list[Step]
    potential: Array
    average_pressure: float
    factor: Array | None


class Simulator:
    """One deck. It is set up sooner from a simulator `like` it: that of other parameters."""

    def __init__(self, bound: ObservedDeck, like: "Simulator | None" = None) -> None:
        self.wells = Wells(bound.deck)
        self.mesh: Mesh = Mesh(bound.deck, self.wells.connections, like.mesh if like else None)
        self.fluids = FluidsInPlace(self.mesh)
        self.stages = plan(bound, self.wells, self.fluids.liquids)
        horizon = last_observed(bound)
        self.observed_stages = 1 + [stage.day for stage in self.stages].index(horizon)
        self.pressure: Pressure = Pressure(
            self.mesh, self.fluids, self.wells, horizon * DAY, like.pressure if like else None
        )
        fed = self.pressure.influx.cells
        self._transport = Transport(self.mesh, self.fluids.tables, self.pressure.network, fed)

    @one_thread()
    def run(self, rock: RockCoefficients, stages: int, *, derivatives: bool) -> list[Record]:
        saturation, potential = self.fluids.saturation, self.fluids.potential
        influx = self.pressure.influx
        flux, past_influx = np.zeros(len(self.mesh.pairs)), np.zeros(influx.count)
        keep_factors = derivatives and 8 * self.pressure.cholesky.size * stages < KEPT_FACTOR_BYTES
        records: list[Record] = []
        for n, stage in enumerate(self.stages[:stages]):
            steps: list[Step] = []
            if len(stage.steps):
                flow = self._flow(rock, records, n)
                saturation, steps = self._transport.advance(rock, flow, saturation, stage.steps)
            if stage.repeats:
                flux = records[-1].state.flux
            state = State(saturation, potential, flux, past_influx)
            equation = Equation(self.pressure, rock, stage, state)
            if not stage.repeats:
                system = equation.factorise()
            field = equation.solve(system)
            flux = field.flux
            if len(stage.steps):
                potential = field.potential
                past_influx = past_influx + stage.span * np.bincount(influx.owners, field.influx)
            average = self._average(rock, saturation, potential).value
            steps, factor = steps if derivatives else [], system.factor if keep_factors else None
            records.append(Record(state, field, steps, potential, average, factor))
        return records

    def _average(
        self, rock: RockCoefficients, saturation: Array, potential: Array
    ) -> AveragePressure:
        return AveragePressure(rock.volume, saturation, potential + self.fluids.head)

    def _lead(self, n: int) -> float:
        """How far the last change of flux is extrapolated: about to the middle of stage n."""
        before = self.stages[n - 1]
        return 0.5 * min(self.stages[n].span / before.span, 1.5) if len(before.steps) else 0.0

    def _flow(self, rock: RockCoefficients, records: list[Record], n: int) -> Streamtubes:
        lead, last, earlier = self._lead(n), records[n - 1].field, records[max(n - 2, 0)].field
        sources = (1 + lead) * last.sources - lead * earlier.sources
        return self._transport.flow(
            rock,
            self.stages[n],
            (1 + lead) * last.flux - lead * earlier.flux,
            np.bincount(self.pressure.source_cells, sources, self.mesh.size).clip(0),
        )

    @one_thread()
    def pull_back(
        self, rock: RockCoefficients, records: list[Record], seeds: Array, volumes: bool
    ) -> RockCoefficients:
        """Derivatives by the rock, from `Vectors.seeds`; by the pore volumes only if `volumes`.

        A column joins the sweep when it, or one after it, is first seeded: put the latest first.
        """
        bar, width = Adjoint(rock, self.pressure.influx, seeds.shape[3], volumes), 0
        factor = None
        for n in reversed(range(len(records))):
            seeded = np.flatnonzero(seeds[n].any(axis=(0, 1))).max(initial=-1) + 1
            width = max(width, min(seeded + -seeded % LANES, seeds.shape[3]))
            if not width:
                continue
            stage, record, now = self.stages[n], records[n], seeds[n, ..., :width]
            average = self._average(rock, record.state.saturation, record.potential)
            average.pull_back(now[-1, 2], bar)
            equation, use = Equation(self.pressure, rock, stage, record.state), self._use(n)
            if factor is None or use.upwind:
                factor = equation.factorise().factor if record.factor is None else record.factor
            equation.pull_back(record.field, factor, now[:-1], use, bar)
            if len(stage.steps):
                flow = self._flow(rock, records, n)
                self._transport.pull_back(rock, flow, record.steps, bar, width)
        return bar.rock

    def _use(self, n: int) -> FluxUse:
        """That of stage n's flux."""
        if n + 1 == len(self.stages):
            return FluxUse(0.0, 0.0, 0.0)
        return FluxUse(
            float(not self.stages[n + 1].repeats), 1 + self._lead(n + 1), -self._lead(n + 1)
        )
