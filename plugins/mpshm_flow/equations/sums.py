"""Quantities that are sums over cells: block values, averages and fluids in place."""

from dataclasses import dataclass

import numpy as np

from mpshm.numerics import Array, Dual
from mpshm_flow.physics.cells import Cells


@dataclass(frozen=True)
class CellSum:
    """A value, and its slopes by the unknowns and the log pore volumes of some `cells`."""

    value: float
    cells: Array
    slopes: Array
    by_volume: Array

    def pull_back(self, weights: Array, by_unknowns: Array, by_volume: Array) -> None:
        """Add the gradients of k multiples to `(cells, directions, k)` and `(cells, k)` arrays."""
        by_unknowns[self.cells] += self.slopes.T[:, :, None] * weights
        by_volume[self.cells] += self.by_volume[:, None] * weights


def block_value(quantity: Dual, cells: Array) -> CellSum:
    values = quantity.value[cells]
    return CellSum(values.sum(), cells, quantity.slopes[:, cells], np.zeros(len(cells)))


def in_place(content: Dual, volumes: Array, cells: Array) -> CellSum:
    held = content.data[:, cells] * volumes[cells]
    return CellSum(held[0].sum(), cells, held[1:], held[0])


def average(quantity: Dual, state: Cells, volumes: Array, cells: Array) -> CellSum:
    """Weighted by the pore volume of hydrocarbons, or by all of it where there are none."""
    weights = state.swelling * volumes
    water = state.saturations.get("water")
    if water is not None and (water.value[cells] < 1).any():
        weights *= 1 - water
    whole = weights.value[cells].sum()
    mean = float(weights.value[cells] @ quantity.value[cells] / whole)
    terms = (weights * (quantity - mean)).data[:, cells] / whole
    return CellSum(mean, cells, terms[1:], terms[0])
