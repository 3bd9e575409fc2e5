"""The part of the wells and the aquifers in the adjoint of the pressure equation.

Past the cells, the right-hand sides have two rows for each well: for its water and its oil.
"""

from typing import Any, NamedTuple

import numpy as np

from mpshm.numerics.lanes import lanes
from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.equation import Equation
from mpshm_streamline.state import Adjoint, Field, FluxUse, Workspace
from mpshm_streamline.wells import control_matrix

_CONDUCTANCE, _HEAD, _CUT, _MOBILITY, _SLOPE = range(5)


class Sources(NamedTuple):
    """A stage's connections: the wells', then the aquifers'."""

    cells: Array
    owners: Array  # the well, or the aquifer
    enters: Array  # 1 where water enters
    drawdown: Array  # by a well's connection, as is the next
    by_phase: Array  # (connections, 5, 2)
    influx: Array  # (3, aquifer connections): its slopes, and its part in the past influx
    phases: Array  # (wells, 2): the weights in each well's control
    inverse: Array  # of the controls' matrix


def linearise(equation: Equation, field: Field) -> Sources:
    """The slopes at a solution."""
    shared, controls = equation.shared, equation.stage.controls
    owner, share, cut = shared.wells.owner, controls.share[:, None], equation.cut
    mobility, conductance = equation.mobility[shared.cells], equation.conductance
    column = equation.column * (controls.sign > 0)[owner]
    by_phase = np.empty((len(owner), 5, 2))
    by_phase[:, _CONDUCTANCE] = conductance
    by_phase[:, _HEAD] = conductance / equation.total[owner, None] * column[:, None]
    by_phase[:, _CUT] = [1.0, 0.0] - cut[owner, None]
    by_phase[:, _MOBILITY] = mobility[:, :2] * share
    by_phase[:, _SLOPE] = mobility[:, 2:] * share * equation.rock.well_index[:, None]
    spans = np.full(len(shared.influx.cells), equation.stage.steps.sum())
    influx = np.array([equation.influx.by_potential, equation.influx.by_past, spans])
    phases, matrix = control_matrix(controls, field.modes, field.response)
    return Sources(
        shared.source_cells,
        shared.source_owners,
        (field.sources > 0).astype(float),
        field.drawdown,
        by_phase,
        influx,
        phases,
        np.linalg.inv(matrix),
    )


def amplification(equation: Equation, field: Field) -> float:
    """About how many times the controls magnify rounding: most where no well holds a pressure."""
    phases, matrix = control_matrix(equation.stage.controls, field.modes, field.response)
    stiffness = (phases * equation.per_well).sum(axis=1)
    return float(np.abs(stiffness * np.linalg.inv(matrix).diagonal()).max())


@kernel
def add_sides(sources: Sources, use: FluxUse, given: Array, bar: Adjoint, work: Workspace) -> None:
    """Add to the cells' right-hand sides and set the wells'. Take `sources` back by one stage."""
    cells, owners, enters, drawdown, by_phase, influx, phases, _ = sources
    seeds, sides, by_source = lanes(given), lanes(work.sides), lanes(work.by_source)
    later, injecting, past = lanes(bar.sources), lanes(bar.injecting), lanes(bar.past_influx)
    size = len(bar.potential)
    for s in range(len(cells)):
        by_source[s] = enters[s] * (later[s] + use.carrying * injecting[cells[s]])
        later[s] = use.earlier * injecting[cells[s]]
    for s in range(len(cells)):
        injecting[cells[s]] = 0.0
    for w in range(len(phases)):
        sides[size + 2 * w], sides[size + 2 * w + 1] = seeds[3 * w + 2], 0.0
    for s in range(len(drawdown)):
        for p in range(2):
            by_drawdown = by_phase[s, _CONDUCTANCE, p] * (seeds[3 * owners[s] + p] - by_source[s])
            sides[cells[s]] += by_drawdown
            sides[size + 2 * owners[s]] -= by_drawdown
    for s in range(len(drawdown), len(cells)):
        by_source[s] += influx[2, s - len(drawdown)] * past[owners[s]]
        sides[cells[s]] -= influx[0, s - len(drawdown)] * by_source[s]


@kernel
def solve_controls(sources: Sources, work: Workspace) -> None:
    """Between the two halves of the solve: the derivatives by the targets, and the border."""
    sides, by_target, wells = lanes(work.sides), lanes(work.by_target), len(sources.phases)
    size = len(work.sides) - 2 * wells
    for w in range(wells):
        by_target[w] = 0.0
    for v in range(wells):
        by_bottom_hole = sides[size + 2 * v] + sides[size + 2 * v + 1]
        for w in range(wells):
            by_target[w] += sources.inverse[v, w] * by_bottom_hole
    for w in range(wells):
        for p in range(2):
            sides[size + 2 * w + p] = -sources.phases[w, p] * by_target[w]


@inlined
def _by_rate(sources: Sources, given: Array, work: Workspace, s: int, p: int) -> Any:
    """The total derivative by a connection's rate of a phase."""
    sides, w = lanes(work.sides), sources.owners[s]
    multiplier = (
        sides[sources.cells[s]] - sides[len(work.sides) + 2 * (w - len(sources.phases)) + p]
    )
    return lanes(given)[3 * w + p] - lanes(work.by_source)[s] - multiplier


@kernel
def finish(sources: Sources, given: Array, bar: Adjoint, work: Workspace) -> None:
    """Add to the derivatives by the well indices, the saturation and the past influx."""
    cells, owners, _, drawdown, by_phase, influx, phases, _ = sources
    sides, by_source, by_cut = lanes(work.sides), lanes(work.by_source), lanes(work.by_cut)
    well_index, saturation = lanes(bar.well_index), lanes(bar.saturation)
    for w in range(len(phases)):
        by_cut[w] = 0.0
    for s in range(len(drawdown)):
        for p in range(2):
            by_cut[owners[s]] -= by_phase[s, _HEAD, p] * _by_rate(sources, given, work, s, p)
    for s in range(len(drawdown)):
        for p in range(2):
            by_conductance = drawdown[s] * _by_rate(sources, given, work, s, p)
            by_conductance += by_phase[s, _CUT, p] * by_cut[owners[s]]
            well_index[s] += by_phase[s, _MOBILITY, p] * by_conductance
            saturation[cells[s]] += by_phase[s, _SLOPE, p] * by_conductance
    past = lanes(bar.past_influx)
    for s in range(len(drawdown), len(cells)):
        past[owners[s]] -= influx[1, s - len(drawdown)] * (by_source[s] + sides[cells[s]])
