"""Everything in a cell, as a function of the cell's own unknowns.

There are as many unknowns as phases: pressure, water saturation if there is water, and, if there
are both oil and gas, whichever of gas saturation, Rs and Rv is free to change. Where DRSDT or DRVDT
holds a ratio back, its value at the previous step is one more direction of the derivatives.
"""

from dataclasses import dataclass

import numpy as np

from mpshm.deck import Deck
from mpshm_flow.output.network import Network
from mpshm_flow.output.restart import State
from mpshm_flow.physics.dual import Array, Dual, where
from mpshm_flow.physics.fluids import SOLUTE, ByPhase, Fluids
from mpshm_flow.physics.pvt import expansion
from mpshm_flow.physics.saturation import SaturationFunctions

PRESSURE_UNIT = 1e6
"""Pressure unknowns are in this many pascals, so that they vary about as much as saturations."""
ABSENT = 2e-7
"""An oil saturation that is only the rounding of the other two in a restart file."""
RATE_LIMITS = {"oil": {"DRSDT", "DRSDTR"}, "gas": {"DRVDT", "DRVDTR"}}


@dataclass(frozen=True)
class Cells:
    """The active cells at one time.

    `swelling` is pore volume over its reference value. `contents` are each component's surface
    volume per reference pore volume. `streams[phase, component]` is the component's surface volume
    in a unit of the phase, times the phase's mobility.
    """

    pressure: Dual
    swelling: Dual
    saturations: ByPhase
    ratios: ByPhase
    pressures: ByPhase
    densities: ByPhase
    shrinkages: ByPhase
    contents: ByPhase
    streams: dict[tuple[str, str], Dual]


class CellModel:
    """The deck's rock and fluids on the cells of one run."""

    def __init__(self, deck: Deck, network: Network) -> None:
        self.fluids = Fluids(deck)
        self.phases = self.fluids.phases
        self.lagged = [phase for phase in self.fluids.live if RATE_LIMITS[phase] & deck.keywords]
        self.directions = len(self.phases) + len(self.lagged)
        self.pvt_regions = network.on_cells(deck.array("PVTNUM")) - 1
        self._saturation_regions = network.on_cells(deck.array("SATNUM")) - 1
        self._saturation_functions = SaturationFunctions(deck)
        self._rock = _read_rock(deck, network)
        self._surface_densities = {
            phase: self.fluids.surface_densities[phase][self.pvt_regions] for phase in self.phases
        }

    def __call__(self, state: State) -> Cells:
        pressure = Dual.variable(state.pressure, 0, self.directions, PRESSURE_UNIT)
        undersaturated = self._undersaturated(state)
        saturations = self._saturations(state, undersaturated)
        permeabilities, excess = self._saturation_functions(self._saturation_regions, saturations)
        pressures = {p: pressure + excess[p] if p in excess else pressure for p in self.phases}
        ratios = {
            p: self._ratio(p, state, pressures[p], free) for p, free in undersaturated.items()
        }
        reference, compressibility = self._rock
        swelling = expansion((pressure - reference) * compressibility)

        shrinkages, densities, held, streams = {}, {}, {}, {}
        for phase, pvt in self.fluids.pvt.items():
            shrinkages[phase], fluidity = pvt(self.pvt_regions, pressures[phase], ratios.get(phase))
            densities[phase] = shrinkages[phase] * self._surface_densities[phase]
            held[phase] = shrinkages[phase] * saturations[phase] * swelling
            streams[phase, phase] = fluidity * permeabilities[phase]
        contents = dict(held)
        for phase, ratio in ratios.items():
            solute = SOLUTE[phase]
            densities[phase] += shrinkages[phase] * ratio * self._surface_densities[solute]
            contents[solute] += held[phase] * ratio
            streams[phase, solute] = streams[phase, phase] * ratio
        return Cells(
            pressure=pressure,
            swelling=swelling,
            saturations=saturations,
            ratios=ratios,
            pressures=pressures,
            densities=densities,
            shrinkages=shrinkages,
            contents=contents,
            streams=streams,
        )

    def _undersaturated(self, state: State) -> dict[str, Array]:
        """For each live phase, the cells where it is the only hydrocarbon phase."""
        has_gas, has_oil = state.gas > 0, 1 - state.water - state.gas > ABSENT
        alone = {"oil": has_oil & ~has_gas, "gas": (state.gas > ABSENT) & ~has_oil}
        return {phase: alone[phase] for phase in self.fluids.live}

    def _saturations(self, state: State, undersaturated: dict[str, Array]) -> ByPhase:
        water = Dual.variable(state.water, 1, self.directions, float("water" in self.phases))
        if not {"oil", "gas"} <= set(self.phases):
            return {"water": water, self.phases[1]: 1 - water}
        gas = Dual.variable(state.gas, len(self.phases) - 1, self.directions)
        if "oil" in undersaturated:
            gas = gas * ~undersaturated["oil"]
        if "gas" in undersaturated:
            gas = where(undersaturated["gas"], 1 - water, gas)
        saturations = {"water": water, "oil": 1 - water - gas, "gas": gas}
        return {phase: saturations[phase] for phase in self.phases}

    def _ratio(self, phase: str, state: State, pressure: Dual, free: Array) -> Dual:
        """Rs or Rv: always Flow's value, with the slopes of whatever decides it."""
        pvt, value = self.fluids.live[phase], state.ratios[phase]
        ratio = pvt.saturated_ratio(self.pvt_regions, pressure)
        if phase in self.lagged:
            direction = len(self.phases) + self.lagged.index(phase)
            held_back = value < ratio.value * (1 - 1e-6)
            ratio = where(held_back, Dual.variable(value, direction, self.directions), ratio)
        unknown = Dual.variable(value, len(self.phases) - 1, self.directions, pvt.typical_ratio)
        ratio = where(free, unknown, ratio)
        ratio.value[:] = value
        return ratio


def _read_rock(deck: Deck, network: Network) -> Array:
    """Each cell's reference pressure and compressibility."""
    rows = np.array([np.ravel(table)[:2] for table in deck.tables("ROCK")] or [np.zeros(2)])
    options = deck.records("ROCKOPTS")
    regions = deck.array(options[-1]["TABLE_TYPE"]) if options else None
    numbers = network.on_cells(deck.array("PVTNUM") if regions is None else regions)
    return rows.T.take(numbers - 1, axis=1, mode="clip")
