"""The streamlines of one moment, bundled by the wells that they join."""

from dataclasses import dataclass

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.mesh import Rock
from mpshm_streamline.simulator import Record, Simulator
from mpshm_streamline.streamlines import Streamlines, follow

_LINES_PER_CELL = 60


@dataclass(frozen=True)
class Line:
    """`points` `(n, 3)` run upstream from a producer, in cell indices with 0 at the grid's edge.

    `injector` is -1 for a line that starts elsewhere. `flux` is in reservoir m3/s.
    """

    points: Array
    producer: int
    injector: int
    flux: float


def trace_lines(simulator: Simulator, rock: Rock, records: list[Record], stage: int) -> list[Line]:
    """The lines into each producer; their fluxes add up to its rate."""
    mesh, record, controls = simulator.mesh, records[stage], simulator.stages[stage].controls
    tracer = Streamlines(mesh, simulator.fluids.tables, _LINES_PER_CELL)
    flow, seeds = tracer.flow(rock, simulator.stages[stage], record.field, record.state.saturation)
    well = np.full(mesh.size, -1)
    well[mesh.perforated[controls.share > 0]] = simulator.wells.owner[controls.share > 0]
    corner = np.column_stack(np.unravel_index(mesh.flat, mesh.deck.grid.shape))
    path, found, inflow = tracer.path(), [], np.zeros(len(controls.sign))
    for seed, producer in enumerate(well[seeds.cell]):
        flux, sense, count = follow(flow, seeds, seed, path)
        cells = path.cell[1:count]
        if controls.sign[producer] < 0 or sense > 0 or producer in well[cells]:
            continue
        sources = np.flatnonzero(record.field.injection[cells])
        cells = cells[: sources[0] + 1] if len(sources) else cells
        points = corner[cells] + path.entry[1 : len(cells) + 1]
        found.append((points, producer, well[cells[-1]] if len(sources) else -1, flux))
        inflow[producer] += flux
    rates = record.field.rates.sum(axis=1)
    return [Line(points, p, i, flux * rates[p] / inflow[p]) for points, p, i, flux in found]


def allocation(lines: list[Line], wells: int) -> Array:
    """The flux from each well to each, `(wells + 1, wells)`; the last row is from no injector."""
    table = np.zeros((wells + 1, wells))
    for line in lines:
        table[line.injector, line.producer] += line.flux
    return table
