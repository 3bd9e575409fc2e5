"""Carrying gradients back through one step."""

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.adjoint.data import Data, Sensitivities
from mpshm_flow.equations import linearise
from mpshm_flow.equations.connections import by_unknowns
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step
from mpshm_flow.linear.coupling import CoupledSystem
from mpshm_flow.linear.system import Solvers, System


class BackwardStep:
    """What every batch of gradients shares at one step.

    `elasticities` are the slopes of the log connection factors: `(4, connections)` by the logs of
    the cells' properties, and `(variations, connections)`.
    """

    def __init__(
        self, step: Step, data: Data, elasticities: tuple[Array, Array], solvers: Solvers
    ) -> None:
        self._step, self._elasticities = step, elasticities
        self._terms = linearise(step)
        self._data = Sensitivities(data, step)
        self._system: System | CoupledSystem = solvers.prepare(
            step.pattern, step.blocks, step.balances
        )
        if (by_others := step.wells.by_others) is not None and by_others.any():
            self._system = _with_groups(self._system, step, by_others)

    def __call__(self, gradients: Gradients) -> None:
        gradients.begin_step()
        self._data.pull_back(gradients)
        for term in self._terms:
            term.before_solving(gradients)
        targets = by_unknowns(self._step, gradients.by_rates, gradients.by_pressure)
        by_cells = gradients.later.by_cells
        targets[: len(by_cells)] += by_cells[:, : targets.shape[1]]
        gradients.multipliers = self._system.solve(targets)
        for term in self._terms:
            term.after_solving(gradients)
        by_properties, by_variations = self._elasticities
        gradients.by_connection += by_properties[:, :, None] * gradients.by_factor
        gradients.by_scalar += by_variations @ gradients.by_factor
        gradients.end_step()


def _with_groups(system: System, step: Step, by_others: Array) -> CoupledSystem:
    """Groups tie wells' controls to each other's rates, in only a few independent ways."""
    wells, _, size = by_others.shape
    left, values, right = np.linalg.svd(by_others.reshape(wells, -1), full_matrices=False)
    kept = values > 1e-9 * values[0]
    by_net = (values[kept] * right[kept].T).reshape(wells, size, -1)
    columns = by_unknowns(step, by_net[step.run.layout.owners])
    return CoupledSystem(system, left[:, kept], columns)
