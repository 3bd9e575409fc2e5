"""Upwind two-point fluxes, `F = T (lambda dp + lambda_w d lift)`, and their adjoint."""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.tables import OIL, WATER, Tables, look_up


class Network(NamedTuple):
    pairs: Array
    fall: Array  # by face: the rise in `lift`, which drives water
    trickle: Array  # by face: a flux too small to have an upwind side


class FluxUse(NamedTuple):
    """The weights with which the next stage uses a pressure solution's flux."""

    upwind: float  # 1 where it decides which way is upwind; 0 where the one before it does
    carrying: float  # in the flux that transport runs on
    earlier: float  # that of the solution before it, in the same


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
def _upwind(flux: float, trickle: float) -> tuple[float, float]:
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
        weight = _upwind(flux[f], trickle[f])[0]
        water = weight * mobility[a, 0] + (1 - weight) * mobility[b, 0]
        oil = weight * mobility[a, 1] + (1 - weight) * mobility[b, 1]
        terms[f, 0] = transmissibility[f] * (water + oil)
        terms[f, 1] = transmissibility[f] * water * fall[f]
        values[slots[a]] += terms[f, 0]
        values[slots[b]] += terms[f, 0]
        values[slots[len(mobility) + f]] -= terms[f, 0]
        sides[a, 0] -= terms[f, 1]
        sides[b, 0] += terms[f, 1]
    return terms


@kernel
def gather_flux(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    use: FluxUse,
    by_flux: Array,
    by_carrying: Array,
    sides: Array,
) -> None:
    """Add the derivatives by the fluxes to the adjoint's right-hand sides."""
    pairs, _, trickle = network
    net = np.empty(sides.shape[1])
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight = _upwind(flux[f], trickle[f])[0]
        total = weight * (mobility[a, 0] + mobility[a, 1])
        total += (1 - weight) * (mobility[b, 0] + mobility[b, 1])
        total *= transmissibility[f]
        for k in range(len(net)):
            net[k] = total * (by_flux[f, k] + use.carrying * by_carrying[f, k])
            sides[a, k] += net[k]
        for k in range(len(net)):
            sides[b, k] -= net[k]


@kernel
def faces_back(
    network: Network,
    transmissibility: Array,
    mobility: Array,
    flux: Array,
    potential: Array,
    multipliers: Array,
    use: FluxUse,
    by_flux: Array,
    by_carrying: Array,
    by_saturation: Array,
    by_transmissibility: Array,
) -> None:
    """Add to the last two, empty `by_carrying`, and take `by_flux` back by one stage."""
    pairs, fall, trickle = network
    net = np.empty(multipliers.shape[1])
    for f in range(len(pairs)):
        a, b = pairs[f, 0], pairs[f, 1]
        weight, steepness = _upwind(flux[f], trickle[f])
        oil = potential[a] - potential[b]
        water = oil + fall[f]
        from_a = mobility[a, 0] * water + mobility[a, 1] * oil
        from_b = mobility[b, 0] * water + mobility[b, 1] * oil
        per_face = weight * from_a + (1 - weight) * from_b
        per_flux = transmissibility[f] * steepness * (from_a - from_b)
        per_a = transmissibility[f] * weight * (mobility[a, 2] * water + mobility[a, 3] * oil)
        per_b = transmissibility[f] * (1 - weight) * (mobility[b, 2] * water + mobility[b, 3] * oil)
        for k in range(len(net)):
            net[k] = multipliers[b, k] - multipliers[a, k]
        for k in range(len(net)):
            later, carried = by_flux[f, k], by_carrying[f, k]
            total = net[k] + use.upwind * later + use.carrying * carried
            by_flux[f, k] = per_flux * total + (1 - use.upwind) * later + use.earlier * carried
            net[k], by_carrying[f, k] = total, 0.0
        for k in range(len(net)):
            by_transmissibility[f, k] += per_face * net[k]
        for k in range(len(net)):
            by_saturation[a, k] += per_a * net[k]
        for k in range(len(net)):
            by_saturation[b, k] += per_b * net[k]


@kernel
def add_rows(target: Array, scales: Array, rows: Array) -> None:
    """Add the scaled rows to the first columns of `target`, if that has any rows."""
    for c in range(len(target)):
        scale = scales[c]
        if scale != 0:
            for k in range(rows.shape[1]):
                target[c, k] += scale * rows[c, k]
