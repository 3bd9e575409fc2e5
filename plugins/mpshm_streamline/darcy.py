"""Upwind two-point fluxes, `F = T (lambda dp + lambda_w d lift)`."""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.tables import OIL, WATER, Tables, look_up


class Network(NamedTuple):
    pairs: Array
    fall: Array  # by face: the rise in `lift`, which drives water
    trickle: Array  # by face: a flux too small to have an upwind side


@kernel
def mobilities(tables: Tables, saturation: Array) -> Array:
    """By cell: water's and oil's mobility, then their slopes."""
    rows, hint, region, _ = tables
    result = np.empty((len(saturation), 4))
    for c in range(len(saturation)):
        result[c, 0], result[c, 2] = look_up(rows, hint, region[c], WATER, saturation[c])
        result[c, 1], result[c, 3] = look_up(rows, hint, region[c], OIL, saturation[c])
    return result


@inlined
def upwind(flux: float, trickle: float) -> tuple[float, float]:
    """The first cell's weight on a face, a smooth step in the flux, and its slope."""
    size = np.sqrt(flux * flux + trickle * trickle)
    return 0.5 + 0.5 * flux / size, 0.5 * trickle * trickle / size**3


@kernel
def assemble(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    slots: Array,
    values: Array,
    sides: Array,
) -> Array:
    """Add the faces to the system, and return their `T lambda` and `T lambda_w d lift`."""
    pairs, fall, trickle = network
    terms = np.empty((len(pairs), 2))
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight = upwind(flux[f], trickle[f])[0]
        water = weight * mobility[a, 0] + (1 - weight) * mobility[b, 0]
        oil = weight * mobility[a, 1] + (1 - weight) * mobility[b, 1]
        terms[f, 0] = transmissibility[f] * (water + oil)
        terms[f, 1] = transmissibility[f] * water * fall[f]
        values[slots[a]] += terms[f, 0]
        values[slots[b]] += terms[f, 0]
        values[slots[len(mobility) + f]] -= terms[f, 0]
        sides[a] -= terms[f, 1]
        sides[b] += terms[f, 1]
    return terms


@kernel
def fluxes(pairs: Array, terms: Array, potential: Array) -> Array:
    """By face, from the terms that `assemble` gave."""
    flux = np.empty(len(pairs))
    for f in range(len(pairs)):
        flux[f] = terms[f, 0] * (potential[pairs[f, 0]] - potential[pairs[f, 1]]) + terms[f, 1]
    return flux
