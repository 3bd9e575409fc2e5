"""Relative permeability and capillary pressure in a deck's cells."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.physics import three_phase_oil
from mpshm.deck.physics.end_points import HEIGHTS, SATURATIONS, ScaledCurve, scaled_curves
from mpshm.deck.physics.fluids import ByPhase
from mpshm.deck.physics.hysteresis import Hysteresis, Pair
from mpshm.deck.physics.leverett import Leverett
from mpshm.deck.physics.saturation_tables import read_tables
from mpshm.model.arrays import Array
from mpshm.numerics import Dual, where

_END_POINTS = {*SATURATIONS, *(name for names in HEIGHTS.values() for name in names if name)}


class SaturationFunctions:
    """The functions of the n cells at the `(n, 3)` zero-based `places`.

    `curves` holds the drainage curves `krw`, `krow`, `krg`, `krog`, `pcw` and `pcg`, scaled to
    each cell's end points. `(n,)` `end_points`, by keyword, replace the deck's: PCW, say, once it
    has been fitted to SWATINIT. JFUNC uses the cell `properties`, or else the deck's own.
    `hysteretic` names the saturations whose largest value so far matters: `oil`, say, or `-water`
    for the least water. Hysteresis of capillary pressure also needs the `initial_water`.
    """

    def __init__(
        self,
        deck: Deck,
        places: Array,
        end_points: Mapping[str, Array] | None = None,
        properties: Mapping[str, Array] | None = None,
        initial_water: Array | None = None,
    ) -> None:
        self._deck, self._cells, self._phases = deck, tuple(places.T), deck.phases
        self.curves = self._scaled("SATNUM", "", end_points or {})
        self._hysteresis = Hysteresis.of(deck)
        self._imbibition = self._scaled("IMBNUM", "I", {}) if self._hysteresis else {}
        self.leverett = Leverett.of(deck)
        if self.leverett:
            rock = {name: x[self._cells] for name, x in (properties or deck.properties).items()}
            for name, factor in self.leverett.factors(rock).items():
                for curves in (c for c in (self.curves, self._imbibition) if name in c):
                    curves[name].factor = factor
        needs = {"oil": "krow", "gas": "krg"}
        self.hysteretic = [phase for phase, name in needs.items() if name in self._imbibition]
        self._imbibing = np.zeros(len(places), bool)
        if "oil" in self.hysteretic and self._scans("pcw"):
            if initial_water is not None:
                self._imbibing = initial_water + 1e-6 < self.curves["krw"].points[0]
            self.hysteretic += ["-water", *["water"] * bool(self._imbibing.any())]
        if "gas" in self.hysteretic and self._scans("pcg"):
            self.hysteretic.append("-oil")
        if len(deck.phases) == 3:
            self._connate = self.curves["pcw"].points[0]
            self._largest = np.maximum(self.curves["krow"].at(1 - self._connate), 1e-30)
            exponents = [table[0, 0] for table in deck.tables("STONE1EX")] or [1.0]
            self._exponents = np.take(exponents, self.curves["krw"].regions, mode="clip")

    def __call__(
        self, saturations: ByPhase, most: ByPhase | None = None
    ) -> tuple[dict[str, Dual], dict[str, Dual]]:
        """Relative permeabilities, and how far each phase's pressure is above the cell's.

        A cell's pressure is that of its oil, or of its gas in a deck with no oil. `most` gives the
        largest values so far of what is `hysteretic`; without it, all drains.
        """
        most = most or {}
        curve = partial(self._curve, most)
        permeabilities, excess = {}, {}
        if "water" in self._phases:
            permeabilities["water"] = curve("krw")(saturations["water"])
            excess["water"] = -self._water_pressure(saturations["water"], most)
        if "gas" in self._phases:
            permeabilities["gas"] = curve("krg")(saturations["gas"])
        if {"gas", "oil"} <= self._phases:
            excess["gas"] = self._gas_pressure(saturations["gas"], most)
        if len(self._phases) == 3:
            oil = three_phase_oil.TwoPhaseOil(
                curve("krow"), curve("krog"), self._connate, self._largest
            )
            permeabilities["oil"] = self._three_phase(oil, saturations, permeabilities)
        elif "oil" in self._phases:
            name = "krow" if "water" in self._phases else "krog"
            permeabilities["oil"] = curve(name)(saturations["oil"])
        return permeabilities, excess

    def _scaled(
        self, regions: str, prefix: str, replaced: Mapping[str, Array]
    ) -> dict[str, ScaledCurve]:
        deck = self._deck
        numbers = deck.array(regions)
        numbers = np.ones(deck.grid.shape, int) if numbers is None else numbers
        arrays = {name: deck.array(prefix + name) for name in _END_POINTS}
        given = {name: x[self._cells] for name, x in arrays.items() if x is not None}
        three_point = any(r["VALUE"].upper().startswith("Y") for r in deck.records("SCALECRS"))
        scaled = given | dict(replaced) if {"ENDSCALE", "SWATINIT"} & deck.keywords else None
        return scaled_curves(read_tables(deck), numbers[self._cells] - 1, scaled, three_point)

    def _curve(self, most: ByPhase, name: str) -> Callable[[Dual], Dual]:
        if self._hysteresis is None or self._hysteresis.model < 0:
            return self.curves[name]
        if name in ("krw", "krog"):
            imbibes = self._hysteresis.wetting_phase_imbibes
            return (self._imbibition if imbibes else self.curves)[name]
        phase = "gas" if name == "krg" else "oil"
        if phase not in most:
            return self.curves[name]
        return partial(self._hysteresis.permeability, self._pair(name), most=most[phase])

    def _pair(self, name: str) -> Pair:
        return self.curves[name], self._imbibition[name]

    def _scans(self, name: str) -> bool:
        """Whether this capillary pressure has hysteresis."""
        assert self._hysteresis is not None
        tables = (table for curve in self._pair(name) for table in curve.tables)
        has_oil = "oil" in self._phases
        return has_oil and self._hysteresis.capillary and any(t[:, 1].any() for t in tables)

    def _water_pressure(self, water: Dual, most: ByPhase) -> Dual:
        if self._hysteresis is None or "-water" not in most:
            return self.curves["pcw"](water)
        pair, critical = self._pair("pcw"), self.curves["krw"].points[0]
        left = 1 - water - self._hysteresis.trapped(self._pair("krow"), most["oil"])
        driest = np.zeros(len(critical))
        pressure = self._hysteresis.pressure(pair, water, water + most["-water"], left, driest)
        if "water" not in most:
            return pressure
        imbibed = self._hysteresis.pressure_from_imbibition(pair, water, most["water"], critical)
        return where(self._imbibing, imbibed, pressure)

    def _gas_pressure(self, gas: Dual, most: ByPhase) -> Dual:
        if self._hysteresis is None or not {"gas", "-oil"} <= most.keys():
            return self.curves["pcg"](gas)
        left = gas - self._hysteresis.trapped(self._pair("krg"), most["gas"])
        # Flow keeps the least oil as the turning point, but measures from gas and connate water.
        retreat = self.curves["krog"].points[2] - gas + most["-oil"]
        return self._hysteresis.pressure(
            self._pair("pcg"), gas, retreat, left, np.ones(len(gas.value))
        )

    def _three_phase(
        self, oil: three_phase_oil.TwoPhaseOil, saturations: ByPhase, others: ByPhase
    ) -> Dual:
        if "STONE1" in self._deck.keywords:
            return three_phase_oil.stone_1(oil, saturations, self._exponents)
        if {"STONE", "STONE2"} & self._deck.keywords:
            return three_phase_oil.stone_2(oil, saturations, others["water"], others["gas"])
        return three_phase_oil.saturation_weighted(oil, saturations)
