"""The pressure equation of slightly compressible oil and water.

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
from mpshm_streamline.state import Field, State
from mpshm_streamline.wells import RESV, Controls, balance


@dataclass(frozen=True)
class Factored:
    """A stage's matrix, with the wells' Schur complement, and what gravity adds to each cell."""

    factor: Array
    schur: Array
    gravity: Array
    face_terms: Array


class Equation:
    """One stage's pressure equation.

    `conductance` is `WI lambda` by connection and phase, `per_well` its sum by well and phase,
    and `total` that by well. `capacity` is `c / dt` by cell.
    """

    def __init__(
        self, shared: Pressure, rock: RockCoefficients, stage: Stage, state: State
    ) -> None:
        self.shared, self.rock, self.stage, self.state = shared, rock, stage, state
        controls, owner = stage.controls, shared.wells.owner
        self.mobility = darcy.mobilities(shared.fluids.tables, state.saturation)
        self.capacity = (shared.dry + shared.wetter * state.saturation) / stage.span
        well_index = rock.well_index * controls.share
        self.conductance = well_index[:, None] * self.mobility[shared.cells, :2]
        self.per_well = shared.by_well(self.conductance)
        self.total = np.maximum(self.per_well.sum(axis=1), 1e-300)
        # A wellbore's head is that of a column of water, times its share of water.
        self.column = shared.fluids.liquids.buoyancy * (shared.wells.depth - controls.datum[owner])
        self.cut = np.where(controls.sign > 0, self.per_well[:, 0] / self.total, 1.0)
        self.influx = shared.influx.over(stage)
        self.faces = (shared.network, rock.transmissibility, self.mobility, state.flux)

    def _controls(self) -> Controls:
        """As in Flow, free gas in a RESV target takes its volume at the field's last pressure."""
        controls = self.stage.controls
        if not controls.free_gas.any():
            return controls
        factor = self.shared.fluids.liquids.gas_volume_factor(self.last_pressure.value)[0]
        targets = controls.targets.copy()
        targets[:, RESV] += controls.free_gas * factor
        return replace(controls, targets=targets)

    @cached_property
    def last_pressure(self) -> AveragePressure:
        """The field's, before this solve."""
        pressure = self.state.potential + self.shared.fluids.head
        return AveragePressure(self.rock.volume, self.state.saturation, pressure)

    def factorise(self, values: Array) -> Factored:
        """The factor overwrites `values`. It also serves the next stage, if that `repeats` this."""
        shared, cholesky = self.shared, self.shared.cholesky
        size, slots = cholesky.cells, cholesky.slots
        gravity = np.zeros(size + cholesky.border)
        values.view(np.uint8).fill(0)
        values[slots[:size]] = self.capacity * self.rock.volume
        values[slots[shared.influx.cells]] += self.influx.by_potential
        terms = darcy.assemble(*self.faces, slots, values, gravity)
        np.add.at(values, slots[shared.cells], self.conductance.sum(axis=1))
        np.add.at(values, slots[size + len(terms) :], -self.conductance.ravel())
        return Factored(values, cholesky.factor(values), gravity, terms)

    def solve(self, system: Factored, modes: Array | None) -> Field:
        """With each well on the control that binds; `modes` are the first that are tried."""
        shared, conductance, influx = self.shared, self.conductance, self.influx
        size, owner, sides = shared.cholesky.cells, shared.wells.owner, system.gravity.copy()
        free_influx = influx.fixed - influx.by_past * self.state.past_influx[shared.influx.owners]
        sides[:size] += self.capacity * self.rock.volume * self.state.potential
        sides[shared.influx.cells] += free_influx
        head = self.column * self.cut[owner] - shared.fluids.entry[shared.cells]
        wells, both = np.arange(len(self.cut)), conductance.sum(axis=1)
        np.add.at(sides, shared.cells, both * head)
        shared.cholesky.forward(system.factor, sides)
        free = sides[size:].reshape(-1, 2) - shared.by_well(conductance * head[:, None])
        response = (system.schur[:, ::2] + system.schur[:, 1::2]).reshape(len(wells), 2, -1)
        response[wells, :, wells] += self.per_well
        modes, bottom_hole = balance(self._controls(), free, response, modes)
        sides[size:] = bottom_hole.repeat(2)
        shared.cholesky.back(system.factor, sides)

        potential = sides[:size]
        drawdown = potential[shared.cells] - bottom_hole[owner] - head
        total, sign = both * drawdown, self.stage.controls.sign[owner]
        return Field(
            potential,
            darcy.fluxes(shared.network.pairs, system.face_terms, potential),
            drawdown,
            np.maximum(-total, 0.0) * (sign < 0),
            np.maximum(total, 0.0) * (sign > 0),
            free_influx - influx.by_potential * potential[shared.influx.cells],
            shared.by_well(conductance * drawdown[:, None]),
            bottom_hole,
            modes,
            response,
        )
