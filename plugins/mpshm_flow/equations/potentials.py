"""What each well could do at its pressure limits, with the cells as they were before the step."""

from dataclasses import replace

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step
from mpshm_flow.equations.wellbore import bore_densities
from mpshm_flow.physics.inflow import Inflow
from mpshm_flow.physics.tubing import Lift

MOST_ITERATIONS = 12
SETTLED = 100.0
"""Pascals."""


class Potentials:
    """`net` are the `(wells, components)` rates at the tighter of the BHP and THP limits."""

    def __init__(self, step: Step) -> None:
        self._step, operation = step, step.operation
        limits = np.array(
            [[w.limits.get(x, np.nan) for x in ("BHP", "THP")] for w in operation.wells]
        )
        bottoms = np.where(np.isnan(limits[:, 0]), operation.pressures, limits[:, 0])
        self._inflow = self._at(bottoms)
        # How the rates follow a change at fixed bottom-hole pressure, once that has adjusted.
        self._adjustment: Array = np.eye(len(step.phases))
        self._by_density = np.zeros_like(self._inflow.net)
        if (limits[:, 1] > 0).any():
            self._meet_tubing(bottoms, np.nan_to_num(limits[:, 1]))
        self.net = self._inflow.net

    def pull_back(self, by_net: Array, gradients: Gradients) -> None:
        """Pass on `(wells, components, k)` gradients."""
        layout, inflow = self._step.run.layout, self._inflow
        by_rates = (self._adjustment.mT @ by_net)[layout.owners]
        np.add.at(gradients.earlier.by_cells, layout.cells, inflow.by_cell.mT @ by_rates)
        gradients.earlier.by_head += np.einsum("nc,nck->nk", inflow.by_head, by_rates)
        gradients.earlier.by_density += np.einsum("wc,wck->wk", self._by_density, by_net)
        gradients.by_factor += np.einsum("nc,nck->nk", inflow.rates, by_rates)

    def _at(self, bottoms: Array) -> Inflow:
        operation, layout = self._step.operation, self._step.run.layout
        pressures = operation.wellbore_pressures + (bottoms - operation.pressures)[layout.owners]
        return Inflow(self._step.before, layout, replace(operation, wellbore_pressures=pressures))

    def _meet_tubing(self, limits: Array, tops: Array) -> None:
        """Newton's method from the BHP limit, which finds the stable crossing of the two curves."""
        step, layout, fluids = (
            self._step,
            self._step.run.layout,
            self._step.run.reservoir.cells.fluids,
        )
        lift = Lift(step.operation, step.run.vfp_tables.at(step.start), fluids.gravity)
        heads = lift.weights * bore_densities(step, fluids).value[layout.tops]
        limited = (tops > 0) & np.array([table is not None for table in lift.tables])
        sign, bottoms = np.where(step.operation.injector, -1.0, 1.0), limits
        for _ in range(MOST_ITERATIONS):
            needed = lift.pressures(step.phases, self._inflow.net, tops)
            by_net, by_bottom = needed.slopes[:-1].T, layout.sums(self._inflow.by_head)
            stiffness = np.maximum(1 - np.sum(by_net * by_bottom, axis=1), 0.1)
            wanted = bottoms + (needed.value - heads - bottoms) / stiffness
            binds = limited & (sign * (wanted - limits) > 0)
            bottoms, before = np.where(binds, wanted, limits), bottoms
            if np.abs(bottoms - before).max() < SETTLED:
                break
            self._inflow = self._at(bottoms)
        through = by_bottom[:, :, None] * (by_net * (binds / stiffness)[:, None])[:, None]
        self._adjustment = self._adjustment + through
        self._by_density = -by_bottom * (lift.weights * binds / stiffness)[:, None]
