"""A backward sweep: the adjoint of a run, for many rows at once.

Rows go in batches, one to a lane. Each stage is linearised once, and the batches then pass
through it one after another, so that each stays in cache while it does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mpshm.numerics.lanes import LINE_BYTES, aligned_zeros, zero_rows
from mpshm_streamline.arrays import Array
from mpshm_streamline.mesh import RockCoefficients
from mpshm_streamline.pressure_adjoint import PressureAdjoint
from mpshm_streamline.simulator import Record, Simulator
from mpshm_streamline.state import Adjoint, Workspace
from mpshm_streamline.transport_adjoint import TransportAdjoint
from mpshm_streamline.well_adjoint import amplification

SINGLE_AMPLIFICATION = 200
"""Single precision serves where the wells' controls magnify rounding no more than this.
A row of a Jacobian is then good to about a thousandth."""
_PIECE_BYTES = 30_000_000
"""Batches are allocated together up to this much. glibc then reuses the memory for the next sweep,
while it returns smaller and larger pieces to the system."""


@dataclass(frozen=True)
class Batch:
    """Rows that join the sweep at `last_stage`.

    `seeds` `(stages, wells + 1, 3, lanes)` are as `Vectors.seeds` gives them. `add_states` adds
    the derivatives by the states at the end of a stage.
    """

    last_stage: int
    seeds: Array
    add_states: Callable[[int, Adjoint], None] | None = None


def precision(records: list[Record]) -> type[np.floating]:
    """The type of number that a sweep through this run needs."""
    most = max(amplification(r.equation, r.field) for r in records if r.equation)
    return np.float32 if most <= SINGLE_AMPLIFICATION else np.float64


def sweep(
    simulator: Simulator,
    rock: RockCoefficients,
    records: list[Record],
    batches: list[Batch],
    volumes: bool,
) -> list[Adjoint]:
    """Each batch's derivatives by the rock; by the pore volumes only if `volumes`."""
    dtype, cholesky = batches[0].seeds.dtype, simulator.pressure.cholesky
    bars = _blanks(simulator, dtype, volumes, len(batches))
    work = _workspace(simulator, dtype)
    factor, values = None, None
    for n in reversed(range(max(batch.last_stage for batch in batches) + 1)):
        record, use, transport = records[n], simulator.flux_use(n), None
        assert record.equation
        if record.factor is not None and record.factor.dtype == dtype:
            factor = record.factor
        elif factor is None or use.upwind:
            values = aligned_zeros(cholesky.size) if values is None else values
            factor = cholesky.copied(record.equation.factorise(values).factor, dtype)
        pressure = PressureAdjoint(record.equation, record.field, factor, use, work)
        if record.transport:
            transport = TransportAdjoint(
                simulator.transport, rock, *record.transport, work.fraction
            )
        for batch, bar in zip(batches, bars, strict=True):
            if batch.last_stage < n:
                continue
            if batch.add_states:
                batch.add_states(n, bar)
            if (by_average := batch.seeds[n, -1, 2]).any():
                average = simulator.average(rock, record.state.saturation, record.potential)
                average.pull_back(by_average, bar)
            pressure.pull_back(batch.seeds[n], bar)
            if transport:
                transport.pull_back(bar)
    return bars


def _blanks(simulator: Simulator, dtype: DTypeLike, volumes: bool, batches: int) -> list[Adjoint]:
    mesh, pressure = simulator.mesh, simulator.pressure
    cells, faces, sources = mesh.size, len(mesh.pairs), len(pressure.source_cells)
    rock = cells * volumes, faces, len(mesh.perforated)
    counts = *rock, cells, cells, pressure.influx.count, faces, sources, faces, cells
    most, pieces = max(_PIECE_BYTES // (LINE_BYTES * sum(counts)), 1), []
    for count in np.diff([*range(0, batches, most), batches]):
        pieces += np.split(zero_rows(count * sum(counts), dtype), count)
    return [Adjoint(*np.split(piece, np.cumsum(counts[:-1]))) for piece in pieces]


def _workspace(simulator: Simulator, dtype: DTypeLike) -> Workspace:
    mesh, wells = simulator.mesh, len(simulator.wells.names)
    sources, fraction = len(simulator.pressure.source_cells), 3 * mesh.size + len(mesh.pairs)
    counts = mesh.size + 2 * wells, sources, wells, wells, fraction
    return Workspace(*(zero_rows(count, dtype) for count in counts))
