"""Pressure and transport in turn, forwards and backwards in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mpshm.deck import ObservedDeck
from mpshm_streamline.arrays import Array
from mpshm_streamline.fluids import Fluids, Tables
from mpshm_streamline.mesh import Mesh, Rock
from mpshm_streamline.pressure import Adjoint, Field, Pressure, State
from mpshm_streamline.schedule import DAY, Stage, last_observed, plan
from mpshm_streamline.segregation import Segregation
from mpshm_streamline.wells import Wells

KEPT_FACTOR_BYTES = 5e8
"""Factors past this much are computed again by the backward sweep."""


class Transport(Protocol):
    """Moves water through a stage's steps on the fluxes of `field`."""

    def advance(self, rock: Rock, stage: Stage, field: Field, start: Array) -> tuple[Array, Any]:
        """The new saturation, and a tape for `pull_back`."""

    def pull_back(self, rock: Rock, stage: Stage, field: Field, tape: Any, bar: Adjoint) -> None:
        """Take `bar.saturation` back to the start, and add to the other derivatives."""


@dataclass(frozen=True)
class Record:
    """One stage of a run."""

    state: State
    field: Field
    tape: Any
    segregated: Array


class Simulator:
    def __init__(self, bound: ObservedDeck, transport: Callable[[Mesh, Tables], Transport]) -> None:
        self.wells = Wells(bound.deck)
        self.mesh = Mesh(bound.deck, self.wells.connections)
        self.fluids = Fluids(bound.deck, self.mesh)
        self.transport = transport(self.mesh, self.fluids.tables)
        self.stages = plan(bound, self.wells, self.fluids)
        horizon = last_observed(bound)
        self.observed_stages = 1 + [stage.day for stage in self.stages].index(horizon)
        self.pressure = Pressure(self.mesh, self.fluids, self.wells, horizon * DAY)
        self._segregation = Segregation(self.pressure.network, self.fluids.tables)

    def run(self, rock: Rock, stages: int, *, keep_factors: bool) -> list[Record]:
        saturation, potential = self.fluids.saturation, self.fluids.potential
        flux = np.zeros(len(self.mesh.pairs))
        kept = keep_factors * KEPT_FACTOR_BYTES / (8 * self.pressure.cholesky.size)
        records: list[Record] = []
        for stage in self.stages[:stages]:
            tape, moved = None, np.empty(0)
            if len(stage.steps):
                saturation, tape = self.transport.advance(
                    rock, stage, records[-1].field, saturation
                )
                saturation, moved = self._segregation.advance(rock, saturation, stage.span)
            state = State(saturation, potential, flux)
            field = self.pressure.solve(rock, stage, state)
            records.append(Record(state, field, tape, moved))
            flux = field.flux
            if len(stage.steps):
                potential = field.potential
            if len(records) > kept:
                field.factor = None
        return records

    def expansion_share(self, records: list[Record]) -> float:
        """The gap between production and injection, as a share of the larger, over a run."""
        spans = [stage.steps.sum() for stage in self.stages[: len(records)]]
        rates = np.array([record.field.rates.sum(axis=1) for record in records])
        out, back = rates.clip(0).sum(axis=1), (-rates).clip(0).sum(axis=1)
        return float(np.abs(out - back) @ spans / max(np.maximum(out, back) @ spans, 1e-30))

    def pull_back(self, rock: Rock, records: list[Record], seeds: Array) -> Rock:
        """Derivatives of k results by the rock, from those by the wells `(stages, wells, 3, k)`."""
        cells, faces, connections = (
            (len(values), seeds.shape[3])
            for values in (rock.volume, rock.transmissibility, rock.well_index)
        )
        by_rock = Rock(np.zeros(cells), np.zeros(faces), np.zeros(connections))
        bar = Adjoint(np.zeros(cells), np.zeros(cells), np.zeros(faces), np.zeros(cells), by_rock)
        last = np.flatnonzero(seeds.any(axis=(1, 2, 3))).max(initial=-1)
        for n in range(last, -1, -1):
            stage, record = self.stages[n], records[n]
            self.pressure.pull_back(rock, stage, record.state, record.field, seeds[n], bar)
            if len(stage.steps):
                after = record.state.saturation
                self._segregation.pull_back(rock, after, stage.span, record.segregated, bar)
                self.transport.pull_back(rock, stage, records[n - 1].field, record.tape, bar)
        return by_rock
