"""The adjoint of a stage's pressure equation, for a batch of rows at a time."""

from typing import NamedTuple

import numpy as np

from mpshm.numerics.lanes import lanes
from mpshm_streamline import well_adjoint
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.darcy import Network, upwind
from mpshm_streamline.equation import Equation
from mpshm_streamline.state import Adjoint, Field, FluxUse, Workspace
from mpshm_streamline.wells import RESV

_CONDUCTANCE, _PER_TRANSMISSIBILITY, _PER_FLUX, _PER_FIRST, _PER_SECOND = range(5)


class Slopes(NamedTuple):
    """Those of the fluxes, and of what the cells store."""

    pairs: Array
    faces: Array  # (faces, 5): by the potential, T, the last flux and the two saturations
    cells: Array  # (3, cells): by the last potential, the saturation and the pore volume


class PressureAdjoint:
    """For an equation with its solution. The `factor` has the precision of the `work`."""

    def __init__(
        self, equation: Equation, field: Field, factor: Array, use: FluxUse, work: Workspace
    ) -> None:
        self._equation, self._factor, self._use, self._work = equation, factor, use, work
        shared, stage, volume = equation.shared, equation.stage, equation.rock.volume
        fall = equation.state.potential - field.potential
        wetting = volume * shared.wetter * fall / stage.span
        cells = np.array(
            [equation.capacity * volume, wetting, equation.capacity * fall], np.float32
        )
        faces = _face_slopes(*equation.faces, field.potential)
        self._slopes = Slopes(shared.network.pairs, faces, cells)
        self._wells = well_adjoint.linearise(equation, field)
        self._free_gas = stage.controls.free_gas * (field.modes == RESV)
        if self._free_gas.any():
            liquids = shared.fluids.liquids
            self._free_gas *= liquids.gas_volume_factor(equation.last_pressure.value)[1]

    def pull_back(self, seeds: Array, bar: Adjoint) -> None:
        """Turn `bar` from the derivatives by the solution into those by the state, in place.

        `seeds` `(wells, 3, lanes)` are those by the two rates and the bottom-hole potential.
        """
        cholesky, work = self._equation.shared.cholesky, self._work
        # A stage of no steps hands on the potential and the past influx that it was given.
        solves = float(len(self._equation.stage.steps) > 0)
        _start(self._slopes, self._use, solves, bar, work.sides)
        well_adjoint.add_sides(self._wells, self._use, seeds, bar, work)
        cholesky.forward(self._factor, work.sides)
        well_adjoint.solve_controls(self._wells, work)
        cholesky.back(self._factor, work.sides)
        well_adjoint.finish(self._wells, seeds, bar, work)
        _finish(self._slopes, self._use, solves, bar, work.sides)
        if self._free_gas.any():
            self._equation.last_pressure.pull_back(self._free_gas @ work.by_target, bar)


@kernel
def _face_slopes(
    network: Network, transmissibility: Array, mobility: Array, flux: Array, potential: Array
) -> Array:
    pairs, fall, trickle = network
    slopes = np.empty((len(pairs), 5), np.float32)
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight, steepness = upwind(flux[f], trickle[f])
        at_a, at_b = transmissibility[f] * weight, transmissibility[f] * (1 - weight)
        oil = potential[a] - potential[b]
        water = oil + fall[f]
        from_a = mobility[a, 0] * water + mobility[a, 1] * oil
        from_b = mobility[b, 0] * water + mobility[b, 1] * oil
        total_a, total_b = mobility[a, 0] + mobility[a, 1], mobility[b, 0] + mobility[b, 1]
        slopes[f, _CONDUCTANCE] = at_a * total_a + at_b * total_b
        slopes[f, _PER_TRANSMISSIBILITY] = weight * from_a + (1 - weight) * from_b
        slopes[f, _PER_FLUX] = transmissibility[f] * steepness * (from_a - from_b)
        slopes[f, _PER_FIRST] = at_a * (mobility[a, 2] * water + mobility[a, 3] * oil)
        slopes[f, _PER_SECOND] = at_b * (mobility[b, 2] * water + mobility[b, 3] * oil)
    return slopes


@kernel
def _start(slopes: Slopes, use: FluxUse, solves: float, bar: Adjoint, right: Array) -> None:
    """The cells' right-hand sides, from the derivatives by the potential and by the fluxes."""
    pairs, faces, _ = slopes
    sides, potential = lanes(right), lanes(bar.potential)
    later, carried = lanes(bar.flux), lanes(bar.carrying)
    for c in range(len(bar.potential)):
        sides[c] = solves * potential[c]
    for f in range(len(pairs) if use.upwind else 0):
        net = faces[f, _CONDUCTANCE] * (later[f] + use.carrying * carried[f])
        sides[pairs[f, 0]] += net
        sides[pairs[f, 1]] -= net


@kernel
def _finish(slopes: Slopes, use: FluxUse, solves: float, bar: Adjoint, solved: Array) -> None:
    """Add what the multipliers bring, empty `carrying`, and take `flux` back by one stage."""
    pairs, faces, cells = slopes
    multipliers, potential, volume = lanes(solved), lanes(bar.potential), lanes(bar.volume)
    saturation, transmissibility = lanes(bar.saturation), lanes(bar.transmissibility)
    flux, carrying = lanes(bar.flux), lanes(bar.carrying)
    for c in range(len(bar.potential)):
        potential[c] = (1 - solves) * potential[c] + cells[0, c] * multipliers[c]
        saturation[c] += cells[1, c] * multipliers[c]
    for c in range(len(bar.volume)):
        volume[c] += cells[2, c] * multipliers[c]
    for f in range(len(pairs)):
        a, b, later, carried = pairs[f, 0], pairs[f, 1], flux[f], carrying[f]
        total = multipliers[b] - multipliers[a] + use.upwind * later + use.carrying * carried
        flux[f] = faces[f, _PER_FLUX] * total + (1 - use.upwind) * later + use.earlier * carried
        carrying[f] = 0.0
        transmissibility[f] += faces[f, _PER_TRANSMISSIBILITY] * total
        saturation[a] += faces[f, _PER_FIRST] * total
        saturation[b] += faces[f, _PER_SECOND] * total
