"""What varies across the field: `trend` and `azimuth` in `[prior]` or in a zone's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpshm.formats import proportion_curves
from mpshm.formats.images import read_array
from mpshm.formats.npy import read_npy
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError
from mpshm.model.geology import TINY, Geology
from mpshm.model.grid import Grid
from mpshm.model.notes import note
from mpshm.study.inputs.fields import facies_position, first_cell, named, probabilities
from mpshm.study.inputs.tables import Spread, Trend, ZoneTable

NOTICEABLE = 0.02
"""A smaller change of a proportion gets no note."""


def with_trend(geology: Geology, tables: Sequence[ZoneTable]) -> Geology:
    """The geology with the trends in the `tables`, of which each zone has one."""
    if any(table.trend for table in tables):
        trend = geology.local_proportions.copy()
        for zone, table in zip(geology.all_zones, tables, strict=True):
            if table.trend:
                trend[:, zone.cells] = _joined(table.trend, geology, zone.cells, zone.number)
        geology = replace(geology, trend=trend)
    if geology.zones or geology.trend is not None:
        _check_stated_proportions(geology)
    return geology


def read_rotation(geology: Geology, tables: Sequence[ZoneTable]) -> Array | None:
    """The degrees by which each cell's images are turned, if any zone has an azimuth."""
    if all(table.azimuth is None for table in tables):
        if any(table.image_azimuth for table in tables):
            raise InputError("[prior] has image_azimuth but no azimuth; add one, or drop the key.")
        return None
    grid, rotation = geology.grid, np.zeros(geology.grid.shape)
    if not geology.images:
        raise InputError(
            "[prior] azimuth turns a training image, and there is none. A variogram has its own "
            "`angle`."
        )
    if 1 in grid.shape[:2]:
        raise InputError("[prior] azimuth turns bodies within layers; a vertical section has none.")
    for zone, table in zip(geology.all_zones, tables, strict=True):
        if table.azimuth is not None:
            degrees = _degrees(table.azimuth, grid, zone.cells)
            rotation[zone.cells] = degrees - table.image_azimuth
    return rotation


def _degrees(source: Spread, grid: Grid, cells: Array) -> Array:
    what = f"[prior] {named('azimuth', source)}"
    degrees = _spread(source, what, grid, cells)
    if (wrong := cells & ~(np.abs(degrees) <= 360)).any():
        found = degrees[wrong][0]
        raise InputError(
            f"{what} has {'no value' if np.isnan(found) else f'{found:g}'} in cell "
            f"{first_cell(wrong)}; give degrees from -360 to 360 in every active cell."
        )
    if np.ptp(degrees[cells]) and np.abs(degrees[cells]).max() <= 2 * np.pi:
        note(f"{what} is read as degrees, though its values are small enough to be radians.")
    return degrees[cells]


def _joined(entries: Sequence[Trend], geology: Geology, cells: Array, number: int) -> Array:
    """`(facies, cells)`. The first entry sets the level, and later ones say where there is more."""
    neutral = geology.local_proportions
    first, *later = (
        probabilities(_stated(entry, geology, cells), neutral, cells, "trend")[:, cells]
        for entry in entries
    )
    for shares in later:
        first = first * (shares + TINY) / (shares.mean(axis=1, keepdims=True) + TINY)
    first /= first.sum(axis=0)
    lacking = neutral[:, cells] == 0
    for facies, share in zip(geology.facies, np.mean(first * lacking, axis=1), strict=True):
        if share > NOTICEABLE:
            note(f"The trend's {facies.name} is left out in zone {number}, whose images lack it.")
    kept = np.where(lacking, 0, first) + TINY * neutral[:, cells]
    return kept / kept.sum(axis=0)


def _stated(entry: Trend, geology: Geology, cells: Array) -> dict[int, Array]:
    """One entry's proportions on the grid, by the facies' position."""
    needed, found = cells.sum(axis=(0, 1)) > 0, {}
    if not isinstance(entry, Mapping):
        if not (_is_table(entry) or entry.suffix.lower() == ".txt"):
            raise InputError(
                f"[prior] trend {entry.name}: say which facies it is the proportion of, as in "
                f'trend = {{{list(geology.facies)[-1].name} = "{entry.name}"}}.'
            )
        found = proportion_curves.read_curves(entry, [one.name for one in geology.facies], needed)
    for name, source in entry.items() if isinstance(entry, Mapping) else ():
        facies_position(name, geology, "trend")
        if isinstance(source, Path) and _is_table(source):
            found |= proportion_curves.read_curves(source, [name], needed)
        else:
            what = f"[prior] {named(f'trend of {name}', source)}"
            found[name] = _spread(source, what, geology.grid, cells)
    return {facies_position(name, geology, "trend"): values for name, values in found.items()}


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in proportion_curves.SUFFIXES


def _spread(source: Spread, what: str, grid: Grid, cells: Array) -> Array:
    """On the grid, from a number, or a value for each layer, each column or each cell."""
    values = _read(source, grid) if isinstance(source, Path) else np.asarray(source, dtype=float)
    nx, ny, nz = grid.shape
    layers = np.flatnonzero(cells.any(axis=(0, 1)))
    if values.shape == layers.shape != (nz,):
        values = np.interp(np.arange(nz), layers, values)
    if values.shape == (nx, ny):
        values = values[:, :, None]
    if values.shape not in ((), (nz,), (nx, ny, 1), grid.shape):
        raise InputError(
            f"{what} has {size_text(values.shape)} values. Give one for each of the {len(layers)} "
            f"layers, a map of {nx}x{ny}, or the grid's {size_text(grid.shape)}."
        )
    return np.broadcast_to(values, grid.shape)


def _read(path: Path, grid: Grid) -> Array:
    if path.suffix.lower() == ".npy" and (values := read_npy(path)).ndim == 1:
        return values
    try:
        return read_array(path, grid.shape)
    except InputError as as_cube:
        try:
            return read_array(path, (*grid.shape[:2], 1))
        except InputError as as_map:
            also = f" As a map: {as_map}" if str(as_map) != str(as_cube) else ""
            raise InputError(f"{as_cube}{also}") from None


def _check_stated_proportions(geology: Geology) -> None:
    active, found = geology.grid.active, geology.proportions()
    of_trend = found if geology.trend is None else geology.trend[:, active].mean(axis=1)
    for one, share, before in zip(geology.facies, found, of_trend, strict=True):
        if one.proportion and abs(one.proportion - share) > NOTICEABLE:
            raise InputError(
                f"[facies.{one.name}] proportion is {one.proportion:g}, but the zones' images and "
                f"the trend allow only {share:.2f}; change or remove it."
            )
        if one.proportion and abs(before - share) > NOTICEABLE:
            note(
                f"The trend has {before:.0%} of {one.name}, and is scaled to its stated "
                f"proportion of {one.proportion:.0%}."
            )
