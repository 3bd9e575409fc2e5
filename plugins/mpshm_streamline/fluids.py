"""Oil and water: constant properties, mobility tables and the initial state."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import Deck
from mpshm_streamline.arrays import Array, inlined
from mpshm_streamline.mesh import Mesh

GRAVITY = 9.80665
SATURATION, FRACTION, WATER, OIL = range(4)
"""The columns of a table: water saturation, fractional flow of water, and two mobilities."""
_HINTS = 1024
_REGION_SPREAD = 0.02


class Tables(NamedTuple):
    """Piecewise-linear functions of saturation."""

    rows: Array  # (regions, nodes, 4)
    hint: Array  # the node at or below each multiple of 1 / _HINTS
    region: Array  # by cell
    mobile: Array  # (regions, 2): the saturations between which both phases flow


@dataclass(frozen=True)
class Phase:
    """A liquid at the mean initial pressure, in SI."""

    volume_factor: float
    compressibility: float
    viscosity: float
    density: float


class Fluids:
    """Pressures are kept as the oil's potential, `p - rho_o g z`.

    `lift` is what water's potential lies below that, with capillary pressure as at the start.
    """

    def __init__(self, deck: Deck, mesh: Mesh) -> None:
        given = deck.array("PRESSURE")
        contacts = _contacts(deck, mesh) if "EQUIL" in deck.keywords else None
        pressure = mesh.cells(given) if contacts is None else contacts["DATUM_PRESSURE"]
        self.water, self.oil = _phases(deck, mesh, float(pressure.mean()))
        self.buoyancy = (self.water.density - self.oil.density) * GRAVITY
        self.oil_gradient = self.oil.density * GRAVITY
        rock = [table[0, 1] for table in deck.tables("ROCK")] or [0.0]
        self.rock_compressibility = np.take(rock, mesh.cells(deck.array("PVTNUM")) - 1, mode="clip")
        curves, region = _saturation_curves(deck), mesh.cells(deck.array("SATNUM")).astype(int) - 1
        self.tables = _tabulate(curves, region, self.water, self.oil)
        self.has_capillarity = any(np.ptp(curve[:, 3]) > 0 for curve in curves)
        if contacts is None:
            self.saturation = mesh.cells(deck.array("SWAT")).clip(0, 1)
            self.potential = pressure - self.oil_gradient * mesh.depth
        else:
            self.saturation, self.potential = self._equilibrium(contacts, curves, mesh.depth)
        capillary = np.zeros(mesh.size)
        for number, curve in enumerate(curves):
            here = region == number
            capillary[here] = np.interp(self.saturation[here], curve[:, 0], curve[:, 3])
        self.lift = self.buoyancy * mesh.depth + capillary

    def _equilibrium(
        self, contacts: dict[str, Array], curves: list[Array], depth: Array
    ) -> tuple[Array, Array]:
        datum, contact = contacts["DATUM_DEPTH"], contacts["OWC"]
        capillary = contacts["PC_OWC"] + max(self.buoyancy, 1e-6) * (contact - depth)
        potential = contacts["DATUM_PRESSURE"] - self.oil_gradient * datum
        potential -= np.where(datum > contact, self.buoyancy * (datum - contact), 0.0)
        potential += np.where(datum > contact, contacts["PC_OWC"], 0.0)
        saturation = np.empty(len(depth))
        for number, curve in enumerate(curves):
            here = self.tables.region == number
            saturation[here] = np.interp(-capillary[here], -curve[:, 3], curve[:, 0])
            potential[here] += np.maximum(curve[-1, 3] - capillary[here], 0.0)
        return saturation, potential


def _contacts(deck: Deck, mesh: Mesh) -> dict[str, Array]:
    records, region = deck.records("EQUIL"), mesh.cells(deck.array("EQLNUM")).astype(int) - 1
    items = ("DATUM_DEPTH", "DATUM_PRESSURE", "OWC", "PC_OWC")
    return {item: np.array([record[item] or 0.0 for record in records])[region] for item in items}


def _phases(deck: Deck, mesh: Mesh, pressure: float) -> tuple[Phase, Phase]:
    found = []
    for region in np.unique(mesh.cells(deck.array("PVTNUM"))).astype(int) - 1:
        oil_density, water_density = deck.tables("DENSITY")[region][0, :2]
        water = _constant(deck.tables("PVTW")[region][0], pressure)
        if deck.tables("PVCDO"):
            oil = _constant(deck.tables("PVCDO")[region][0], pressure)
        else:
            oil = _tabulated(deck.tables("PVDO")[region], pressure)
        found.append([[*water, water_density / water[0]], [*oil, oil_density / oil[0]]])
    if not np.allclose(found, found[0], rtol=_REGION_SPREAD, atol=1e-10):
        raise UnsupportedError("its PVT regions hold different fluids")
    water, oil = np.mean(found, axis=0)
    return Phase(*water), Phase(*oil)


def _constant(row: Array, pressure: float) -> tuple[float, float, float]:
    reference, factor, compressibility, viscosity, viscosibility = row
    rise = pressure - reference
    return (
        factor * np.exp(-compressibility * rise),
        compressibility,
        viscosity * np.exp(viscosibility * rise),
    )


def _tabulated(table: Array, pressure: float) -> tuple[float, float, float]:
    """Simulators interpolate 1/B and 1/(B mu) linearly, and extend the end segments."""
    end = np.searchsorted(table[:, 0], pressure).clip(1, len(table) - 1)
    (p0, b0, mu0), (p1, b1, mu1) = table[end - 1 : end + 1]
    share = (pressure - p0) / (p1 - p0)
    shrinkage = (1 - share) / b0 + share / b1
    fluidity = (1 - share) / (b0 * mu0) + share / (b1 * mu1)
    return 1 / shrinkage, (1 / b1 - 1 / b0) / (p1 - p0) / shrinkage, shrinkage / fluidity


def _saturation_curves(deck: Deck) -> list[Array]:
    """The columns of SWOF for each region, from either family of tables."""
    curves = list(deck.tables("SWOF"))
    for water, oil in zip(deck.tables("SWFN"), deck.tables("SOF2"), strict=True):
        nodes = np.union1d(water[:, 0], (1 - oil[:, 0]).round(12).clip(*water[[0, -1], 0]))
        krw, capillary = (np.interp(nodes, water[:, 0], water[:, c]) for c in (1, 2))
        curves.append(np.c_[nodes, krw, np.interp(1 - nodes, *oil.T), capillary])
    if not curves:
        raise UnsupportedError("it has neither SWOF nor SWFN and SOF2 tables")
    return curves


def _tabulate(curves: list[Array], region: Array, water: Phase, oil: Phase) -> Tables:
    knots = np.concatenate([np.linspace(0, 1, 101), *(curve[:, 0] for curve in curves)])
    nodes = np.unique(knots.round(9))
    rows, mobile = [], []
    for curve in curves:
        wet = np.interp(nodes, curve[:, 0].round(9), curve[:, 1]) / water.viscosity
        oily = np.interp(nodes, curve[:, 0].round(9), curve[:, 2]) / oil.viscosity
        wet[0] = oily[-1] = 0.0
        if not (wet + oily).all():
            raise UnsupportedError("neither phase can flow at some saturation of its tables")
        rows.append(np.c_[nodes, wet / (wet + oily), wet, oily])
        mobile.append([nodes[wet == 0][-1], nodes[oily == 0][0]])
    hint = np.searchsorted(nodes, np.arange(_HINTS + 1) / _HINTS, side="right") - 1
    return Tables(np.array(rows), hint.clip(0, len(nodes) - 2), region, np.array(mobile))


@inlined
def look_up(rows: Array, hint: Array, region: int, column: int, saturation: float) -> Any:
    """A column's value and slope."""
    i = hint[min(max(int(saturation * _HINTS), 0), _HINTS)]
    while i < rows.shape[1] - 2 and rows[region, i + 1, SATURATION] <= saturation:
        i += 1
    low, value = rows[region, i, SATURATION], rows[region, i, column]
    slope = (rows[region, i + 1, column] - value) / (rows[region, i + 1, SATURATION] - low)
    return value + slope * (saturation - low), slope


@inlined
def displace(rows: Array, hint: Array, region: int, old: float, flush: float, inflow: float) -> Any:
    """One implicit upwind step: solve `S - old + flush (f(S) - inflow) = 0`; give S, f and f'."""
    i = hint[min(max(int(old * _HINTS), 0), _HINTS)]
    low = rows[region, i, SATURATION] - old + flush * (rows[region, i, FRACTION] - inflow)
    high = rows[region, i + 1, SATURATION] - old + flush * (rows[region, i + 1, FRACTION] - inflow)
    while high < 0 and i < rows.shape[1] - 2:
        i, low = i + 1, high
        high = rows[region, i + 1, SATURATION] - old
        high += flush * (rows[region, i + 1, FRACTION] - inflow)
    while low > 0 and i > 0:
        i, high = i - 1, low
        low = rows[region, i, SATURATION] - old + flush * (rows[region, i, FRACTION] - inflow)
    share = low / (low - high)
    width = rows[region, i + 1, SATURATION] - rows[region, i, SATURATION]
    rise = rows[region, i + 1, FRACTION] - rows[region, i, FRACTION]
    saturation = rows[region, i, SATURATION] + share * width
    return saturation, rows[region, i, FRACTION] + share * rise, rise / width
