"""The phases of a deck, and how surface volumes turn into reservoir volumes."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from mpshm.deck.deck import Deck
from mpshm.deck.physics.pvt import CompressibleLiquid, DeadFluid, LiveFluid, expansion
from mpshm.model.arrays import Array
from mpshm.model.errors import UnsupportedError
from mpshm.numerics import Dual, total, where

ByPhase = Mapping[str, Dual]

_STANDARD_GRAVITY = 9.80665
# For each phase: its keywords as a liquid, a dead fluid and a live one, and what makes it live.
_KEYWORDS = {
    "water": ("PVTW", "", "", ""),
    "oil": ("PVCDO", "PVDO", "PVTO", "DISGAS"),
    "gas": ("", "PVDG", "PVTG", "VAPOIL"),
}


class Fluids:
    """The PVT of a deck with two or three `phases`, which also name the components.

    `pvt[phase](regions, pressure, ratio)` gives 1/B and 1/(B viscosity) in zero-based PVT regions.
    `live` holds the phases that carry a solute. Wherever ratios are given by phase, the oil's is
    Rs and the gas's is Rv. `surface_densities[phase]` are by region.
    """

    solute = MappingProxyType({"oil": "gas", "gas": "oil"})
    """What a live phase carries besides its own component."""
    expansion = staticmethod(expansion)

    def __init__(self, deck: Deck) -> None:
        self.phases = tuple(phase for phase in _KEYWORDS if phase in deck.phases)
        if len(self.phases) < 2:
            raise UnsupportedError("the deck has a single phase")
        self.pvt = {phase: _read_pvt(deck, phase) for phase in self.phases}
        self.live = {
            phase: pvt
            for phase, pvt in self.pvt.items()
            if isinstance(pvt, LiveFluid)
            and _KEYWORDS[phase][3] in deck.keywords
            and self.solute[phase] in deck.phases
        }
        if not (densities := deck.tables("DENSITY")):
            raise UnsupportedError("the deck has neither DENSITY nor GRAVITY")
        columns = np.array([np.ravel(table) for table in densities]).T
        self.surface_densities = dict(zip(("oil", "water", "gas"), columns, strict=True))
        self.gravity = 0.0 if "NOGRAV" in deck.keywords else _STANDARD_GRAVITY

    def voidage(self, regions: Array, surface: ByPhase, pressure: Dual, limits: ByPhase) -> Dual:
        """The volume at `pressure` of a mixture whose ratios cannot exceed `limits`."""
        ratios = {}
        for phase, limit in limits.items():
            carrier, solute = surface[phase], surface[self.solute[phase]]
            dissolves = solute.value < limit.value * carrier.value
            ratios[phase] = where(dissolves, solute / (carrier + (carrier.value == 0)), limit)
        shrinkages = {p: self.pvt[p](regions, pressure, ratios.get(p))[0] for p in surface}
        return self.reservoir_volume(surface, shrinkages, ratios)

    @classmethod
    def reservoir_volume(cls, surface: ByPhase, shrinkages: ByPhase, ratios: ByPhase) -> Dual:
        """The volume of the phases that hold these surface volumes of the components."""
        free = dict(surface)
        for phase, ratio in ratios.items():
            free[cls.solute[phase]] = surface[cls.solute[phase]] - ratio * surface[phase]
        if len(ratios) == 2:
            determinant = 1 - ratios["oil"] * ratios["gas"]
            # A mixture that each phase could hold alone has no unique split: leave it undissolved.
            unique = determinant.value > 1e-9
            for phase in ratios:
                free[phase] = where(unique, free[phase] / (determinant + ~unique), surface[phase])
        return total([free[phase] / shrinkages[phase] for phase in surface])


def _read_pvt(deck: Deck, phase: str) -> CompressibleLiquid | DeadFluid | LiveFluid:
    liquid, dead, live, switch = _KEYWORDS[phase]
    if live in deck.keywords and (switch in deck.keywords or not {liquid, dead} & deck.keywords):
        return LiveFluid(deck.tables(live), is_oil=phase == "oil")
    if liquid in deck.keywords:
        return CompressibleLiquid(deck.tables(liquid))
    if dead in deck.keywords:
        return DeadFluid(deck.tables(dead))
    known = " or ".join(filter(None, (liquid, dead, live)))
    raise UnsupportedError(f"the deck's {phase} is not described by {known}")
