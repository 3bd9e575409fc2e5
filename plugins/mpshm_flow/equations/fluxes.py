"""Two-point fluxes, upwinded phase by phase, less any threshold pressure."""

import numpy as np
from numba import njit

from mpshm.numerics import Array, stacked
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import Step, Term

_NO_SLOPES = np.zeros((0, 0, 0))


class Fluxes(Term):
    """`fluxes` are the `(faces, components)` surface volumes that go from first to second cell."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        cells, reservoir = step.after, step.run.reservoir
        phases = list(cells.pressures)
        self._faces = reservoir.network.faces
        self._conductances = step.run.transmissibilities.at(step.start) * step.seconds
        self._cells = (
            reservoir.network.depths * reservoir.cells.fluids.gravity,
            stacked([cells.pressures[phase] for phase in phases]),
            stacked([cells.densities[phase] for phase in phases]),
            stacked(list(cells.streams.values())),
            np.array([[phases.index(name) for name in pair] for pair in cells.streams], np.uintp),
            np.zeros((0, 0)) if cells.conductance is None else cells.conductance.data,
        )
        self.fluxes = self._through(slice(None), reservoir.thresholds, step.blocks)
        self._by_thresholds = {}
        for number, variation in enumerate(step.variations):
            if len(faces := variation.moved_thresholds):
                slopes = variation.slope(
                    lambda one, f=faces: self._through(f, one.thresholds, _NO_SLOPES)  # type: ignore[misc]
                )
                self._by_thresholds[number] = (self._faces[faces], slopes)

    def add_residuals(self, residuals: Array) -> None:
        np.add.at(residuals, self._faces[:, 0], self.fluxes)
        np.subtract.at(residuals, self._faces[:, 1], self.fluxes)

    def after_solving(self, gradients: Gradients) -> None:
        _pull_back(self._faces, self.fluxes, gradients.multipliers, gradients.by_face)
        for number, (faces, slopes) in self._by_thresholds.items():
            differences = np.diff(gradients.multipliers[faces], axis=1)[:, 0]
            gradients.by_scalar[number] += np.einsum("nc,nck->k", slopes, differences)

    def _through(self, faces: Array | slice, thresholds: Array | None, blocks: Array) -> Array:
        return _add_fluxes(
            # Unsigned indices spare numba the check for counting from the end.
            self._faces[faces].view(np.uintp),
            self._conductances[faces],
            np.zeros((0, 2)) if thresholds is None else thresholds[faces],
            *self._cells,
            self.step.pattern.face_slots.view(np.uintp),
            blocks,
        )


@njit(cache=True, nogil=True)
def _add_fluxes(
    faces: Array,
    conductances: Array,
    thresholds: Array,
    heads: Array,
    pressures: Array,
    densities: Array,
    streams: Array,
    routes: Array,
    compaction: Array,
    slots: Array,
    blocks: Array,
) -> Array:
    """The slopes are added to `blocks[slot, component, direction]`.

    `slots[face, a, b]` is the block of cell a's equations and cell b's unknowns.
    """
    fluxes = np.zeros((len(faces), len(pressures)))
    for face in range(len(faces)):
        i, j = faces[face, 0], faces[face, 1]
        ii, ij, ji, jj = slots[face, 0, 0], slots[face, 0, 1], slots[face, 1, 0], slots[face, 1, 1]
        conductance, half_rise = conductances[face], 0.5 * (heads[i] - heads[j])
        if len(compaction):
            conductance *= 0.5 * (compaction[0, i] + compaction[0, j])
        for route in range(len(routes)):
            phase, component = routes[route, 0], routes[route, 1]
            drop = pressures[phase, 0, i] - pressures[phase, 0, j]
            drop -= half_rise * (densities[phase, 0, i] + densities[phase, 0, j])
            upwind = i if drop >= 0 else j
            if len(thresholds):
                if -thresholds[face, 1] < drop < thresholds[face, 0]:
                    continue
                drop += -thresholds[face, 0] if drop >= 0 else thresholds[face, 1]
            carried = conductance * streams[route, 0, upwind]
            fluxes[face, component] += carried * drop
            for d in range(blocks.shape[2]):
                by_i = pressures[phase, d + 1, i] - half_rise * densities[phase, d + 1, i]
                by_j = -pressures[phase, d + 1, j] - half_rise * densities[phase, d + 1, j]
                if len(compaction):
                    share = drop / (compaction[0, i] + compaction[0, j])
                    by_i += share * compaction[d + 1, i]
                    by_j += share * compaction[d + 1, j]
                by_i, by_j = carried * by_i, carried * by_j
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
def _pull_back(faces: Array, fluxes: Array, multipliers: Array, gradient: Array) -> None:
    """Add one step's share to the `(faces, k)` gradient by the log of each transmissibility."""
    for face in range(len(faces)):
        i, j = faces[face, 0], faces[face, 1]
        for component in range(fluxes.shape[1]):
            flux = fluxes[face, component]
            if flux != 0:
                for k in range(gradient.shape[1]):
                    change = multipliers[j, component, k] - multipliers[i, component, k]
                    gradient[face, k] += flux * change
