"""In a multi-segment well, a connection lies at the well's depth and not at its cell's centre."""

from dataclasses import replace

import numpy as np

from mpshm.numerics import Dual, total
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.trajectory import Trajectory
from mpshm_flow.physics.wells import Operation


def column_weights(run: Trajectory, before: Cells) -> Dual:
    """By connection, the pressure of the fluid between it and the centre of its cell.

    Flow takes that fluid from the start of the step, by its phases' relative permeabilities.
    """
    cells, directions = run.layout.cells, len(before.pressure.slopes)
    shares = {p: before.permeabilities[p].take(cells, directions) for p in before.densities}
    masses = [shares[p] * one.take(cells, directions) for p, one in before.densities.items()]
    density = total(masses) / (total(list(shares.values())) + np.finfo(float).tiny)
    return density * (run.reservoir.cells.fluids.gravity * run.layout.rises)


def at_cell_centres(operation: Operation, run: Trajectory, before: Cells) -> Operation:
    """With the pressures in the bore carried to the depths of the cells."""
    if not run.layout.rises.any():
        return operation
    pressures = operation.wellbore_pressures + column_weights(run, before).value
    return replace(operation, wellbore_pressures=pressures)
