"""Flow through the wells' connections, which ties the cells' equations to the wells' own."""

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.physics.cells import PRESSURE_UNIT


class Connections(Term):
    """Puts the wells' equations into the Jacobian, as the terms before it have left them."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        inflow, wells, owners = step.inflow, step.wells, step.run.layout.owners
        # A held pressure cannot change. Leaving out its slopes takes the well out of the system.
        inflow.by_well[wells.held[owners], :, 0] = 0
        slots, size = step.pattern.link_slots, len(step.phases)
        blocks = step.blocks[..., :size]
        by_rates = (step.uptimes[:, None, None] * np.eye(size), wells.by_net[owners])
        for row, by_rate in enumerate(by_rates):
            np.add.at(blocks, slots[:, row, 0], by_rate @ inflow.by_cell[..., :size])
            np.add.at(blocks, slots[:, row, 1], by_rate @ inflow.by_well)
        own = step.pattern.diagonal[len(step.run.network) :]
        blocks[own] += wells.by_own
        # A rate that no pressure can change, such as oil from a watered-out well, controls nothing.
        blocks[own[blocks[own, 0, 0] == 0], 0, 0] = 1.0

    def add_residuals(self, residuals: Array) -> None:
        step = self.step
        np.add.at(residuals, step.run.layout.cells, step.inflow.rates * step.uptimes[:, None])

    def before_solving(self, gradients: Gradients) -> None:
        layout = self.step.run.layout
        gradients.by_rates += gradients.by_net[layout.owners]
        gradients.by_pressure += layout.sums(gradients.by_bore)

    def after_solving(self, gradients: Gradients) -> None:
        step, layout, size = self.step, self.step.run.layout, len(self.step.phases)
        inflow, wells = step.inflow, step.wells
        by_net = wells.by_net.mT @ gradients.of_wells
        if wells.by_others is not None:
            by_net += np.tensordot(wells.by_others, gradients.of_wells[:, 0], (0, 0))
        of_cells = step.uptimes[:, None, None] * gradients.of_cells[layout.cells]
        by_rates = gradients.by_rates - of_cells - by_net[layout.owners]
        further = inflow.by_cell[..., size:].mT @ by_rates
        np.add.at(gradients.later.by_cells[:, size:], layout.cells, further)
        by_head = np.einsum("nc,nck->nk", inflow.by_head, by_rates)
        gradients.earlier.by_head += gradients.by_bore + by_head
        gradients.by_factor += np.einsum("nc,nck->nk", inflow.rates, by_rates)


def by_unknowns(step: Step, by_rates: Array, by_pressure: Array | float = 0.0) -> Array:
    """From gradients by the connections' rates and the wells' pressures to `(nodes, size, k)`."""
    layout, inflow, cells = step.run.layout, step.inflow, len(step.run.network)
    _, size, k = by_rates.shape
    result = np.zeros((cells + len(layout), size, k))
    np.add.at(result, layout.cells, inflow.by_cell[..., :size].mT @ by_rates)
    result[cells:] = layout.sums(inflow.by_well.mT @ by_rates)
    result[cells:, 0] += PRESSURE_UNIT * ~step.wells.held[:, None] * by_pressure
    return result
