"""Two-point fluxes, upwinded phase by phase."""

import numpy as np
from numba import njit

from mpshm_flow.output.network import Network
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.dual import Array, stacked


def add_fluxes(
    cells: Cells, network: Network, gravity: float, seconds: float, slots: Array, blocks: Array
) -> Array:
    """The `(faces, components)` surface volumes that go from first to second cell in one step.

    Their slopes are added to `blocks[slot, component, direction]`, where `slots[face, a, b]` is
    the block of cell a's equations and cell b's unknowns.
    """
    phases = list(cells.pressures)
    return _add_fluxes(
        # Unsigned indices spare numba the check for counting from the end.
        network.faces.view(np.uintp),
        network.transmissibilities * seconds,
        network.depths * gravity,
        stacked([cells.pressures[phase] for phase in phases]),
        stacked([cells.densities[phase] for phase in phases]),
        stacked(list(cells.streams.values())),
        np.array([[phases.index(name) for name in pair] for pair in cells.streams], np.uintp),
        slots.view(np.uintp),
        blocks,
    )


@njit(cache=True, nogil=True)
def _add_fluxes(
    faces: Array,
    conductances: Array,
    heads: Array,
    pressures: Array,
    densities: Array,
    streams: Array,
    routes: Array,
    slots: Array,
    blocks: Array,
) -> Array:
    fluxes = np.zeros((len(faces), len(pressures)))
    for face in range(len(faces)):
        i, j = faces[face, 0], faces[face, 1]
        ii, ij, ji, jj = slots[face, 0, 0], slots[face, 0, 1], slots[face, 1, 0], slots[face, 1, 1]
        conductance, half_rise = conductances[face], 0.5 * (heads[i] - heads[j])
        for route in range(len(routes)):
            phase, component = routes[route, 0], routes[route, 1]
            pressure, density = pressures[phase], densities[phase]
            drop = pressure[0, i] - pressure[0, j] - half_rise * (density[0, i] + density[0, j])
            upwind = i if drop >= 0 else j
            carried = conductance * streams[route, 0, upwind]
            fluxes[face, component] += carried * drop
            for d in range(blocks.shape[2]):
                by_i = carried * (pressure[d + 1, i] - half_rise * density[d + 1, i])
                by_j = -carried * (pressure[d + 1, j] + half_rise * density[d + 1, j])
                by_upwind = conductance * drop * streams[route, d + 1, upwind]
                if upwind == i:
                    by_i += by_upwind
                else:
                    by_j += by_upwind
                blocks[ii, component, d] += by_i
                blocks[ij, component, d] += by_j
                blocks[ji, component, d] -= by_i
                blocks[jj, component, d] -= by_j
    return fluxes


@njit(cache=True, nogil=True)
def pull_back_fluxes(faces: Array, fluxes: Array, multipliers: Array, gradient: Array) -> None:
    """Add one step's share to the `(faces, k)` gradient by the log of each transmissibility."""
    for face in range(len(faces)):
        i, j = faces[face, 0], faces[face, 1]
        for component in range(fluxes.shape[1]):
            flux = fluxes[face, component]
            if flux != 0:
                for k in range(gradient.shape[1]):
                    change = multipliers[j, component, k] - multipliers[i, component, k]
                    gradient[face, k] += flux * change
