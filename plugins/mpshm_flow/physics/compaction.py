"""How the rock yields to pressure: ROCK, and ROCKTAB with ROCKCOMP."""

import numpy as np

from mpshm.deck import Deck, Fluids
from mpshm.numerics import Array, Curves, Dual
from mpshm_flow.output.network import Network


class Compaction:
    """If it is `irreversible`, ROCKTAB is read at the lowest pressure so far."""

    def __init__(self, deck: Deck, network: Network) -> None:
        options, modes = deck.records("ROCKOPTS"), deck.records("ROCKCOMP")
        names = [*["ROCKNUM"] * bool(modes), *(r["TABLE_TYPE"] for r in options[-1:]), "PVTNUM"]
        numbers = next(x for name in names if (x := deck.array(name)) is not None)
        regions: Array = np.maximum(network.on_cells(numbers) - 1, 0)
        rows = np.array([np.ravel(table)[:2] for table in deck.tables("ROCK")] or [np.zeros(2)])
        self._reference, self._compressibility = rows.T.take(regions, axis=1, mode="clip")
        tables = deck.tables("ROCKTAB") if modes else []
        self._tables = Curves(tables) if tables else None
        self._regions = np.minimum(regions, len(tables) - 1)
        self.irreversible = bool(tables) and modes[-1]["HYSTERESIS"].upper().startswith("IRREV")

    def __call__(self, pressure: Dual, lowest: Dual) -> tuple[Dual, Dual | None]:
        """The factor on pore volume, and that on transmissibility if there is one."""
        swelling = Fluids.expansion((pressure - self._reference) * self._compressibility)
        if self._tables is None:
            return swelling, None
        volume, conductance = self._tables(self._regions, lowest)
        return swelling * volume, conductance
