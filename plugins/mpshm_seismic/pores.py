"""The fluids in a rock's pores, and the load on its frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import moduli
from .fluids import Phase

LEAST_PRESSURE = 0.1
"""In MPa. Neither the pore pressure nor the effective pressure is taken to fall below it."""
PORES = "pores"
"""The key of a simulator's `Pores` among the cell properties."""
STATE_ARGUMENTS = ("sw", "sg", "rs", "pressure", "initial_pressure", "fluid_bulk", "fluid_density")
"""What a user's law can read of the states, in MPa, GPa and kg/m3."""


@dataclass(frozen=True)
class Pores:
    """`patchy` is the share of the way from uniformly mixed fluids to separate patches.

    `effective_pressure` is in MPa. Where only its change since the start is known, that is
    `loading`.
    """

    saturations: Sequence[Any]
    phases: Sequence[Phase]
    patchy: float = 0.0
    effective_pressure: Any = None
    loading: Any = None

    def _mean(self, values: Sequence[Any]) -> Any:
        return sum(share * one for share, one in zip(self.saturations, values, strict=True))

    def density(self) -> Any:
        """Of the mixture, in kg/m3."""
        return self._mean([phase.density for phase in self.phases])

    def bulk(self) -> Any:
        """Of the uniform mixture (Wood's law), in GPa."""
        return 1 / self._mean([1 / phase.bulk for phase in self.phases])

    def saturated(self, dry: moduli.Pair, mineral_bulk: Any, poro: Any) -> Any:
        """The P-wave modulus of the filled rock.

        Each patch follows Gassmann's law with its own fluid, and Hill's law averages the patches.
        """

        def filled(fluid_bulk: Any) -> Any:
            return moduli.gassmann(dry[0], mineral_bulk, fluid_bulk, poro) + 4 / 3 * dry[1]

        uniform = filled(self.bulk())
        if not self.patchy:
            return uniform
        patches = 1 / self._mean([1 / filled(phase.bulk) for phase in self.phases])
        return moduli.voigt(uniform, patches, self.patchy)

    def stiffening(self, reference: float, exponent: float) -> Any:
        """The factor on moduli that hold at the effective pressure `reference`."""
        pressure = self.effective_pressure if self.loading is None else reference + self.loading
        if pressure is None or not exponent:
            return 1.0
        return (np.maximum(pressure, LEAST_PRESSURE) / reference) ** exponent
