"""Elastic moduli of mixtures and grain packs, in GPa. `share` is that of the second part."""

from math import pi
from typing import Any, TypeAlias

import numpy as np

Pair: TypeAlias = tuple[Any, Any]
"""A bulk and a shear modulus."""


def voigt(first: Any, second: Any, share: Any) -> Any:
    return first + (second - first) * share


def reuss(first: Any, second: Any, share: Any) -> Any:
    return 1 / voigt(1 / first, 1 / second, share)


def hill(first: Any, second: Any, share: Any) -> Any:
    return 0.5 * (voigt(first, second, share) + reuss(first, second, share))


def hashin_shtrikman(first: Pair, second: Pair, share: Any, shell: Pair) -> Pair:
    """The upper bound if `shell` is the stiffer part, the lower if it is the softer."""
    bulk, shear = shell
    for_bulk = 4 / 3 * shear
    for_shear = shear / 6 * (9 * bulk + 8 * shear) / (bulk + 2 * shear)
    return (
        reuss(first[0] + for_bulk, second[0] + for_bulk, share) - for_bulk,
        reuss(first[1] + for_shear, second[1] + for_shear, share) - for_shear,
    )


def gassmann(dry: Any, mineral: Any, fluid: Any, poro: Any) -> Any:
    """The bulk modulus of the saturated rock."""
    biot = 1 - dry / mineral
    return dry + biot * biot / (poro / fluid + (biot - poro) / mineral)


def drained(saturated: Any, mineral: Any, fluid: Any, poro: Any) -> Any:
    """The inverse of `gassmann`: the bulk modulus of the dry rock."""
    pores = poro * (mineral / fluid - 1)
    return (saturated * (pores + 1) - mineral) / (pores + saturated / mineral - 1)


def poisson_ratio(moduli: Pair) -> Any:
    bulk, shear = moduli
    return (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)


def hertz_mindlin(mineral: Pair, contacts: float, pressure: float) -> Pair:
    """Spheres that do not slip. `contacts` is the coordination number times the solid fraction."""
    nu = poisson_ratio(mineral)
    bulk = np.cbrt(pressure / 18 * (contacts / pi * mineral[1] / (1 - nu)) ** 2)
    return bulk, 0.6 * bulk * (5 - 4 * nu) / (2 - nu)


def contact_cement(mineral: Pair, cement: Pair, contacts: float, radius: float) -> Pair:
    """Dvorkin and Nur's fits for spheres with cemented contacts of that relative `radius`."""
    nu, cement_nu = poisson_ratio(mineral), poisson_ratio(cement)
    along = cement[1] / (pi * mineral[1])
    across = 2 * along * (1 - nu) * (1 - cement_nu) / (1 - 2 * cement_nu)
    normal = (
        -0.024153 * radius**2 * across**-1.3646
        + 0.20405 * radius * across**-0.89008
        + 0.00024649 * across**-1.9864
    )

    def fit(a: float, b: float, c: float) -> Any:
        return (a * nu + b) * nu + c

    tangential = (
        -0.01 * radius**2 * fit(2.26, 2.07, 2.3) * along ** fit(0.079, 0.1754, -1.342)
        + radius * fit(0.0573, 0.0937, 0.202) * along ** fit(0.0274, 0.0529, -0.8765)
        + 1e-4 * fit(9.654, 4.945, 3.1) * along ** fit(0.01867, 0.4011, -1.8186)
    )
    bulk = contacts / 6 * (cement[0] + 4 / 3 * cement[1]) * normal
    return bulk, 0.6 * bulk + 0.15 * contacts * cement[1] * tangential
