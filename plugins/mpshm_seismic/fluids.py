"""Brine, oil and gas at reservoir conditions, by the correlations of Batzle and Wang (1992).

Pressures are in MPa and temperatures in degrees Celsius. The formulas take arrays and duals alike.
"""

from typing import Any, NamedTuple

import numpy as np

AIR_DENSITY = 1.225
"""At the surface, in kg/m3. A gas's gravity is its density over this."""
LEAST_LIVE_OIL = 5.0
"""The gas-oil ratio over which dead oil's correlations fade into those of live oil."""
_GAS_CONSTANT = 8.3145
_WATER_VELOCITY = np.array(
    [
        [1402.85, 4.871, -0.04783, 1.487e-4, -2.197e-7],
        [1.524, -0.0111, 2.747e-4, -6.503e-7, 7.987e-10],
        [3.437e-3, 1.739e-4, -2.135e-6, -1.455e-8, 5.230e-11],
        [-1.197e-5, -1.628e-6, 1.237e-8, 1.327e-10, -4.614e-13],
    ]
)
"""By the power of pressure, then by that of temperature."""


class Phase(NamedTuple):
    """A fluid's adiabatic bulk modulus in GPa, and its density in kg/m3."""

    bulk: Any
    density: Any


def _polynomial(x: Any, *coefficients: Any) -> Any:
    """From the constant up."""
    result = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def _phase(velocity: Any, grams_per_cm3: Any) -> Phase:
    return Phase(1e-6 * grams_per_cm3 * velocity * velocity, 1000 * grams_per_cm3)


def brine(pressure: Any, temperature: Any, salinity: Any) -> Phase:
    """`salinity` is the share of sodium chloride in the brine's mass."""
    t, s = temperature, salinity
    millionths = _polynomial(
        pressure,
        _polynomial(t, 0, -80, -3.3, 0.00175) + s * t * (80 + 3 * t - 3300 * s),
        _polynomial(t, 489, -2, 0.016, -1.3e-5) + s * (300 - 2400 * s + t * (47 * s - 13)),
        -0.333 - 0.002 * t,
    )
    in_water = [_polynomial(t, *row) for row in _WATER_VELOCITY]
    # Some sources have 1820 for the 820, which makes strong brine too slow.
    velocity = _polynomial(
        pressure,
        in_water[0] + s * _polynomial(t, 1170, -9.6, 0.055, -8.5e-5) + 780 * s**1.5 - 820 * s**2,
        in_water[1] + s * (2.6 - 0.0029 * t) - 10 * s**1.5,
        in_water[2] - 0.0476 * s + 0.16 * s**1.5,
        in_water[3],
    )
    return _phase(velocity, 1 + s * (0.668 + 0.44 * s) + 1e-6 * millionths)


def salinity_of(density: Any) -> Any:
    """The salinity of a brine that has this density at the surface, in kg/m3."""
    excess = np.maximum(density / 1000 - 0.998, 0)
    return (np.sqrt(0.668**2 + 4 * 0.44 * excess) - 0.668) / (2 * 0.44)


def oil(pressure: Any, temperature: Any, density: Any, gravity: Any, dissolved_gas: Any) -> Phase:
    """`density` is the oil's at the surface, in kg/m3; `dissolved_gas` is in sm3/sm3.

    The correlations for dead and for live oil disagree where no gas is dissolved, so one fades
    into the other.
    """
    p, t, surface = pressure, temperature, density / 1000

    def velocity(at: Any) -> Any:
        by_pressure = 4.64 + 0.0115 * t * (4.12 * np.sqrt(1.08 / at - 1) - 1)
        return 2096 * np.sqrt(at / (2.6 - at)) - 3.7 * t + by_pressure * p

    compressed = surface + p * ((0.00277 - 1.71e-7 * p * p) * (surface - 1.15) ** 2 + 3.49e-4)
    dead = _phase(velocity(surface), compressed / (0.972 + 3.81e-4 * (t + 17.78) ** 1.175))
    swelling = 2.4 * np.sqrt(gravity / surface) * dissolved_gas + t + 17.8
    volume_factor = 0.972 + 3.8e-4 * swelling**1.175
    live = _phase(
        velocity(surface / (volume_factor * (1 + 0.001 * dissolved_gas))),
        (surface + 0.0012 * gravity * dissolved_gas) / volume_factor,
    )
    deadness = np.exp(dissolved_gas * (-1 / LEAST_LIVE_OIL))
    return Phase(*(a + deadness * (b - a) for a, b in zip(live, dead, strict=True)))


def gas(pressure: Any, temperature: Any, gravity: Any) -> Phase:
    """A hydrocarbon gas."""
    kelvin = temperature + 273.15
    p, t = pressure / (4.892 - 0.4048 * gravity), kelvin / (94.72 + 170.75 * gravity)
    slope = 0.03 + 0.00527 * (3.5 - t) ** 3
    decay = (0.45 + 8 * (0.56 - 1 / t) ** 2) / t * p**1.2
    dip = 0.109 * (3.85 - t) ** 2 * np.exp(-decay)
    z = slope * p + (0.642 * t - 0.007 * t**4 - 0.52) + dip
    z_by_log_pressure = slope * p - 1.2 * decay * dip
    heat_ratio = 0.85 + 5.6 / (p + 2) + 27.1 / (p + 3.5) ** 2 - 8.7 * np.exp(-0.65 * (p + 1))
    return Phase(
        1e-3 * pressure * heat_ratio / (1 - z_by_log_pressure / z),
        28_800 * gravity / (_GAS_CONSTANT * kelvin) * pressure / z,
    )
