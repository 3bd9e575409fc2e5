"""The pressure equation of slightly compressible oil and water, and its adjoint.

With p the oil's potential, each cell has `c V (p - p_old) / dt + sum(F) + sum(q) = 0`, where
`F = T (lambda dp + lambda_w d lift)` on faces and `q = WI lambda (p - x - head)` at connections.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpshm import UnsupportedError
from mpshm_streamline.arrays import Array, kernel
from mpshm_streamline.cholesky import Cholesky
from mpshm_streamline.fluids import OIL, WATER, Fluids, Tables, look_up
from mpshm_streamline.mesh import Mesh, Rock
from mpshm_streamline.schedule import Stage
from mpshm_streamline.wells import Wells, balance, control_matrix

MAX_FACTOR_BYTES = 1e9
_LEAST_COMPRESSIBILITY = 1e-13
"""Per pascal. It fixes the level of pressure where no well does."""


class Network(NamedTuple):
    pairs: Array
    fall: Array  # by face: the rise in `lift`, which drives water
    trickle: Array  # by face: a flux too small to have an upwind side


@dataclass
class Field:
    """A solution, and what its adjoint needs. `factor` may be dropped to save memory."""

    potential: Array
    flux: Array
    injection: Array  # by cell
    rates: Array  # (wells, 2)
    bottom_hole: Array  # the wells' potentials
    drawdown: Array  # by connection
    modes: Array
    response: Array
    factor: Array | None


@dataclass(frozen=True)
class State:
    """What a pressure solve starts from. `flux`, the last one's, says which way is upwind."""

    saturation: Array
    potential: Array
    flux: Array


@dataclass(frozen=True)
class Adjoint:
    """Derivatives of k results, on the last axis, that a backward sweep carries along."""

    saturation: Array
    potential: Array
    flux: Array
    injection: Array  # by connection's cell; other rows are never touched
    rock: Rock


class Pressure:
    def __init__(self, mesh: Mesh, fluids: Fluids, wells: Wells, horizon: float) -> None:
        self._mesh, self._fluids, self._wells = mesh, fluids, wells
        a, b = mesh.pairs.T
        trickle = 0.1 * np.minimum(mesh.own_volume[a], mesh.own_volume[b]) / horizon
        self.network = Network(mesh.pairs, fluids.lift[b] - fluids.lift[a], trickle)
        cells, count = np.arange(mesh.size), len(wells.owner)
        border = mesh.size + 2 * wells.owner[:, None] + np.arange(2)
        entries = np.r_[
            np.c_[cells, cells],
            np.c_[np.maximum(a, b), np.minimum(a, b)],
            np.c_[border.ravel(), mesh.perforated.repeat(2)],
        ]
        self.cholesky = Cholesky(mesh.blocks, entries, 2 * len(wells.names))
        if 8 * self.cholesky.size > MAX_FACTOR_BYTES:
            raise UnsupportedError(
                f"its {mesh.size:,} active cells need {8e-9 * self.cholesky.size:.1f} GB for "
                f"the pressure equation, past the {MAX_FACTOR_BYTES / 1e9:.0f} GB allowed"
            )
        self._by_well = csr_array(
            (np.ones(count), (wells.owner, np.arange(count))), (len(wells.names), count)
        )
        self._dry = np.maximum(
            fluids.rock_compressibility + fluids.oil.compressibility, _LEAST_COMPRESSIBILITY
        )
        wet = fluids.rock_compressibility + fluids.water.compressibility
        self._wetter = np.maximum(wet, _LEAST_COMPRESSIBILITY) - self._dry

    def compressibility(self, saturation: Array) -> Array:
        return self._dry + self._wetter * saturation

    def _connections(self, rock: Rock, stage: Stage, mobility: Array) -> tuple[Array, Array, Array]:
        """`WI lambda` by phase; each well's total of it; the head of a wellbore full of water."""
        controls, owner = stage.controls, self._wells.owner
        conductance = (rock.well_index * controls.share)[:, None] * mobility
        total = np.maximum(self._by_well @ conductance.sum(axis=1), 1e-300)
        return (
            conductance,
            total,
            self._fluids.buoyancy * (self._wells.depth - controls.datum[owner]),
        )

    def _factor(
        self, rock: Rock, stage: Stage, state: State, mobility: Array, conductance: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The factor, the border's Schur complement, the right-hand side and each face's terms."""
        size, slots = self._mesh.size, self.cholesky.slots
        storage = rock.volume * self.compressibility(state.saturation) / stage.span
        values, sides = np.zeros(self.cholesky.size), np.zeros((size + self.cholesky.border, 1))
        values[slots[:size]], sides[:size, 0] = storage, storage * state.potential
        terms = _assemble(
            self.network, rock.transmissibility, mobility, state.flux, slots, values, sides
        )
        np.add.at(values, slots[self._mesh.perforated], conductance.sum(axis=1))
        np.add.at(values, slots[size + len(terms) :], -conductance.ravel())
        return values, self.cholesky.factor(values), sides, terms

    def solve(self, rock: Rock, stage: Stage, state: State) -> Field:
        size, cells, owner = self._mesh.size, self._mesh.perforated, self._wells.owner
        wells, producing = np.arange(len(self._wells.names)), stage.controls.sign > 0
        mobility = _mobilities(self._fluids.tables, state.saturation)
        conductance, total, column = self._connections(rock, stage, mobility[cells, :2])
        by_well = self._by_well @ conductance
        head = column * np.where(producing, by_well[:, 0] / total, 1.0)[owner]
        factor, schur, sides, terms = self._factor(rock, stage, state, mobility, conductance)
        np.add.at(sides[:, 0], cells, conductance.sum(axis=1) * head)
        self.cholesky.forward(factor, sides)
        free = sides[size:].reshape(-1, 2) - self._by_well @ (conductance * head[:, None])
        response = (schur[:, ::2] + schur[:, 1::2]).reshape(len(wells), 2, -1)
        response[wells, :, wells] += by_well
        modes, bottom_hole = balance(stage.controls, free, response)
        sides[size:, 0] = bottom_hole.repeat(2)
        self.cholesky.back(factor, sides)
        potential, (a, b) = sides[:size, 0], self.network.pairs.T
        drawdown = potential[cells] - bottom_hole[owner] - head
        rates = conductance * drawdown[:, None]
        injected = np.maximum(-rates.sum(axis=1), 0.0) * ~producing[owner]
        return Field(
            potential,
            terms[:, 0] * (potential[a] - potential[b]) + terms[:, 1],
            np.bincount(cells, injected, size),
            self._by_well @ rates,
            bottom_hole,
            drawdown,
            modes,
            response,
            factor,
        )

    def pull_back(
        self, rock: Rock, stage: Stage, state: State, field: Field, seeds: Array, bar: Adjoint
    ) -> None:
        """Turn `bar` from the derivatives by `field` into those by `state`, in place.

        `seeds` `(wells, 3, k)` are the derivatives by the two rates and the bottom-hole potential.
        """
        size, cells, owner = self._mesh.size, self._mesh.perforated, self._wells.owner
        controls, width = stage.controls, seeds.shape[2]
        mobility = _mobilities(self._fluids.tables, state.saturation)
        conductance, total, column = self._connections(rock, stage, mobility[cells, :2])
        factor = field.factor
        if factor is None:
            factor = self._factor(rock, stage, state, mobility, conductance)[0]
        injecting = (controls.sign[owner] < 0) & (field.drawdown < 0)
        by_rate = seeds[owner, :2] - (bar.injection[cells] * injecting[:, None])[:, None]
        bar.injection[cells] = 0.0
        by_drawdown = np.einsum("cp,cpk->ck", conductance, by_rate)

        sides = np.zeros((size + self.cholesky.border, width))
        if len(stage.steps):
            sides[:size] = bar.potential
            bar.potential[:] = 0.0
        np.add.at(sides, cells, by_drawdown)
        _gather_flux(self.network, rock.transmissibility, mobility, state.flux, bar.flux, sides)
        self.cholesky.forward(factor, sides)
        phases, matrix = control_matrix(controls, field.modes, field.response)
        by_bottom_hole = seeds[:, 2] - self._by_well @ by_drawdown
        by_bottom_hole += sides[size:].reshape(-1, 2, width).sum(axis=1)
        by_control = phases[:, :, None] * np.linalg.solve(matrix.T, by_bottom_hole)[:, None]
        sides[size:] = -by_control.reshape(-1, width)
        self.cholesky.back(factor, sides)

        by_rate -= sides[cells, None] + by_control[owner]
        by_conductance = by_rate * field.drawdown[:, None, None]
        by_head = -np.einsum("cp,cpk->ck", conductance, by_rate) * column[:, None]
        by_cut = (self._by_well @ by_head) * ((controls.sign > 0) / total)[:, None]
        cut = self._by_well @ conductance[:, 0] / total
        by_conductance += np.c_[1 - cut, -cut][owner, :, None] * by_cut[owner, None]
        by_conductance *= controls.share[:, None, None]
        bar.rock.well_index[:] += np.einsum("cp,cpk->ck", mobility[cells, :2], by_conductance)
        slopes = mobility[cells, 2:] * rock.well_index[:, None]
        np.add.at(bar.saturation, cells, np.einsum("cp,cpk->ck", slopes, by_conductance))

        per_volume = self.compressibility(state.saturation) / stage.span
        fall = state.potential - field.potential
        by_saturation = rock.volume * self._wetter * fall / stage.span
        _add_rows(bar.potential, per_volume * rock.volume, sides)
        _add_rows(bar.rock.volume, per_volume * fall, sides)
        _add_rows(bar.saturation, by_saturation, sides)
        _faces_back(
            self.network,
            rock.transmissibility,
            mobility,
            state.flux,
            field.potential,
            sides,
            bar.flux,
            bar.saturation,
            bar.rock.transmissibility,
        )


@kernel
def _mobilities(tables: Tables, saturation: Array) -> Array:
    """By cell: water's and oil's mobility, then their slopes."""
    rows, hint, region, _ = tables
    result = np.empty((len(saturation), 4))
    for c in range(len(saturation)):
        result[c, 0], result[c, 2] = look_up(rows, hint, region[c], WATER, saturation[c])
        result[c, 1], result[c, 3] = look_up(rows, hint, region[c], OIL, saturation[c])
    return result


@kernel
def _upwind(flux: float, trickle: float) -> tuple[float, float]:
    """The first cell's weight on a face, a smooth step in the flux, and its slope."""
    size = np.sqrt(flux * flux + trickle * trickle)
    return 0.5 + 0.5 * flux / size, 0.5 * trickle * trickle / size**3


@kernel
def _assemble(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    slots: Array,
    values: Array,
    sides: Array,
) -> Array:
    """Add the faces to the system, and return their `T lambda` and `T lambda_w d lift`."""
    pairs, fall, trickle = network
    terms = np.empty((len(pairs), 2))
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight = _upwind(flux[f], trickle[f])[0]
        water = weight * mobility[a, 0] + (1 - weight) * mobility[b, 0]
        oil = weight * mobility[a, 1] + (1 - weight) * mobility[b, 1]
        terms[f, 0] = transmissibility[f] * (water + oil)
        terms[f, 1] = transmissibility[f] * water * fall[f]
        values[slots[a]] += terms[f, 0]
        values[slots[b]] += terms[f, 0]
        values[slots[len(mobility) + f]] -= terms[f, 0]
        sides[a, 0] -= terms[f, 1]
        sides[b, 0] += terms[f, 1]
    return terms


@kernel
def _gather_flux(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    by_flux: Array,
    sides: Array,
) -> None:
    pairs, _, trickle = network
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight = _upwind(flux[f], trickle[f])[0]
        total = weight * (mobility[a, 0] + mobility[a, 1])
        total += (1 - weight) * (mobility[b, 0] + mobility[b, 1])
        total *= transmissibility[f]
        for k in range(sides.shape[1]):
            sides[a, k] += total * by_flux[f, k]
        for k in range(sides.shape[1]):
            sides[b, k] -= total * by_flux[f, k]


@kernel
def _faces_back(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    potential: Array,
    multipliers: Array,
    by_flux: Array,
    by_saturation: Array,
    by_transmissibility: Array,
) -> None:
    pairs, fall, trickle = network
    net = np.empty(by_flux.shape[1])
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight, steepness = _upwind(flux[f], trickle[f])
        oil = potential[a] - potential[b]
        water = oil + fall[f]
        from_a = mobility[a, 0] * water + mobility[a, 1] * oil
        from_b = mobility[b, 0] * water + mobility[b, 1] * oil
        per_face = weight * from_a + (1 - weight) * from_b
        per_flux = transmissibility[f] * steepness * (from_a - from_b)
        per_a = transmissibility[f] * weight * (mobility[a, 2] * water + mobility[a, 3] * oil)
        per_b = transmissibility[f] * (1 - weight) * (mobility[b, 2] * water + mobility[b, 3] * oil)
        for k in range(len(net)):
            net[k] = by_flux[f, k] - multipliers[a, k] + multipliers[b, k]
        for k in range(len(net)):
            by_transmissibility[f, k] += per_face * net[k]
            by_flux[f, k] = per_flux * net[k]
        for k in range(len(net)):
            by_saturation[a, k] += per_a * net[k]
        for k in range(len(net)):
            by_saturation[b, k] += per_b * net[k]


@kernel
def _add_rows(target: Array, scales: Array, rows: Array) -> None:
    for c in range(len(scales)):
        scale = scales[c]
        if scale != 0:
            for k in range(target.shape[1]):
                target[c, k] += scale * rows[c, k]
