"""The cells' states as other forward models read them, and the way back from them."""

import numpy as np

from mpshm import StateWeights
from mpshm_streamline.arrays import Array
from mpshm_streamline.simulator import Record, Simulator
from mpshm_streamline.state import Adjoint


def states_of(simulator: Simulator, records: list[Record]) -> dict[float, dict[str, Array]]:
    """By day as it was asked for. No gas is free, and each cell's oil keeps its dissolved gas."""
    mesh, fluids = simulator.mesh, simulator.fluids
    return {
        day: {
            "pressure": mesh.on_grid(records[n].potential + fluids.head),
            "water_saturation": mesh.on_grid(records[n].state.saturation),
            "gas_saturation": mesh.on_grid(np.zeros(mesh.size)),
            "dissolved_gas": mesh.on_grid(fluids.dissolved_gas),
        }
        for day, n in simulator.state_stages.items()
    }


def last_stages(simulator: Simulator, weights: StateWeights) -> Array:
    """For each sum, the last stage whose states count in it; -1 if none that the rock changes."""
    stages = np.full(len(weights.last_days), -1)
    for day, n in sorted(simulator.state_stages.items()):
        stages[np.asarray(weights.last_days) >= day] = n or -1
    return stages


def add_weights(
    simulator: Simulator, weights: StateWeights, rows: Array, stage: int, bar: Adjoint
) -> None:
    """Add those of some sums, one to a lane, on the states at the end of a stage."""
    for day, n in simulator.state_stages.items():
        joined = np.flatnonzero(np.asarray(weights.last_days)[rows] >= day)
        if n != stage or n == 0 or not len(joined):
            continue
        given = weights.at(day, rows[joined])
        for name, target in (("pressure", bar.potential), ("water_saturation", bar.saturation)):
            if name in given:
                by_lane = np.zeros(target.shape[::-1], target.dtype)
                by_lane[joined] = given[name].reshape(len(joined), -1).take(simulator.mesh.flat, 1)
                target += by_lane.T
