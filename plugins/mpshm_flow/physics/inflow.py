"""Flow's standard well model.

A well has as many unknowns as a cell: its pressure, and the surface fractions in its bore of all
components but the last. Its equations are its control, and the balance of those components.
"""

import numpy as np

from mpshm.deck import Fluids
from mpshm.numerics import Array, Dual, stacked, total
from mpshm_flow.physics.cells import PRESSURE_UNIT, Cells
from mpshm_flow.physics.wells import Operation, WellLayout


class Inflow:
    """Surface rates through the connections, positive into the well.

    rates:      `(connections, components)`.
    net:        `(wells, components)`, their sums.
    by_cell:    `(connections, components, directions)`, slopes by the cell's unknowns.
    by_well:    `(connections, components, components)`, slopes by the well's unknowns.
    by_head:    `(connections, components)`, slopes by the pressure in the bore, per pascal.
    mixture:    `(wells, components)`, surface fractions in the bore.
    crossflow:  the wells that take fluid in at one connection and put it out at another.
    """

    def __init__(self, cells: Cells, layout: WellLayout, operation: Operation) -> None:
        phases, first = list(cells.contents), len(cells.pressure.slopes)
        directions = first + len(phases)

        def local(quantities: dict) -> dict:
            return {key: dual.take(layout.cells, directions) for key, dual in quantities.items()}

        bore = Dual.variable(operation.wellbore_pressures, first, directions, PRESSURE_UNIT)
        drawdown = cells.pressure.take(layout.cells, directions) - bore
        inward = drawdown.value > 0
        passing = _passing(inward, layout, operation)
        push = drawdown * (operation.factors * passing)
        if cells.conductance is not None:  # Flow's factors hold its value already
            conductance = cells.conductance.take(layout.cells, directions)
            push *= conductance / conductance.value
        streams, shrinkages = local(cells.streams), local(cells.shrinkages)

        carried = [total([s for (_, c), s in streams.items() if c == name]) for name in phases]
        taken = stacked([stream * push * inward for stream in carried])
        self.mixture = _mixture(taken[:, 0].T, phases, layout, operation)
        self.crossflow = layout.any(taken[:, 0].sum(axis=0) > 0) & layout.any(passing & ~inward)

        # The mixture leaves with the cell's total mobility.
        shares = _as_unknowns(self.mixture[layout.owners], first, self.crossflow[layout.owners])
        volume = Fluids.reservoir_volume(
            dict(zip(phases, shares, strict=True)), shrinkages, local(cells.ratios)
        )
        mobility = total([streams[phase, phase] / shrinkages[phase] for phase in phases])
        leaving = mobility * push * ~inward / volume
        rates = (taken + stacked([share * leaving for share in shares])).transpose(2, 0, 1)

        self.rates = rates[..., 0]
        self.net = layout.sums(self.rates)
        self.by_cell = rates[..., 1 : 1 + first]
        self.by_well = rates[..., 1 + first :]
        self.by_head = self.by_well[..., 0] / PRESSURE_UNIT


def _passing(inward: Array, layout: WellLayout, operation: Operation) -> Array:
    """The connections that flow. Flow lifts a ban on crossflow if it would close them all."""
    opened = operation.factors > 0
    forward = opened & (inward != operation.injector[layout.owners])
    either_way = np.array([well.crossflow for well in operation.wells]) | ~layout.any(forward)
    return forward | (opened & either_way[layout.owners])


def named_phases(phases: list[str], operation: Operation) -> Array:
    """`(wells, components)`: 1 for the phase that a well injects, or prefers to produce."""
    numbers = [phases.index(w.phase) if w.phase in phases else 0 for w in operation.wells]
    return np.eye(len(phases))[numbers]


def _mixture(taken: Array, phases: list[str], layout: WellLayout, operation: Operation) -> Array:
    named = named_phases(phases, operation)
    entering = layout.sums(taken) + named * (operation.rates * operation.injector)[:, None]
    entering = np.where(entering.sum(axis=1, keepdims=True) > 0, entering, named)
    return entering / entering.sum(axis=1, keepdims=True)


def _as_unknowns(mixture: Array, first: int, free: Array) -> list[Dual]:
    count = mixture.shape[1]
    shares = [
        Dual.variable(mixture[:, c], first + 1 + c, first + count, free) for c in range(count - 1)
    ]
    return [*shares, 1 - total(shares)]
