"""The equations of one fully implicit time step, linearised at Flow's solution.

For each cell and component, in surface volumes:

    residual = pore volume * (content after - content before) + outflow + production

Cells and wells are the nodes of one block matrix; a well's connections are further edges.
"""

from typing import TYPE_CHECKING

import numpy as np

from mpshm_flow.adjoint.sums import CellSum, average
from mpshm_flow.linear.pattern import Pattern
from mpshm_flow.linear.scaling import inverses
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.controls import WellEquations
from mpshm_flow.physics.dual import Array, stacked
from mpshm_flow.physics.fluxes import add_fluxes
from mpshm_flow.physics.inflow import Inflow
from mpshm_flow.physics.wells import Operation

if TYPE_CHECKING:
    from mpshm_flow.adjoint.trajectory import Trajectory


class Step:
    """`blocks[slot, equation, direction]` is the Jacobian, laid out by `pattern`.

    storage:   `(cells, components, 1 + directions)`, contents after the step with their slopes.
    gains:     `(cells, components)`, what each cell gained.
    fluxes:    `(faces, components)`.
    uptimes:   the seconds for which each connection flowed.
    averages:  what RESV control depends on, from the state `before`.
    """

    def __init__(
        self,
        run: "Trajectory",
        pattern: Pattern,
        number: int,
        seconds: float,
        before: Cells,
        after: Cells,
        operation: Operation,
    ) -> None:
        self.run, self.pattern, self.number, self.seconds = run, pattern, number, seconds
        self.before, self.after, self.operation = before, after, operation
        network, model = run.network, run.model
        self.blocks = np.zeros((pattern.size, len(model.phases), model.directions))

        self.storage, self.earlier_storage = (
            (stacked(list(cells.contents.values())) * network.volumes).transpose(2, 0, 1)
            for cells in (after, before)
        )
        self.gains = self.storage[..., 0] - self.earlier_storage[..., 0]
        self.blocks[pattern.diagonal[: len(network)]] = self.storage[..., 1:]
        gravity = model.fluids.gravity
        self.fluxes = add_fluxes(after, network, gravity, seconds, pattern.face_slots, self.blocks)

        self.uptimes = seconds * operation.efficiencies[run.layout.owners]
        self.inflow = Inflow(after, run.layout, operation)
        self.equations = WellEquations(list(model.phases), operation, self.inflow)
        self.averages = self._add_voidage_control() if "RESV" in operation.controls else []
        self._add_wells()

    def residuals(self) -> Array:
        """`(cells, components)`. They vanish if these are all the equations that Flow solved."""
        residuals, faces = self.gains.copy(), self.run.network.faces
        np.add.at(residuals, faces[:, 0], self.fluxes)
        np.subtract.at(residuals, faces[:, 1], self.fluxes)
        np.add.at(residuals, self.run.layout.cells, self.inflow.rates * self.uptimes[:, None])
        return residuals

    def balances(self) -> Array:
        """`(cells, components)` weights that add a cell's equations up to a volume balance.

        Its storage term then changes with pressure alone.
        """
        but_pressure = [0, *range(2, 1 + self.storage.shape[1])]
        weights = inverses(np.ascontiguousarray(self.storage[..., but_pressure]))[:, 0]
        return weights * self.run.network.volumes[:, None]

    def _add_voidage_control(self) -> list[CellSum]:
        run, before = self.run, self.before
        everywhere = np.arange(len(run.network))
        averages = [
            average(quantity, before, run.network.volumes, everywhere)
            for quantity in (before.pressure, *before.ratios.values())
        ]
        self.equations.add_voidage_control(
            run.model.fluids,
            run.model.pvt_regions[run.layout.cells[run.layout.tops]],
            self.operation,
            self.inflow.net,
            [one.value for one in averages],
        )
        return averages

    def _add_wells(self) -> None:
        inflow, equations, owners = self.inflow, self.equations, self.run.layout.owners
        # A held pressure cannot change. Leaving out its slopes takes the well out of the system.
        inflow.by_well[equations.held[owners], :, 0] = 0
        slots, size = self.pattern.link_slots, self.blocks.shape[1]
        by_rates = (self.uptimes[:, None, None] * np.eye(size), equations.by_net[owners])
        for row, by_rate in enumerate(by_rates):
            np.add.at(self.blocks, slots[:, row, 0], by_rate @ inflow.by_cell)
            np.add.at(self.blocks[..., :size], slots[:, row, 1], by_rate @ inflow.by_well)
        own = self.pattern.diagonal[len(self.run.network) :]
        self.blocks[own, :, :size] += equations.by_own
        # A rate that no pressure can change, such as oil from a watered-out well, controls nothing.
        self.blocks[own[self.blocks[own, 0, 0] == 0], 0, 0] = 1.0
