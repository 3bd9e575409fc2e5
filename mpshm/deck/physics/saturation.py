"""Relative permeability and capillary pressure in a deck's cells."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.physics import three_phase_oil
from mpshm.deck.physics.end_points import HEIGHTS, SATURATIONS, ScaledCurve, scaled_curves
from mpshm.deck.physics.fluids import ByPhase
from mpshm.deck.physics.hysteresis import Hysteresis
from mpshm.deck.physics.leverett import Leverett
from mpshm.deck.physics.saturation_tables import read_tables
from mpshm.model.arrays import Array
from mpshm.numerics import Dual

_END_POINTS = {*SATURATIONS, *(name for names in HEIGHTS.values() for name in names if name)}


class SaturationFunctions:
    """The functions of the n cells at the `(n, 3)` zero-based `places`.

    `curves` holds the drainage curves `krw`, `krow`, `krg`, `krog`, `pcw` and `pcg`, scaled to
    each cell's end points. `(n,)` `end_points`, by keyword, replace the deck's: PCW, say, once it
    has been fitted to SWATINIT. JFUNC uses the cell `properties`, or else the deck's own.
    `hysteretic` names the phases whose largest saturation so far matters.
    """

    def __init__(
        self,
        deck: Deck,
        places: Array,
        end_points: Mapping[str, Array] | None = None,
        properties: Mapping[str, Array] | None = None,
    ) -> None:
        self._deck, self._cells, self._phases = deck, tuple(places.T), deck.phases
        self.curves = self._scaled("SATNUM", "", end_points or {})
        self.leverett = Leverett.of(deck)
        if self.leverett:
            rock = {name: x[self._cells] for name, x in (properties or deck.properties).items()}
            for name, factor in self.leverett.factors(rock).items():
                if name in self.curves:
                    self.curves[name].factor = factor
        self._hysteresis = Hysteresis.of(deck)
        self._imbibition = self._scaled("IMBNUM", "I", {}) if self._hysteresis else {}
        self.hysteretic = tuple(
            phase for phase, name in (("oil", "krow"), ("gas", "krg")) if name in self._imbibition
        )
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
        largest saturations so far of the `hysteretic` phases; without it, they drain.
        """
        curve = partial(self._curve, most or {})
        permeabilities, excess = {}, {}
        if "water" in self._phases:
            permeabilities["water"] = curve("krw")(saturations["water"])
            excess["water"] = -self.curves["pcw"](saturations["water"])
        if "gas" in self._phases:
            permeabilities["gas"] = curve("krg")(saturations["gas"])
        if {"gas", "oil"} <= self._phases:
            excess["gas"] = self.curves["pcg"](saturations["gas"])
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
        if self._hysteresis is None:
            return self.curves[name]
        if name in ("krw", "krog"):
            imbibes = self._hysteresis.wetting_phase_imbibes
            return (self._imbibition if imbibes else self.curves)[name]
        phase = "gas" if name == "krg" else "oil"
        if phase not in most:
            return self.curves[name]
        pair = self.curves[name], self._imbibition[name]
        return partial(self._hysteresis.scan, *pair, most=most[phase])

    def _three_phase(
        self, oil: three_phase_oil.TwoPhaseOil, saturations: ByPhase, others: ByPhase
    ) -> Dual:
        if "STONE1" in self._deck.keywords:
            return three_phase_oil.stone_1(oil, saturations, self._exponents)
        if {"STONE", "STONE2"} & self._deck.keywords:
            return three_phase_oil.stone_2(oil, saturations, others["water"], others["gas"])
        return three_phase_oil.saturation_weighted(oil, saturations)
