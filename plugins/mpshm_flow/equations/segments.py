"""In a multi-segment well, a connection lies at the well's depth and not at its cell's centre."""

from dataclasses import replace

import numpy as np

from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.trajectory import Trajectory
from mpshm_flow.physics.wells import Operation


def at_cell_centres(operation: Operation, run: Trajectory, before: Cells) -> Operation:
    """With the pressures in the bore carried to the depths of the cells.

    Flow takes the fluid between from the start of the step, by its phases' relative permeabilities.
    """
    layout = run.layout
    if not layout.rises.any():
        return operation
    shares, densities = (
        np.array([one.value[layout.cells] for one in by_phase.values()])
        for by_phase in (before.permeabilities, before.densities)
    )
    density = np.average(densities, axis=0, weights=shares + np.finfo(float).tiny)
    weights = density * run.reservoir.cells.fluids.gravity * layout.rises
    return replace(operation, wellbore_pressures=operation.wellbore_pressures + weights)
