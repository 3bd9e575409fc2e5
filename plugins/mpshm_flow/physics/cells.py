"""Everything in a cell, as a function of the cell's own unknowns and of what it remembers.

There are as many unknowns as phases: pressure, water saturation if there is water, and, if there
are both oil and gas, whichever of gas saturation, Rs and Rv is free to change. Each thing that a
cell remembers from earlier steps is one more direction of the derivatives: a ratio that DRSDT or
DRVDT holds back, extreme saturations for hysteresis, and the lowest pressure for compaction.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from mpshm.deck import Deck, Fluids, SaturationFunctions
from mpshm.numerics import Array, Dual, where
from mpshm_flow.output.restart import State
from mpshm_flow.output.start import Start
from mpshm_flow.physics.compaction import Compaction

ByPhase = dict[str, Dual]

PRESSURE_UNIT = 1e6
"""Pressure unknowns are in this many pascals, so that they vary about as much as saturations."""
ABSENT = 2e-7
"""An oil saturation that is only the rounding of the other two in a restart file."""
RATE_LIMITS = {"oil": {"DRSDT", "DRSDTR"}, "gas": {"DRVDT", "DRVDTR"}}


@dataclass(frozen=True)
class Cells:
    """The active cells at one time.

    `swelling` and `conductance` are the rock's factors on pore volume and on transmissibility.
    `contents` are each component's surface volume per reference pore volume.
    `streams[phase, component]` is the component's surface volume in a unit of the phase, times the
    phase's mobility. `capacities` are the saturated ratios. `remembered` holds, by direction, what
    the next step gets to know.
    """

    pressure: Dual
    swelling: Dual
    conductance: Dual | None
    saturations: ByPhase
    permeabilities: ByPhase
    ratios: ByPhase
    capacities: ByPhase
    pressures: ByPhase
    densities: ByPhase
    shrinkages: ByPhase
    contents: ByPhase
    streams: dict[tuple[str, str], Dual]
    remembered: dict[int, Dual]

    def map(self, function: Callable[..., Dual], *others: "Cells") -> "Cells":
        """Apply `function` to each quantity and its counterparts in the `others`."""

        def apply(own: Any, *rest: Any) -> Any:
            if isinstance(own, dict):
                return {key: function(x, *(one[key] for one in rest)) for key, x in own.items()}
            return None if own is None else function(own, *rest)

        return Cells(*(apply(*(getattr(c, f.name) for c in (self, *others))) for f in fields(self)))


class CellModel:
    """The deck's rock and fluids on the cells of one run, whose five `properties` are given.

    `phases` name the components, in the order of a cell's equations. They leave out gas that is
    declared but can never be there.
    """

    def __init__(self, deck: Deck, start: Start, properties: Mapping[str, Array]) -> None:
        network = start.network
        self.fluids = fluids = Fluids(deck)
        without_gas = len(fluids.phases) == 3 and not _has_gas(deck, fluids, start.state)
        self.phases = fluids.phases[:2] if without_gas else fluids.phases
        self.pvt_regions = network.on_cells(deck.array("PVTNUM")) - 1
        fitted = {} if start.capillary_maxima is None else {"PCW": start.capillary_maxima}
        self.saturation_functions = SaturationFunctions(
            deck, network.places, fitted, properties, start.state.water
        )
        self._compaction = Compaction(deck, network)
        self._surface_densities = {
            phase: fluids.surface_densities[phase][self.pvt_regions] for phase in self.phases
        }
        self._lagged = [phase for phase in fluids.live if RATE_LIMITS[phase] & deck.keywords]
        self._peaked = [
            p for p in self.saturation_functions.hysteretic if p.lstrip("-") in self.phases
        ]
        self._peaked += ["-pressure"] * self._compaction.irreversible
        self.directions = len(self.phases) + len(self._lagged) + len(self._peaked)

    @property
    def has_peaks(self) -> bool:
        """Whether the cells remember the largest value of something."""
        return bool(self._peaked)

    def peaked(self, state: State) -> dict[str, Array]:
        """The quantities whose largest values the cells remember."""
        saturations = {"water": state.water, "oil": _oil(state), "gas": state.gas}
        return self._signed(saturations | {"pressure": state.pressure / PRESSURE_UNIT})

    def __call__(
        self, state: State, peaks: Mapping[str, Array], flows_own: Cells | None = None
    ) -> Cells:
        """The cells at `state`, when the largest values before it were `peaks`.

        `flows_own` are the cells under the deck that gave this state, if that is another. The
        result then has no slopes, and ratios that are saturated there are saturated here.
        """

        def variable(value: Array, direction: int, slope: float = 1.0) -> Dual:
            if flows_own is not None:
                return Dual.constant(value)
            return Dual.variable(value, direction, self.directions, slope)

        pressure = variable(state.pressure, 0, PRESSURE_UNIT)
        undersaturated = self._undersaturated(state)
        saturations = self._saturations(state, undersaturated, variable)

        first = self.directions - len(self._peaked)
        past = {name: variable(peaks[name], first + n) for n, name in enumerate(self._peaked)}
        now = self._signed(saturations | {"pressure": pressure / PRESSURE_UNIT})
        values = self.peaked(state)
        most = {name: where(values[name] >= peaks[name], now[name], past[name]) for name in past}
        remembered = dict(enumerate(most.values(), first))

        permeabilities, excess = self.saturation_functions(
            {"gas": pressure.zeros()} | saturations, past
        )
        pressures = {p: pressure + excess[p] if p in excess else pressure for p in self.phases}
        lowest = most["-pressure"] * -PRESSURE_UNIT if "-pressure" in most else pressure
        swelling, conductance = self._compaction(pressure, lowest)

        ratios, capacities = {}, {}
        for phase, free in undersaturated.items():
            pvt, value = self.fluids.live[phase], state.ratios[phase]
            ratio = capacities[phase] = pvt.saturated_ratio(self.pvt_regions, pressures[phase])
            capacity = (flows_own.capacities if flows_own else capacities)[phase].value
            # Always Flow's value, with the slopes of whatever decides it.
            ratio = ratio + (value - capacity)
            if phase in self._lagged:
                direction = len(self.phases) + self._lagged.index(phase)
                ratio = where(value < capacity * (1 - 1e-6), variable(value, direction), ratio)
            unknown = variable(value, len(self.phases) - 1, pvt.typical_ratio)
            ratios[phase] = where(free, unknown, ratio)
        remembered |= {len(self.phases) + n: ratios[p] for n, p in enumerate(self._lagged)}

        shrinkages, densities, held, streams = {}, {}, {}, {}
        for phase in self.phases:
            shrinkages[phase], fluidity = self.fluids.pvt[phase](
                self.pvt_regions, pressures[phase], ratios.get(phase)
            )
            densities[phase] = shrinkages[phase] * self._surface_densities[phase]
            held[phase] = shrinkages[phase] * saturations[phase] * swelling
            streams[phase, phase] = fluidity * permeabilities[phase]
        contents = dict(held)
        for phase, ratio in ratios.items():
            solute = Fluids.solute[phase]
            densities[phase] += shrinkages[phase] * ratio * self._surface_densities[solute]
            contents[solute] += held[phase] * ratio
            streams[phase, solute] = streams[phase, phase] * ratio
        return Cells(
            pressure=pressure,
            swelling=swelling,
            conductance=conductance,
            saturations=saturations,
            permeabilities={phase: permeabilities[phase] for phase in self.phases},
            ratios=ratios,
            capacities=capacities,
            pressures=pressures,
            densities=densities,
            shrinkages=shrinkages,
            contents=contents,
            streams=streams,
            remembered=remembered,
        )

    def _signed(self, quantities: Mapping[str, Any]) -> dict[str, Any]:
        """A least value is the largest of the negative."""
        return {n: -quantities[n[1:]] if n[0] == "-" else quantities[n] for n in self._peaked}

    def _undersaturated(self, state: State) -> dict[str, Array]:
        """For each live phase, the cells where it is the only hydrocarbon phase."""
        has_gas, has_oil = state.gas > 0, _oil(state) > ABSENT
        alone = {"oil": has_oil & ~has_gas, "gas": (state.gas > ABSENT) & ~has_oil}
        return {phase: alone[phase] for phase in self.fluids.live}

    def _saturations(
        self, state: State, undersaturated: dict[str, Array], variable: Callable[..., Dual]
    ) -> ByPhase:
        water = variable(state.water, 1, float("water" in self.phases))
        if not {"oil", "gas"} <= set(self.phases):
            return {"water": water, self.phases[1]: 1 - water}
        gas = variable(state.gas, len(self.phases) - 1)
        if "oil" in undersaturated:
            gas = gas * ~undersaturated["oil"]
        if "gas" in undersaturated:
            gas = where(undersaturated["gas"], 1 - water, gas)
        saturations = {"water": water, "oil": 1 - water - gas, "gas": gas}
        return {phase: saturations[phase] for phase in self.phases}


def _oil(state: State) -> Array:
    return 1 - state.water - state.gas


def _has_gas(deck: Deck, fluids: Fluids, initial: State) -> bool:
    wells = (well for period in deck.periods for well in period.wells.values())
    injected = any(well.injector and well.phase == "gas" for well in wells)
    brought = {"SOURCE", "BCPROP", "BC", "ACTIONX", "PYACTION"} & deck.keywords
    return bool(fluids.live or initial.gas.any() or injected or brought)
