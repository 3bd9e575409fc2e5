"""Mobilities and fractional flow against water saturation, as tables for the kernels."""

from typing import Any, NamedTuple

import numpy as np

from mpshm import UnsupportedError
from mpshm.deck import SaturationFunctions
from mpshm_streamline.arrays import Array, inlined
from mpshm_streamline.liquids import Liquids
from mpshm_streamline.mesh import Mesh

SATURATION, FRACTION, WATER, OIL = range(4)
"""The columns of a table: water saturation, fractional flow of water, and two mobilities."""
FINE_TABLES = 2000
"""With more, as where each cell has its own end points, each has half the nodes and no others."""
_INTERVALS = 64
_APART = 1e-10


class Tables(NamedTuple):
    """Piecewise-linear functions of saturation. A region's cells have the same scaled curves."""

    rows: Array  # (regions, nodes, 4)
    hint: Array  # (regions, n + 1): the node at or below each multiple of 1 / n
    region: Array  # by cell
    mobile: Array  # (regions, 2): the saturations between which both phases flow


def tabulate(mesh: Mesh, functions: SaturationFunctions, liquids: Liquids) -> Tables:
    """`functions` are those of the mesh's cells."""
    first, region = _alike(functions)
    distinct = SaturationFunctions(mesh.deck, mesh.places[first])
    nodes = _nodes(distinct)
    krw, krow = (
        np.column_stack([distinct.curves[name].at(column) for column in saturations.T])
        for name, saturations in (("krw", nodes), ("krow", 1 - nodes))
    )
    wet = np.where((krw > 1e-12) & (nodes > 0), krw, 0.0) / liquids.water.viscosity
    oily = np.where((krow > 1e-12) & (nodes < 1), krow, 0.0) / liquids.oil.viscosity
    if not (wet + oily).all():
        raise UnsupportedError("neither phase can flow at some saturation of its tables")
    nodes += _APART * np.arange(nodes.shape[1])
    mobile = np.c_[
        np.where(wet > 0, 0, nodes).max(axis=1), np.where(oily > 0, 2, nodes).min(axis=1)
    ]
    rows = np.stack([nodes, wet / (wet + oily), wet, oily], axis=-1)
    return Tables(rows, _hints(nodes), region, mobile)


def _alike(functions: SaturationFunctions) -> tuple[Array, Array]:
    """The first cell of each set with the same relative permeabilities, and each cell's set."""
    regions = functions.curves["krw"].regions
    traits = [regions]
    for curve in (functions.curves["krw"], functions.curves["krow"]):
        traits += [*curve.points, curve.factor + 0 * regions]
        traits += [] if curve.top is None else list(curve.top)
    varied = np.column_stack([regions, *(trait for trait in traits[1:] if np.ptp(trait))])
    _, first, which = np.unique(varied, axis=0, return_index=True, return_inverse=True)
    return first, which.ravel()


def _nodes(functions: SaturationFunctions) -> Array:
    """`(cells, nodes)`, rising. They move with the end points, and so make no jumps."""
    water, oil = functions.curves["krw"], functions.curves["krow"]
    shares = [np.linspace(0, 1, _INTERVALS // 2 + 1)]
    if len(water.regions) <= FINE_TABLES:
        shares = [np.linspace(0, 1, _INTERVALS + 1)]
        for number, cell in zip(*np.unique(water.regions, return_index=True), strict=True):
            low, high = water.table_points[0, cell], 1 - oil.table_points[0, cell]
            knots = np.r_[water.tables[number][:, 0], 1 - oil.tables[number][:, 0]]
            shares.append((knots - low) / max(high - low, _APART))
    low, high = water.points[0, :, None], 1 - oil.points[0, :, None]
    across = low + (high - low) * np.unique(np.concatenate(shares).round(12))
    ends = np.c_[0 * low, 1 - oil.points[2], water.points[2], 0 * low + 1]
    return np.sort(np.c_[across, ends].clip(0, 1), axis=1)


def _hints(nodes: Array) -> Array:
    count, steps = nodes.shape[0], 4 * nodes.shape[1]
    passed = np.zeros((count, steps + 2), np.uint16)
    np.add.at(passed, (np.arange(count)[:, None], np.ceil(nodes[:, 1:-1] * steps).astype(int)), 1)
    return passed[:, :-1].cumsum(axis=1, dtype=np.uint16)


@inlined
def _near(hint: Array, region: int, saturation: float) -> Any:
    steps = hint.shape[1] - 1
    return np.int64(hint[region, min(max(int(saturation * steps), 0), steps)])


@inlined
def look_up(rows: Array, hint: Array, region: int, column: int, saturation: float) -> Any:
    """A column's value and slope."""
    i = _near(hint, region, saturation)
    while i < rows.shape[1] - 2 and rows[region, i + 1, SATURATION] <= saturation:
        i += 1
    low, value = rows[region, i, SATURATION], rows[region, i, column]
    slope = (rows[region, i + 1, column] - value) / (rows[region, i + 1, SATURATION] - low)
    return value + slope * (saturation - low), slope


@inlined
def displace(rows: Array, hint: Array, region: int, old: float, flush: float, inflow: float) -> Any:
    """One implicit upwind step: solve `S - old + flush (f(S) - inflow) = 0`; give S, f and f'."""
    i = _near(hint, region, old)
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
