"""Water from analytic aquifers. Numerical aquifers are cells like any other."""

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term
from mpshm_flow.physics.reservoir import Reservoir

WATER = 0
"""The first of a cell's equations."""


class AquiferInflux(Term):
    """Each aquifer's cumulative influx is a state, which one step hands to the next."""

    @classmethod
    def applies(cls, step: Step) -> bool:
        return step.run.reservoir.aquifers is not None

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        aquifers = step.run.reservoir.aquifers
        assert aquifers is not None
        self._cells, self._owners = aquifers.cells, aquifers.owners
        pressure = step.after.pressures["water"].take(self._cells)
        past = step.run.restart.influxes(step.number, aquifers.numbers)[self._owners]

        def volumes(reservoir: Reservoir) -> Array:
            assert reservoir.aquifers is not None
            return reservoir.aquifers.supply(step.start, step.seconds).volumes(pressure.value, past)

        supply = aquifers.supply(step.start, step.seconds)
        self._volumes, self._by_past = supply.volumes(pressure.value, past), supply.by_past
        self._by_cell = -(supply.by_pressure * pressure.slopes).T
        by_scalar = [variation.slope(volumes) for variation in step.variations]
        self._by_scalar = np.reshape(by_scalar, (-1, len(self._cells)))
        step.blocks[step.pattern.diagonal[self._cells], WATER] -= self._by_cell

    def add_residuals(self, residuals: Array) -> None:
        residuals[self._cells, WATER] -= self._volumes

    def before_solving(self, gradients: Gradients) -> None:
        by_volumes = gradients.later.by_influx[self._owners]
        gradients.later.by_cells[self._cells] += self._by_cell[:, :, None] * by_volumes[:, None]

    def after_solving(self, gradients: Gradients) -> None:
        later, earlier = gradients.later.by_influx, gradients.earlier.by_influx
        by_volumes = later[self._owners] + gradients.of_cells[self._cells, WATER]
        earlier += later
        np.subtract.at(earlier, self._owners, self._by_past[:, None] * by_volumes)
        gradients.by_scalar += self._by_scalar @ by_volumes
