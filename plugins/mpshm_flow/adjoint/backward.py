"""Carrying gradients back through one step.

With g the gradient of an objective by the step's unknowns, the multipliers m solve `J' m = g`.
The gradient by anything else that the residuals depend on is then `-m . d residual`.
"""

import numpy as np

from mpshm_flow.adjoint.data import Data, Sensitivities
from mpshm_flow.adjoint.step import Step
from mpshm_flow.adjoint.trajectory import Trajectory
from mpshm_flow.linear.system import Solvers
from mpshm_flow.physics.cells import PRESSURE_UNIT
from mpshm_flow.physics.dual import Array
from mpshm_flow.physics.fluxes import pull_back_fluxes
from mpshm_flow.physics.wellbore import Heads


class Gradients:
    """Of k weighted sums of the data, as far back as the pass has come. k is every last axis.

    `by_unknowns` and `by_head` are handed from each step to the one before. The others add up, and
    are by logarithms: of transmissibilities, of pore volumes, and, through connection factors,
    of the PERMX, PERMY, PERMZ and NTG of the connections' cells.
    """

    def __init__(self, run: Trajectory, weights: Array) -> None:
        k, cells, connections = weights.shape[1], len(run.network), len(run.layout.cells)
        self.weights = weights
        self.by_unknowns = np.zeros((cells, run.model.directions, k))
        self.by_head = np.zeros((connections, k))
        self.by_face = np.zeros((len(run.network.faces), k))
        self.by_volume = np.zeros((cells, k))
        self.by_connection = np.zeros((4, connections, k))


class BackwardStep:
    """What every batch of gradients shares at one step.

    `elasticities` are the `(4, connections)` slopes of log connection factors by log properties.
    """

    def __init__(self, step: Step, data: Data, elasticities: Array, solvers: Solvers) -> None:
        run = step.run
        self._step, self._elasticities = step, elasticities
        self._size = len(run.model.phases)
        self._data = Sensitivities(data, step)
        self._system = solvers.prepare(step.pattern, step.blocks, step.balances())
        self._by_earlier = np.ascontiguousarray(step.earlier_storage[..., 1:].transpose(0, 2, 1))
        regions = run.model.pvt_regions[run.layout.cells]
        self._heads = Heads(
            run.model.fluids, regions, run.layout, step.operation, step.inflow.rates
        )
        if run.model.lagged:
            self._by_limits = step.pattern.transposed(step.blocks[..., self._size :])

    def __call__(self, gradients: Gradients) -> None:
        layout, inflow = self._step.run.layout, self._step.inflow
        by_cells = gradients.by_unknowns
        by_net, by_pressure = self._data.pull_back(gradients.weights, by_cells, gradients.by_volume)
        by_rates, by_bore = self._heads.pull_back(gradients.by_head)
        by_rates += by_net[layout.owners]

        np.add.at(by_cells, layout.cells, inflow.by_cell.mT @ by_rates)
        by_wells = layout.sums(inflow.by_well.mT @ by_rates)
        free = PRESSURE_UNIT * ~self._step.equations.held[:, None]
        by_wells[:, 0] += free * (by_pressure + layout.sums(by_bore))
        multipliers = self._system.solve(np.concatenate([by_cells[:, : self._size], by_wells]))

        self._through_connections(gradients, multipliers, by_rates, by_bore)
        self._through_cells(gradients, multipliers)

    def _through_connections(
        self, gradients: Gradients, multipliers: Array, by_rates: Array, by_bore: Array
    ) -> None:
        step, layout = self._step, self._step.run.layout
        of_wells = step.equations.by_net.mT @ multipliers[len(step.run.network) :]
        of_cells = step.uptimes[:, None, None] * multipliers[layout.cells]
        by_rates = by_rates - of_cells - of_wells[layout.owners]
        gradients.by_head = by_bore + np.einsum("nc,nck->nk", step.inflow.by_head, by_rates)
        by_factor = np.einsum("nc,nck->nk", step.inflow.rates, by_rates)
        gradients.by_connection += self._elasticities[:, :, None] * by_factor

    def _through_cells(self, gradients: Gradients, multipliers: Array) -> None:
        step, network = self._step, self._step.run.network
        of_cells, of_controls = multipliers[: len(network)], multipliers[len(network) :, 0]
        pull_back_fluxes(network.faces, step.fluxes, multipliers, gradients.by_face)
        gradients.by_volume -= np.einsum("nc,nck->nk", step.gains, of_cells)

        earlier = self._by_earlier @ of_cells
        if lagged := step.run.model.lagged:
            flat = multipliers.reshape(-1, multipliers.shape[2])
            through = (self._by_limits @ flat).reshape(len(multipliers), len(lagged), -1)
            by_limits = gradients.by_unknowns[:, self._size :] - through[: len(network)]
            for number, phase in enumerate(lagged):
                earlier += step.before.ratios[phase].slopes.T[:, :, None] * by_limits[:, [number]]
        by_averages = -step.equations.by_average.T @ of_controls
        for one, weights in zip(step.averages, by_averages, strict=True):
            one.pull_back(weights, earlier, gradients.by_volume)
        gradients.by_unknowns = earlier
