"""The field's pressure, FPR: the cells' mean, weighted by the volume of their oil."""

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.state import Adjoint

_LEAST_OIL = 1e-9


class AveragePressure:
    """Its `value`, from the cells' pore volumes, water saturations and pressures."""

    def __init__(self, volume: Array, saturation: Array, pressure: Array) -> None:
        self._volume, self._oil, self._pressure = volume, 1 + _LEAST_OIL - saturation, pressure
        self._total = (volume * self._oil).sum()
        self.value = float((volume * self._oil * pressure).sum() / self._total)

    def pull_back(self, seeds: Array, bar: Adjoint) -> None:
        """Add what `(lanes,)` derivatives by the value bring to those by its three arguments."""
        excess = self._pressure - self.value
        for target, slopes in (
            (bar.potential, self._volume * self._oil),
            (bar.saturation, -self._volume * excess),
            (bar.volume, self._oil * excess),
        ):
            target += np.outer(slopes[: len(target)] / self._total, seeds)
