"""JFUNC: capillary pressure that follows porosity and permeability."""

from collections.abc import Mapping
from dataclasses import dataclass

from mpshm.deck.deck import Deck
from mpshm.model.arrays import Array

_BAR_PER_J = 0.318316
"""With permeability in mD and surface tension in dyn/cm."""
_DYNES_PER_CENTIMETRE = 1e-3


@dataclass(frozen=True)
class Leverett:
    """Pc is the table's, times `tensions[curve] * poro**alpha / k**beta`.

    k is the mean of the `permeabilities`, which are names of properties.
    """

    tensions: dict[str, float]
    alpha: float
    beta: float
    permeabilities: tuple[str, ...]

    @classmethod
    def of(cls, deck: Deck) -> "Leverett | None":
        """None unless the deck has JFUNC."""
        if not deck.records("JFUNC") or "ENDSCALE" not in deck.keywords:
            return None
        record = deck.records("JFUNC")[-1]
        # The tables hold J, but were read as pressures in the deck's unit.
        unit = _BAR_PER_J * 1e5 / deck.units.pressure / _DYNES_PER_CENTIMETRE
        tensions = {
            curve: unit * record[item]
            for curve, phase, item in (
                ("pcw", "WATER", "OW_SURFACE_TENSION"),
                ("pcg", "GAS", "GO_SURFACE_TENSION"),
            )
            if record["FLAG"].upper() in (phase, "BOTH")
        }
        # The bundled Flow reads PERMY for the direction Z.
        names = tuple(f"perm{axis}" for axis in record["DIRECTION"].lower().replace("z", "y"))
        return cls(tensions, record["ALPHA_FACTOR"], record["BETA_FACTOR"], names)

    def factors(self, rock: Mapping[str, Array]) -> dict[str, Array]:
        """By curve, for cells with this `rock`."""
        mean = sum(rock[name] for name in self.permeabilities) / len(self.permeabilities)
        common = rock["poro"] ** self.alpha / (mean + 1e-30) ** self.beta
        return {curve: tension * common for curve, tension in self.tensions.items()}
