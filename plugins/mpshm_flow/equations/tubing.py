"""Tubing-head pressure, as a control and as a datum.

bottom-hole pressure + weight of the fluid down to the table's datum = VFP(rates, THP)
"""

import numpy as np

from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.equations.wellbore import bore_densities
from mpshm_flow.physics.cells import PRESSURE_UNIT
from mpshm_flow.physics.tubing import Lift


class Tubing(Term):
    """For each flowing well that has a VFP table. The fluid's density is from the step before."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return any(report.table for report in step.operation.reports)

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        operation, wells, fluids = step.operation, step.wells, step.run.reservoir.cells.fluids
        lift = Lift(operation, step.run.vfp_tables.at(step.start), fluids.gravity)
        tops = np.array([report.tubing_pressure for report in operation.reports])
        found = lift.pressures(step.phases, step.inflow.net, tops).data.T
        self._weights = lift.weights[:, None]
        self._by_net, by_top = found[:, 1:-1], found[:, -1:]
        self._to_top = 1 / np.where(by_top > 0, by_top, np.inf)

        self._controlled = controlled = operation.under("THP") & (found[:, 0] != 0)
        wells.held &= ~controlled
        wells.by_own[controlled, 0, 0] = PRESSURE_UNIT
        wells.by_net[controlled, 0] = -self._by_net[controlled]
        if controlled.any():
            densities = bore_densities(step, fluids).value[step.run.layout.tops]
            at_datum = operation.pressures + lift.weights * densities
            wells.mismatches[controlled] = np.abs(at_datum[controlled] / found[controlled, 0] - 1)

    def before_solving(self, gradients: Gradients) -> None:
        by_datum = self._to_top * ~self._controlled[:, None] * gradients.by_tubing_pressure
        gradients.by_pressure += by_datum
        gradients.by_net -= self._by_net[:, :, None] * by_datum[:, None]
        gradients.earlier.by_density += self._weights * by_datum

    def after_solving(self, gradients: Gradients) -> None:
        of_controls = self._controlled[:, None] * gradients.of_wells[:, 0]
        gradients.earlier.by_density -= self._weights * of_controls
