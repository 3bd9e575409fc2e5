"""Tubing-head pressure, as a control and as a datum.

bottom-hole pressure + weight of the fluid down to the table's datum = VFP(rates, THP)
"""

import numpy as np

from mpshm.numerics import Dual
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.equations.wellbore import bore_densities
from mpshm_flow.physics.cells import PRESSURE_UNIT


class Tubing(Term):
    """For each flowing well that has a VFP table. The fluid's density is from the step before."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return any(report.table for report in step.operation.reports)

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        operation, wells, size = step.operation, step.wells, len(step.phases)
        fluids, tables = step.run.reservoir.cells.fluids, step.run.vfp_tables.at(step.start)
        found = np.zeros((len(operation.wells), size + 2))
        self._weights = np.zeros((len(found), 1))
        for number, (well, report) in enumerate(
            zip(operation.wells, operation.reports, strict=True)
        ):
            table = tables.get((well.injector, report.table))
            if table is None or operation.controls[number] == "STOP":
                continue
            sign = -1.0 if well.injector else 1.0
            rates = {
                phase: Dual.variable(sign * step.inflow.net[number, c], c, size + 1, sign)
                for c, phase in enumerate(step.phases)
            }
            top = Dual.variable(report.tubing_pressure, size, size + 1)
            found[number] = table(rates, top, report.lift).data
            self._weights[number] = fluids.gravity * (table.datum - well.reference_depth)
        self._by_net, by_top = found[:, 1:-1], found[:, -1:]
        self._to_top = 1 / np.where(by_top > 0, by_top, np.inf)

        self._controlled = controlled = operation.under("THP") & (found[:, 0] != 0)
        wells.held &= ~controlled
        wells.by_own[controlled, 0, 0] = PRESSURE_UNIT
        wells.by_net[controlled, 0] = -self._by_net[controlled]
        if controlled.any():
            densities = bore_densities(step, fluids).value[step.run.layout.tops]
            at_datum = operation.pressures + self._weights[:, 0] * densities
            wells.mismatches[controlled] = np.abs(at_datum[controlled] / found[controlled, 0] - 1)

    def before_solving(self, gradients: Gradients) -> None:
        by_datum = self._to_top * ~self._controlled[:, None] * gradients.by_tubing_pressure
        gradients.by_pressure += by_datum
        gradients.by_net -= self._by_net[:, :, None] * by_datum[:, None]
        gradients.earlier.by_density += self._weights * by_datum

    def after_solving(self, gradients: Gradients) -> None:
        of_controls = self._controlled[:, None] * gradients.of_wells[:, 0]
        gradients.earlier.by_density -= self._weights * of_controls
