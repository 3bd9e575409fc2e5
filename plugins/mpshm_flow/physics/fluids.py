"""The phases of a deck, and how surface volumes turn into reservoir volumes."""

from typing import TypeAlias

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Deck
from mpshm_flow.physics.dual import Array, Dual, total, where
from mpshm_flow.physics.pvt import CompressibleLiquid, DeadFluid, LiveFluid

ByPhase: TypeAlias = dict[str, Dual]

PHASES = ("water", "oil", "gas")
SOLUTE = {"oil": "gas", "gas": "oil"}
"""What a live phase carries besides its own component."""
STANDARD_GRAVITY = 9.80665


class Fluids:
    """`phases` also name the components, and give the order of a cell's equations.

    `live` holds the phases that carry a solute. Wherever ratios are given by phase, the oil's is
    Rs and the gas's is Rv.
    """

    def __init__(self, deck: Deck) -> None:
        self.phases = tuple(phase for phase in PHASES if phase in deck.phases)
        if len(self.phases) < 2:
            raise UnsupportedError("the deck has a single phase")
        self.pvt = {phase: _read_pvt(deck, phase) for phase in self.phases}
        self.live = {name: pvt for name, pvt in self.pvt.items() if isinstance(pvt, LiveFluid)}
        if not (densities := deck.tables("DENSITY")):
            raise UnsupportedError("the deck has neither DENSITY nor GRAVITY")
        columns = np.array([np.ravel(table) for table in densities]).T
        self.surface_densities = dict(zip(("oil", "water", "gas"), columns, strict=True))
        self.gravity = 0.0 if "NOGRAV" in deck.keywords else STANDARD_GRAVITY

    def voidage(self, regions: Array, surface: ByPhase, pressure: Dual, limits: ByPhase) -> Dual:
        """The volume at `pressure` of a mixture whose ratios cannot exceed `limits`."""
        ratios = {}
        for phase, limit in limits.items():
            carrier, solute = surface[phase], surface[SOLUTE[phase]]
            dissolves = solute.value < limit.value * carrier.value
            ratios[phase] = where(dissolves, solute / (carrier + (carrier.value == 0)), limit)
        shrinkages = {
            phase: pvt(regions, pressure, ratios.get(phase))[0] for phase, pvt in self.pvt.items()
        }
        return reservoir_volume(surface, shrinkages, ratios)


def reservoir_volume(surface: ByPhase, shrinkages: ByPhase, ratios: ByPhase) -> Dual:
    """The volume of the phases that hold these surface volumes of the components."""
    free = dict(surface)
    for phase, ratio in ratios.items():
        free[SOLUTE[phase]] = surface[SOLUTE[phase]] - ratio * surface[phase]
    if len(ratios) == 2:
        determinant = 1 - ratios["oil"] * ratios["gas"]
        # A mixture that each phase could hold alone has no unique split: leave it undissolved.
        unique = determinant.value > 1e-9
        for phase in ratios:
            free[phase] = where(unique, free[phase] / (determinant + ~unique), surface[phase])
    return total([free[phase] / shrinkages[phase] for phase in surface])


def _read_pvt(deck: Deck, phase: str) -> CompressibleLiquid | DeadFluid | LiveFluid:
    liquid, dead, live, switch = {
        "water": ("PVTW", "", "", ""),
        "oil": ("PVCDO", "PVDO", "PVTO", "DISGAS"),
        "gas": ("", "PVDG", "PVTG", "VAPOIL"),
    }[phase]
    if {live, switch} <= deck.keywords and SOLUTE[phase] in deck.phases:
        return LiveFluid(deck.tables(live), is_oil=phase == "oil")
    if liquid in deck.keywords:
        return CompressibleLiquid(deck.tables(liquid))
    if dead in deck.keywords:
        return DeadFluid(deck.tables(dead))
    known = " or ".join(filter(None, (liquid, dead, live and f"{live} with {switch}")))
    raise UnsupportedError(f"the deck's {phase} is not described by {known}")
