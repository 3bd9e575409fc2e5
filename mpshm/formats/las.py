"""LAS well logs: depths, elastic logs in SI units, and the cells that the samples lie in."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpshm.formats.las_file import LasFile, is_las
from mpshm.formats.locator import Hits, Locator, is_vertical
from mpshm.formats.quantities import (
    DENSITIES,
    SLOWNESSES,
    SPEEDS,
    TIMES,
    find_unit,
    length_factor,
    unit_size,
)
from mpshm.model.arrays import Array, size_text
from mpshm.model.corner_points import OUTSIDE
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid
from mpshm.model.lengths import METRES

__all__ = ["WellLog", "is_las", "read_las_facies"]

_VELOCITIES = {"vp": ("VP", "DT", "DTC", "DTCO", "DTP", "AC"), "vs": ("VS", "DTS", "DTSM", "ACS")}
_FACIES = ("FACIES", "FAC", "LITHOFACIES", "LITH", "LITHO", "LITHOLOGY")
_COORDINATES = (
    ("X", "XCOORD", "XWELL", "EASTING", "X_UTME", "X_COORD"),
    ("Y", "YCOORD", "YWELL", "NORTHING", "Y_UTMN", "Y_COORD"),
)
_SUBSEA = ("TVDSS", "SSTVD", "TVD_SS", "TVDMSL", "TVD_MSL", "Z_TVDSS", "Z")
_VERTICAL = (*_SUBSEA, "TVD", "TVDKB", "TVDRKB")


class WellLog(LasFile):
    """One LAS file. Curves are NaN where they hold the file's null value or a customary one."""

    def depth(self, grid: Grid | None = None) -> Array:
        """In metres below the datum: a true vertical depth if there is one, else the first curve.

        The `grid` helps to tell elevations from depths.
        """
        name = self.find(*_VERTICAL) or self.mnemonics[0]
        depth = self._lengths(name)
        if self._is_elevation(name, depth, grid):
            self.remark(f"{name} is read as an elevation, which is negative downwards")
            return -depth
        if name not in _SUBSEA and (reference := self._reference_height(name)):
            self.remark(f"{reference[0]} is subtracted from {name}, for depths below the datum")
            return depth - reference[1]
        if name not in _VERTICAL:
            self.remark(f"with no TVDSS, {name} is taken as vertical, from the grid's datum")
        return depth

    def _lengths(self, name: str) -> Array:
        """A depth curve in metres. It is -999 where the well is that deep, and else null."""
        written, first = self.written(name), self.mnemonics[0]
        depth, null = written * self.unit_size(name, METRES), self.is_null(written)
        depth[np.isinf(depth)] = np.nan
        if name == first or not null.any():
            return depth
        if null.all():
            raise InputError(f"{self.path}: {name} holds only null values. Fill it or remove it.")
        along = self.written(first) * (find_unit(self.unit(first), METRES) or 0)
        known = np.flatnonzero(~null)
        following = np.searchsorted(known, np.arange(len(depth)))
        reachable = np.ones(len(depth), bool)
        # No well sinks faster than it is drilled.
        for side in (known.take(at, mode="clip") for at in (following - 1, following)):
            reachable &= np.abs(depth - depth[side]) <= 1.01 * np.abs(along - along[side])
        repeated = np.r_[False, np.diff(written) == 0] | np.r_[np.diff(written) == 0, False]
        return np.where(null & (repeated | ~reachable), np.nan, depth)

    def _is_elevation(self, name: str, depth: Array, grid: Grid | None) -> bool:
        known = np.flatnonzero(np.isfinite(depth))
        values = depth[known]
        if not np.any(values < 0):
            return False
        if name != self.mnemonics[0] and np.any(values > 0):
            along = self.written(self.mnemonics[0])[known]
            return bool(values[along.argmax()] < values[along.argmin()])
        if grid is not None:
            count = Locator(grid, self.path).count_within
            down, up = (count(sign * values / grid.metres_per_unit) for sign in (1, -1))
            if up != down:
                return up > down
        return bool(-values.min() > values.max())

    def _reference_height(self, curve: str) -> tuple[str, float] | None:
        """The header's item that says how far above the datum the depths start, and its metres."""
        stated = self.item("LMF", "DREF")
        start = str(stated[1]).upper().replace(".", "").strip() if stated else ""
        if start in ("MSL", "SL", "SEA LEVEL", "MEAN SEA LEVEL"):
            return None
        bushing, floor = ("EKB", "KB", "RKB"), ("EDF", "DF")
        names = {"GL": ("EGL", "GL"), "DF": floor + bushing}.get(start, bushing + floor)
        if (found := self.number("EREF", *names)) is None or not found[1]:
            return None
        name, height, unit = found
        return name, height * unit_size(unit or self.unit(curve), METRES, f"{self.path}: {name}")

    def time(self) -> Array | None:
        """The two-way time in seconds, if a curve gives it."""
        if (name := self.find("TWT", "TIME")) is None:
            return None
        times = self.curve(name, TIMES)
        return times if np.any(times > 0) else -times

    def velocity(self, kind: str) -> Array:
        """`"vp"` or `"vs"` in m/s, from a velocity or a sonic slowness."""
        name = self.require(*_VELOCITIES[kind])
        values = self.curve(name, {**SPEEDS, **SLOWNESSES})
        values[values <= 0] = np.nan
        return 1 / values if find_unit(self.unit(name), SLOWNESSES) else values

    def density(self) -> Array:
        """In kg/m3."""
        values = self.curve(self.require("RHOB", "RHO", "RHOZ", "DEN", "DENS"), DENSITIES)
        return np.where(values > 0, values, np.nan)

    def _xy(self, locator: Locator) -> Array | None:
        """`(samples, 2)` from curves, or `(1, 2)` from the header, as the grid's own."""
        axes, units = [], []
        for names in _COORDINATES:
            if name := self.find(*names):
                values, unit = self.curve(name), self.unit(name)
            elif item := self.number(*names):
                name, values, unit = item[0], np.array([item[1]]), item[2]
            else:
                return None
            if (factor := length_factor(unit, locator.grid, f"{self.path}: {name}")) != 1:
                self.remark(f"{name} is converted from {unit} to {locator.grid.length_unit}")
            axes.append(values * factor)
            units.append(unit)
        return locator.own_xy(np.transpose(np.broadcast_arrays(*axes)), in_grid_unit=any(units))

    def _unplaced(self, grid: Grid) -> InputError:
        named = f" The grid has no well '{self.well}'. {suggestion(self.well, grid.wells)}"
        return InputError(
            f"{self.path} does not say where the well is. Give X and Y in its ~Well section or as "
            f"curves.{named if grid.wells else ''}"
        )

    def _has_track(self) -> bool:
        return any(self.find(*names) for names in _COORDINATES)

    def column(self, grid: Grid) -> tuple[int, int]:
        """The zero-based column in which the well enters the grid."""
        locator = Locator(grid, self.path)
        cells = locator.well_cells(self.well)
        if cells is not None and not self._has_track():
            return tuple(cells[cells[:, 2].argmin(), :2].tolist())
        if (xy := self._xy(locator)) is None:
            raise self._unplaced(grid)
        columns = locator.columns(xy)[0]
        if not (inside := columns[:, 0] != OUTSIDE).any():
            raise InputError(f"{self.path}: the well is beside the grid. {locator.extent_text()}")
        tops = locator.geometry.layer_depths(columns[inside])[:, 0, 0] * grid.metres_per_unit
        misses = np.abs(self.depth(grid)[inside] - tops) if len(xy) > 1 else np.zeros(1)
        return tuple(columns[inside][np.nan_to_num(misses, nan=np.inf).argmin()].tolist())

    def hits(
        self, grid: Grid, curve: str, wanted: Array, column: Sequence[int] | None = None
    ) -> Hits:
        """The active cells in which the `wanted` samples of a curve lie.

        The well stands in the zero-based `column`, or else follows its X and Y curves, the grid's
        well of its name, or the X and Y in its header.
        """
        locator = Locator(grid, self.path)
        spans = np.repeat(self.depth(grid)[:, None] / grid.metres_per_unit, 2, axis=1)
        if column is None:
            hits = self._along_path(locator, spans)
        elif column[0] < grid.shape[0] and column[1] < grid.shape[1]:
            hits = locator.in_columns(np.tile(column, (len(spans), 1)), spans)
        else:
            raise InputError(
                f"{self.path}: column [{column[0] + 1}, {column[1] + 1}] is outside the "
                f"{size_text(grid.shape)} grid."
            )
        hits = hits[wanted[hits.rows]].active(grid)
        if not len(hits.rows):
            raise InputError(
                f"{self.path}: no {curve} value lies in an active cell of the "
                f"{size_text(grid.shape)} grid. Check the well's position and depths. "
                f"{locator.extent_text()}"
            )
        if missed := len(wanted) - len(np.unique(hits.rows)):
            self.remark(
                f"{missed:,} of the {len(wanted):,} {curve} samples are null or in no active cell"
            )
        return hits

    def _along_path(self, locator: Locator, spans: Array) -> Hits:
        cells, has_track = locator.well_cells(self.well), self._has_track()
        by_name = cells is not None and is_vertical(cells) and not has_track
        if not by_name and (xy := self._xy(locator)) is not None:
            if self.index_is_measured and _wanders(xy, locator.grid):
                self._require_vertical_depth()
            hits = locator.at_xy(np.broadcast_to(xy, spans.shape), spans)
            if cells is None or (len(hits.rows) if has_track else _passes(locator, xy, cells)):
                return hits
            self.remark(f"X and Y miss the grid's well '{self.well}', whose own cells are used")
        if cells is None:
            raise self._unplaced(locator.grid)
        if not is_vertical(cells):
            self._require_vertical_depth()
            self.remark("the well is deviated, so a sample stands for the open cells at its depth")
        return locator.along_well(cells, spans)

    def _require_vertical_depth(self) -> None:
        if not self.find(*_VERTICAL):
            raise InputError(
                f"{self.path}: well '{self.well}' is deviated, so its measured depth "
                f"({self.mnemonics[0]}, an MD) is no vertical depth. Add a TVDSS curve, and X and "
                "Y curves if you have them."
            )


def _wanders(xy: Array, grid: Grid) -> bool:
    known = xy[np.isfinite(xy).all(axis=1)]
    return bool(len(known) and np.ptp(known, axis=0).max() > 0.1 * min(grid.cell_size[:2]))


def _passes(locator: Locator, xy: Array, cells: Array) -> bool:
    """Whether a vertical line meets all the columns of these cells; pillars may lean."""
    met = locator.at_xy(xy, np.array([locator.depth_range])).cells[:, :2]
    return set(map(tuple, cells[:, :2].tolist())) <= set(map(tuple, met.tolist()))


def read_las_facies(
    path: str | Path, grid: Grid, *, curve: str | None = None, column: Sequence[int] | None = None
) -> tuple[Array, Array]:
    """The zero-based `(n, 3)` active cells that a well logs, and the commonest code in each."""
    log = WellLog(path)
    name = log.require(*([curve] if curve else _FACIES))
    codes = log.curve(name)
    hits = log.hits(grid, name, codes >= 0, column)
    for row in hits.rows[codes[hits.rows] % 1 != 0][:1]:
        raise InputError(
            f"{log.where(row)}: {name} holds {codes[row]:g}; facies codes are whole numbers."
        )
    log.note_reading()
    return hits.commonest(codes)
