"""The pressure equation of slightly compressible oil and water, and its adjoint.

With p the oil's potential and x a well's, each cell has
`c V (p - p_old) / dt + sum(F) + sum(q) = influx`, where `q = WI lambda (p - x - head)`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpshm_streamline import darcy
from mpshm_streamline.arrays import Array
from mpshm_streamline.average_pressure import AveragePressure
from mpshm_streamline.mesh import RockCoefficients
from mpshm_streamline.pressure import Pressure
from mpshm_streamline.schedule import Stage
from mpshm_streamline.state import Adjoint, Field, State
from mpshm_streamline.wells import RESV, Controls, balance, control_matrix


@dataclass(frozen=True)
class Factored:
    """A stage's matrix, with the wells' Schur complement, and what gravity adds to each cell."""

    factor: Array
    schur: Array
    gravity: Array
    face_terms: Array


class Equation:
    """One stage's pressure equation."""

    def __init__(
        self, shared: Pressure, rock: RockCoefficients, stage: Stage, state: State
    ) -> None:
        self._shared, self._rock, self._stage, self._state = shared, rock, stage, state
        controls, owner = stage.controls, shared.wells.owner
        self._mobility = darcy.mobilities(shared.fluids.tables, state.saturation)
        self._capacity = (shared.dry + shared.wetter * state.saturation) / stage.span
        well_index = rock.well_index * controls.share
        self._conductance = well_index[:, None] * self._mobility[shared.cells, :2]
        self._per_well = shared.by_well @ self._conductance
        self._total = np.maximum(self._per_well.sum(axis=1), 1e-300)
        # A wellbore's head is that of a column of water, times its share of water.
        self._column = shared.fluids.liquids.buoyancy * (shared.wells.depth - controls.datum[owner])
        self._cut = np.where(controls.sign > 0, self._per_well[:, 0] / self._total, 1.0)
        self._influx = shared.influx.over(stage)
        past = state.past_influx[shared.influx.owners]
        self._free_influx = self._influx.fixed - self._influx.by_past * past
        self._faces = (shared.network, rock.transmissibility, self._mobility, state.flux)

    def _controls(self) -> Controls:
        """As in Flow, free gas in a RESV target takes its volume at the field's last pressure."""
        controls = self._stage.controls
        if not controls.free_gas.any():
            return controls
        factor = self._shared.fluids.liquids.gas_volume_factor(self._last_pressure.value)[0]
        targets = controls.targets.copy()
        targets[:, RESV] += controls.free_gas * factor
        return replace(controls, targets=targets)

    @cached_property
    def _last_pressure(self) -> AveragePressure:
        pressure = self._state.potential + self._shared.fluids.head
        return AveragePressure(self._rock.volume, self._state.saturation, pressure)

    def factorise(self) -> Factored:
        """It also serves the next stage, if that `repeats` this one."""
        shared, cholesky = self._shared, self._shared.cholesky
        size, slots = cholesky.cells, cholesky.slots
        values, gravity = np.zeros(cholesky.size), np.zeros((size + cholesky.border, 1))
        values[slots[:size]] = self._capacity * self._rock.volume
        values[slots[shared.influx.cells]] += self._influx.by_potential
        terms = darcy.assemble(*self._faces, slots, values, gravity)
        np.add.at(values, slots[shared.cells], self._conductance.sum(axis=1))
        np.add.at(values, slots[size + len(terms) :], -self._conductance.ravel())
        return Factored(values, cholesky.factor(values), gravity, terms)

    def solve(self, system: Factored) -> Field:
        """With each well on the control that binds."""
        shared, conductance = self._shared, self._conductance
        size, owner, sides = shared.cholesky.cells, shared.wells.owner, system.gravity.copy()
        sides[:size, 0] += self._capacity * self._rock.volume * self._state.potential
        sides[shared.influx.cells, 0] += self._free_influx
        head = self._column * self._cut[owner] - shared.fluids.entry[shared.cells]
        wells = np.arange(len(self._cut))
        np.add.at(sides[:, 0], shared.cells, conductance.sum(axis=1) * head)
        shared.cholesky.forward(system.factor, sides)
        free = sides[size:].reshape(-1, 2) - shared.by_well @ (conductance * head[:, None])
        response = (system.schur[:, ::2] + system.schur[:, 1::2]).reshape(len(wells), 2, -1)
        response[wells, :, wells] += self._per_well
        modes, bottom_hole = balance(self._controls(), free, response)
        sides[size:, 0] = bottom_hole.repeat(2)
        shared.cholesky.back(system.factor, sides)

        potential, (a, b) = sides[:size, 0], shared.network.pairs.T
        drawdown = potential[shared.cells] - bottom_hole[owner] - head
        total, sign = conductance.sum(axis=1) * drawdown, self._stage.controls.sign[owner]
        return Field(
            potential,
            system.face_terms[:, 0] * (potential[a] - potential[b]) + system.face_terms[:, 1],
            drawdown,
            np.maximum(-total, 0.0) * (sign < 0),
            np.maximum(total, 0.0) * (sign > 0),
            self._free_influx - self._influx.by_potential * potential[shared.influx.cells],
            shared.by_well @ (conductance * drawdown[:, None]),
            bottom_hole,
            modes,
            response,
        )

    def pull_back(
        self, field: Field, factor: Array, seeds: Array, use: darcy.FluxUse, bar: Adjoint
    ) -> None:
        """Turn `bar` from the derivatives by `field` into those by the state, in place.

        `seeds` `(wells, 3, k)` are the derivatives by the two rates and the bottom-hole potential.
        """
        volume, fall = self._rock.volume, self._state.potential - field.potential
        wetting = volume * self._shared.wetter * fall / self._stage.span
        multipliers, by_rate = self._solve_transposed(field, factor, seeds, use, bar)
        self._connections_back(field, by_rate, bar)
        darcy.add_rows(bar.potential, self._capacity * volume, multipliers)
        darcy.add_rows(bar.rock.volume, self._capacity * fall, multipliers)
        darcy.add_rows(bar.saturation, wetting, multipliers)
        targets = (bar.flux, bar.carrying, bar.saturation, bar.rock.transmissibility)
        darcy.faces_back(*self._faces, field.potential, multipliers, use, *targets)

    def _solve_transposed(
        self, field: Field, factor: Array, seeds: Array, use: darcy.FluxUse, bar: Adjoint
    ) -> tuple[Array, Array]:
        """The cells' multipliers, and the total derivatives by each connection's two rates."""
        shared, width = self._shared, seeds.shape[2]
        size, owner = shared.cholesky.cells, shared.wells.owner
        by_sources = self._sources_back(use, bar)[:, :width] * (field.sources > 0)[:, None]
        by_injection, by_influx = np.split(by_sources, [len(owner)])
        by_rate, influx = seeds[owner, :2] - by_injection[:, None], shared.influx
        by_drawdown = np.einsum("cp,cpk->ck", self._conductance, by_rate)
        sides = np.zeros((size + shared.cholesky.border, width))
        # A stage of no steps hands on the potential and the past influx that it was given.
        if len(self._stage.steps):
            sides[:size] = bar.potential[:, :width]
            bar.potential[:, :width] = 0.0
            by_influx += self._stage.span * bar.past_influx[influx.owners, :width]
        sides[influx.cells] -= self._influx.by_potential[:, None] * by_influx
        np.add.at(sides, shared.cells, by_drawdown)
        if use.upwind:
            darcy.gather_flux(*self._faces, use, bar.flux, bar.carrying, sides)
        shared.cholesky.forward(factor, sides)
        phases, matrix = control_matrix(self._stage.controls, field.modes, field.response)
        by_bottom_hole = seeds[:, 2] - shared.by_well @ by_drawdown
        by_bottom_hole += sides[size:].reshape(-1, 2, width).sum(axis=1)
        by_target = np.linalg.solve(matrix.T, by_bottom_hole)
        if (free_gas := self._stage.controls.free_gas * (field.modes == RESV)).any():
            slope = shared.fluids.liquids.gas_volume_factor(self._last_pressure.value)[1]
            self._last_pressure.pull_back(slope * free_gas @ by_target, bar)
        by_control = phases[:, :, None] * by_target[:, None]
        sides[size:] = -by_control.reshape(-1, width)
        shared.cholesky.back(factor, sides)
        by_past = self._influx.by_past[:, None] * (by_influx + sides[influx.cells])
        np.subtract.at(bar.past_influx[:, :width], influx.owners, by_past)
        return sides, by_rate - sides[shared.cells, None] - by_control[owner]

    def _sources_back(self, use: darcy.FluxUse, bar: Adjoint) -> Array:
        """The derivatives by this stage's sources, which transport uses as it does the flux."""
        cells = self._shared.source_cells
        by_sources = bar.sources + use.carrying * bar.injecting[cells]
        bar.sources[:] = use.earlier * bar.injecting[cells]
        bar.injecting[cells] = 0.0
        return by_sources

    def _connections_back(self, field: Field, by_rate: Array, bar: Adjoint) -> None:
        shared, controls, owner = self._shared, self._stage.controls, self._shared.wells.owner
        by_head = -np.einsum("cp,cpk->ck", self._conductance, by_rate) * self._column[:, None]
        by_cut = (shared.by_well @ by_head) * ((controls.sign > 0) / self._total)[:, None]
        by_conductance = by_rate * field.drawdown[:, None, None]
        by_conductance += np.c_[1 - self._cut, -self._cut][owner, :, None] * by_cut[owner, None]
        by_conductance *= controls.share[:, None, None]
        mobility, live = self._mobility[shared.cells], np.s_[:, : by_rate.shape[2]]
        bar.rock.well_index[live] += np.einsum("cp,cpk->ck", mobility[:, :2], by_conductance)
        slopes = mobility[:, 2:] * self._rock.well_index[:, None]
        by_saturation = np.einsum("cp,cpk->ck", slopes, by_conductance)
        np.add.at(bar.saturation[live], shared.cells, by_saturation)
