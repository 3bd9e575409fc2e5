"""Oil and water with constant properties. Gas is only ever dissolved in the oil."""

from typing import NamedTuple

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Fluids
from mpshm.numerics import Array, Dual, clip

_REGION_SPREAD = 0.02
_LEAST_GAS_SHRINKAGE = 0.1


class Phase(NamedTuple):
    """A liquid at the reference pressure, in SI."""

    volume_factor: float
    compressibility: float
    viscosity: float
    density: float


class Liquids:
    """The mean over these zero-based PVT `regions`, at one pressure and one `dissolved_gas` ratio.

    `oil_gradient` is the rise of pressure with depth in oil, and `buoyancy` what water adds to it.
    """

    def __init__(self, fluids: Fluids, regions: Array, pressure: float, dissolved_gas: float):
        self._fluids, self._regions, self._pressure = fluids, regions, pressure
        self.dissolved_gas = dissolved_gas
        self.water, self.oil = self._phase("water", 0.0), self._phase("oil", dissolved_gas)
        self.oil_gradient = self.oil.density * fluids.gravity
        self.buoyancy = self.water.density * fluids.gravity - self.oil_gradient

    def voidage(self, water: float, oil: float, gas: float) -> tuple[float, float]:
        """For surface rates: the liquids' reservoir rate, and the surface rate of free gas."""
        gas = gas if "gas" in self._fluids.phases else 0.0
        oil_factor, free = self.oil.volume_factor, gas - self.dissolved_gas * oil
        if free < 0:
            oil_factor = 1 / self._pvt("oil", self._pressure, gas / oil)[0].value.mean()
        return water * self.water.volume_factor + oil * oil_factor, max(free, 0.0)

    def gas_volume_factor(self, pressure: float) -> tuple[float, float]:
        """That of dry gas, and its slope."""
        shrinkage = clip(self._pvt("gas", pressure, 0.0)[0], _LEAST_GAS_SHRINKAGE)
        factor, slope = (1 / shrinkage).data.mean(axis=1)
        return factor, slope

    def _pvt(self, phase: str, pressure: float, ratio: float) -> list[Dual]:
        pressures = Dual.variable(np.full(len(self._regions), pressure), 0, 1)
        return self._fluids.pvt[phase](self._regions, pressures, pressures.zeros() + ratio)

    def _phase(self, phase: str, dissolved_gas: float) -> Phase:
        shrinkage, fluidity = self._pvt(phase, self._pressure, dissolved_gas)
        (b, slope), densities = shrinkage.data, self._fluids.surface_densities
        mass = (densities[phase] + dissolved_gas * densities["gas"])[self._regions]
        by_region = np.c_[1 / b, slope / b, b / fluidity.value, mass * b]
        if not np.allclose(by_region, by_region[0], rtol=_REGION_SPREAD, atol=1e-10):
            raise UnsupportedError("its PVT regions hold different fluids")
        return Phase(*by_region.mean(axis=0))
