"""The oil's relative permeability among water and gas: the default model, STONE1 and STONE2."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mpshm.model.arrays import Array
from mpshm.numerics import Dual, clip, where

_NEARLY_PURE_OIL = 1e-5


@dataclass(frozen=True)
class TwoPhaseOil:
    """The two curves, of oil saturation, and by cell the `connate` water and the `largest` kro."""

    with_water: Callable[[Dual], Dual]
    with_gas: Callable[[Dual], Dual]
    connate: Array
    largest: Array


def saturation_weighted(oil: TwoPhaseOil, saturations: Mapping[str, Dual]) -> Dual:
    """The two curves, weighted by gas and by water above connate."""
    gas = saturations["gas"]
    displaced = clip(saturations["water"] - oil.connate, 0.0) + gas
    remaining = (1 - oil.connate) - displaced
    # Towards pure oil, where the weights are undefined, they fade into one half each.
    halved = clip(2 - displaced * (2 / _NEARLY_PURE_OIL), 0.0, 1.0)
    share = gas / (displaced + (halved.value == 1))
    with_water = oil.with_water(remaining)
    return with_water + (oil.with_gas(remaining) - with_water) * (share + halved * (0.5 - share))


def stone_1(oil: TwoPhaseOil, saturations: Mapping[str, Dual], exponent: Array) -> Dual:
    """Flow's form, which takes the residual oil to be zero. `exponent` is that of STONE1EX."""
    with_water, with_gas = _each_alone(oil, saturations)
    water, gas = (saturations["water"] - oil.connate, saturations["gas"])
    water, gas = water / (1 - oil.connate), gas / (1 - oil.connate)
    mixed = (water.value > 0) & (np.maximum(water.value, gas.value) < 1)
    ratio = (1 - water - gas) / where(mixed, (1 - water) * (1 - gas), 1.0)
    weight = where(mixed, clip(ratio, 1e-30), 1.0) ** exponent
    return clip(weight * with_water * with_gas / oil.largest, 0.0, 1.0)


def stone_2(oil: TwoPhaseOil, saturations: Mapping[str, Dual], krw: Dual, krg: Dual) -> Dual:
    """Stone's second model, normalised by the oil's value at connate water."""
    with_water, with_gas = _each_alone(oil, saturations)
    product = (with_water / oil.largest + krw) * (with_gas / oil.largest + krg)
    return clip((product - krw - krg) * oil.largest, 0.0)


def _each_alone(oil: TwoPhaseOil, saturations: Mapping[str, Dual]) -> tuple[Dual, Dual]:
    with_water = oil.with_water(1 - saturations["water"])
    return with_water, oil.with_gas((1 - oil.connate) - saturations["gas"])
