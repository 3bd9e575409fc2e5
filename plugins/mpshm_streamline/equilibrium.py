"""Oil and water at rest about the contacts of EQUIL."""

from typing import NamedTuple

import numpy as np

from mpshm.deck import SaturationFunctions
from mpshm_streamline.arrays import Array
from mpshm_streamline.liquids import Liquids
from mpshm_streamline.mesh import Mesh

_ITEMS = ("DATUM_DEPTH", "DATUM_PRESSURE", "OWC", "PC_OWC", "GOC", "PC_GOC")
_SWITCHES = ("BLACK_OIL_INIT", "OIP_INIT")
_LEAST_SCALED_PASCALS = 1e-6


class Column(NamedTuple):
    """By cell. Pressure is `potential + entry + rho_o g z`, and Pc is `capillary + entry`.

    `entry` is what oil would need to enter a cell that holds none; it drives no flow.
    """

    saturation: Array
    potential: Array
    capillary: Array
    entry: Array


def contacts_by_cell(mesh: Mesh) -> dict[str, Array]:
    """The items of EQUIL, by opm's names."""
    records, region = mesh.deck.records("EQUIL"), mesh.regions("EQLNUM")
    return {
        item: np.array([record[item] or 0.0 for record in records])[region]
        for item in _ITEMS + _SWITCHES
    }


def oil_potential(contacts: dict[str, Array], liquids: Liquids) -> Array:
    """By cell: that of its region's oil column."""
    datum, contact = contacts["DATUM_DEPTH"], contacts["OWC"]
    potential = contacts["DATUM_PRESSURE"] - liquids.oil_gradient * datum
    in_water = contacts["PC_OWC"] - liquids.buoyancy * (datum - contact)
    return potential + np.where(datum > contact, in_water, 0.0)


def equilibrate(
    mesh: Mesh, contacts: dict[str, Array], functions: SaturationFunctions, liquids: Liquids
) -> Column:
    """At each cell's centre or, where EQUIL says so or holds a parameter, over its thickness."""
    deck, curve, buoyancy = mesh.deck, functions.curves["pcw"], max(liquids.buoyancy, 1e-6)
    # At the centres, the data would be a staircase in the contact, with no slope to follow.
    uncertain = any(("SOLUTION", "EQUIL") in places for places in deck.parameter_keywords.values())
    thickness = mesh.cells(deck.geometry.sizes[..., 2]) * (uncertain | (contacts["OIP_INIT"] != 0))
    wanted = contacts["PC_OWC"] + buoyancy * (contacts["OWC"] - mesh.depth)
    reach = 0.5 * buoyancy * thickness

    (driest, _, wettest), share = curve.points, np.empty(mesh.size)
    bounds = -np.array([wanted + reach, wanted - reach]) / np.maximum(curve.factor, 1e-30)
    for number, table in enumerate(curve.tables):
        here, rows = curve.regions == number, table[:, 0]
        share[here] = _mean(bounds[:, here], -table[:, 1], (rows - rows[0]) / np.ptp(rows))
    saturation = driest + share * (wettest - driest)
    least, most = curve.at(wettest), curve.at(driest)
    capillary = wanted.clip(np.minimum(least, 0.0), most)
    entry = (least - capillary).clip(0)

    if (stated := deck.array("SWATINIT")) is not None:
        stated = mesh.cells(stated).clip(driest, wettest)
        above = (0.5 + 0.5 * wanted / np.maximum(reach, 1e-30)).clip(0, 1)
        scaled = curve.at(stated) >= _LEAST_SCALED_PASCALS
        saturation = np.where(scaled, wettest + above * (stated - wettest), saturation)
        capillary = np.where(scaled, np.maximum(wanted, capillary), capillary)
        entry *= 1 - scaled * above
    potential = oil_potential(contacts, liquids) + (capillary - wanted).clip(0)
    return Column(saturation, potential, capillary, entry)


def _mean(bounds: Array, x: Array, y: Array) -> Array:
    """That of a table, which may have steps and is level past its ends, between `(2, n)` bounds."""
    values, inside = np.interp(bounds, x, y), bounds.clip(x[0], x[-1])
    row = (np.searchsorted(x, inside, side="right") - 1).clip(0, len(x) - 2)
    # Importing scipy.integrate for this sum would double the time that a worker takes to start.
    areas = np.r_[0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)][row]
    areas += (inside - x[row]) * (y[row] + values) / 2 + (bounds - inside) * values
    widths = bounds[1] - bounds[0]
    return np.divide(areas[1] - areas[0], widths, out=values[0], where=values[0] != values[1])
