"""Relative permeability and capillary pressure, from either family of tables."""

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Deck
from mpshm_flow.physics.curves import Curves
from mpshm_flow.physics.dual import Array, Dual, where
from mpshm_flow.physics.fluids import ByPhase

NEARLY_PURE_OIL = 1e-5


class SaturationFunctions:
    """Each phase's curves against its own saturation; the oil has one for each other phase."""

    def __init__(self, deck: Deck) -> None:
        own, oil = _first_family(deck) if _has_first_family(deck) else _second_family(deck)
        others = deck.phases - {"oil"}
        if not all(own[phase] and (oil[phase] or "oil" not in deck.phases) for phase in others):
            raise UnsupportedError(
                "the deck's saturation functions are not SWOF, SGOF, SLGOF, SWFN, SGFN, SGWFN, "
                "SOF2 or SOF3 tables"
            )
        self._own = {phase: Curves(own[phase], flat_ends=True) for phase in others}
        self._oil = {phase: Curves(oil[phase], flat_ends=True) for phase in others if oil[phase]}
        self._connate = np.array([table[:, 0].min() for table in own["water"]])

    def __call__(self, regions: Array, saturations: ByPhase) -> tuple[ByPhase, ByPhase]:
        """Relative permeabilities, and how far each phase's pressure is above the cell's.

        A cell's pressure is that of its oil, or of its gas in a deck with no oil.
        """
        permeabilities, excess = {}, {}
        for phase, curves in self._own.items():
            permeabilities[phase], capillary = curves(regions, saturations[phase])
            if phase == "water":
                excess[phase] = capillary * -1.0
            elif "oil" in saturations:
                excess[phase] = capillary
        if len(saturations) == 3:
            permeabilities["oil"] = self._three_phase_oil(regions, saturations)
        elif "oil" in saturations:
            (curves,) = self._oil.values()
            permeabilities["oil"] = curves(regions, saturations["oil"])[0]
        return permeabilities, excess

    def _three_phase_oil(self, regions: Array, saturations: ByPhase) -> Dual:
        """The default model: the two curves, weighted by gas and by water above connate."""
        connate, gas = self._connate[regions], saturations["gas"]
        water = saturations["water"] - connate
        water = water * (water.value > 0)
        displaced = water + gas
        oil = (1 - connate) - displaced
        (with_water,), (with_gas,) = (self._oil[other](regions, oil) for other in ("water", "gas"))
        pure = displaced.value < NEARLY_PURE_OIL
        share = where(pure, gas.zeros() + 0.5, gas / (displaced + pure))
        return with_water + (with_gas - with_water) * share


Tables = dict[str, list[Array]]


def _has_first_family(deck: Deck) -> bool:
    return not deck.keywords.isdisjoint({"SWOF", "SGOF", "SLGOF"})


def _first_family(deck: Deck) -> tuple[Tables, Tables]:
    water = deck.tables("SWOF") if "water" in deck.phases else []
    gas = deck.tables("SGOF") or [_complement(table, 1.0) for table in deck.tables("SLGOF")]
    connate = [table[0, 0] for table in water] or [0.0] * len(gas)
    own = {"water": [t[:, [0, 1, 3]] for t in water], "gas": [t[:, [0, 1, 3]] for t in gas]}
    oil = {
        "water": [_complement(table[:, [0, 2]], 1.0) for table in water],
        "gas": [_complement(t[:, [0, 2]], 1 - s) for t, s in zip(gas, connate, strict=False)],
    }
    return own, oil


def _second_family(deck: Deck) -> tuple[Tables, Tables]:
    both, three = deck.tables("SGWFN"), deck.tables("SOF3")
    own = {
        "water": [_complement(table[:, [0, 2, 3]], 1.0) for table in both] or deck.tables("SWFN"),
        "gas": [table[:, [0, 1, 3]] for table in both] or deck.tables("SGFN"),
    }
    oil = {
        "water": [table[:, [0, 1]] for table in three] or deck.tables("SOF2"),
        "gas": [table[:, [0, 2]] for table in three] or deck.tables("SOF2"),
    }
    return own, oil


def _complement(table: Array, whole: float) -> Array:
    """The same table against the other phase's saturation."""
    return np.column_stack([whole - table[:, 0], table[:, 1:]])
