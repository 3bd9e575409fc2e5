"""Pressure and transport in turn, forwards and backwards in time."""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import ObservedDeck
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.average_pressure import AveragePressure
from mpshm_streamline.blas import one_thread
from mpshm_streamline.fluids_in_place import FluidsInPlace
from mpshm_streamline.mesh import Mesh, RockCoefficients
from mpshm_streamline.pressure import Equation, Pressure
from mpshm_streamline.schedule import DAY, last_observed, plan
from mpshm_streamline.state import Adjoint, Field, State
from mpshm_streamline.transport import Step, Streamtubes, Transport
from mpshm_streamline.wells import Wells

KEPT_FACTOR_BYTES = 3e7
"""Larger factors are quicker to compute again in a backward sweep than to keep."""


@dataclass(frozen=True)
class Record:
    """One stage of a run. `potential` and `average_pressure` hold at its end."""

    state: State
    field: Field
    steps: list[Step]
    potential: Array
    average_pressure: float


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
        self._sources = np.r_[self.mesh.perforated, fed]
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
            state = State(saturation, potential, flux, past_influx)
            field = Equation(self.pressure, rock, stage, state).solve(keep_factors)
            flux = field.flux
            if len(stage.steps):
                potential = field.potential
                past_influx = past_influx + stage.span * np.bincount(influx.owners, field.influx)
            average = self._average(rock, saturation, potential).value
            records.append(Record(state, field, steps if derivatives else [], potential, average))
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
            np.bincount(self._sources, sources, self.mesh.size).clip(0),
        )

    @one_thread()
    def pull_back(
        self, rock: RockCoefficients, records: list[Record], seeds: list[Array]
    ) -> list[RockCoefficients]:
        """Derivatives by the rock, from blocks of `Vectors.seeds`.

        The blocks are of one width. Each joins the sweep at its last stage that is not zero.
        """
        bars = [Adjoint(rock, self.pressure.influx, seed.shape[3]) for seed in seeds]
        lasts = [np.flatnonzero(seed.any(axis=(1, 2, 3))).max(initial=-1) for seed in seeds]
        for n in range(max(lasts), -1, -1):
            stage, record = self.stages[n], records[n]
            live = [bar for bar, last in zip(bars, lasts, strict=True) if last >= n]
            now = [seed[n] for seed, last in zip(seeds, lasts, strict=True) if last >= n]
            average = self._average(rock, record.state.saturation, record.potential)
            for seed, bar in zip(now, live, strict=True):
                average.pull_back(seed[-1, 2], bar)
            equation = Equation(self.pressure, rock, stage, record.state)
            equation.pull_back(record.field, [seed[:-1] for seed in now], live)
            if len(stage.steps):
                self._transport_back(rock, records, n, live)
        return [bar.rock for bar in bars]

    def _transport_back(
        self, rock: RockCoefficients, records: list[Record], n: int, bars: list[Adjoint]
    ) -> None:
        record, flow, lead = records[n], self._flow(rock, records, n), self._lead(n)
        # `carrying` and `injecting` still hold the next stage's, of which this flux is owed a part.
        owed = -self._lead(n + 1) if n + 1 < len(records) and len(self.stages[n + 1].steps) else 0.0
        cells = self._sources
        for bar in bars:
            _move(bar.carrying, owed, bar.flux, 0.0)
            bar.sources[:] = owed * bar.injecting[cells]
            bar.injecting[cells] = 0.0
        self._transport.pull_back(rock, flow, record.steps, bars)
        for bar in bars:
            _move(bar.carrying, 1 + lead, bar.flux, 1.0)
            bar.sources[:] += (1 + lead) * bar.injecting[cells]


@kernel
def _move(source: Array, share: float, target: Array, kept: float) -> None:
    """`target += share * source`, then `source *= kept`, in one pass."""
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] += share * source[row, k]
            source[row, k] *= kept
