"""LAS well logs, through lasio: elastic logs in SI units, and facies as hard data."""

import io
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lasio
import numpy as np

from mpshm.formats.images import is_no_data
from mpshm.formats.text import is_number, read_text, to_float
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.grid import Grid

MAX_BYTES = 200_000_000
FOOT = 0.3048

# Each unit in SI, by its letters and digits.
_LENGTHS = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | dict.fromkeys(
    ("f", "ft", "feet", "foot"), FOOT
)
_SPEEDS = {"ms": 1.0, "msec": 1.0, "kms": 1e3, "kmsec": 1e3, "fts": FOOT, "fs": FOOT, "ftsec": FOOT}
_SLOWNESSES = {
    time + length: 1e-6 / size for time in ("us", "usec") for length, size in _LENGTHS.items()
}
_DENSITIES = {"kgm3": 1.0, "km3": 1.0} | dict.fromkeys(("gcc", "gcm3", "gc3", "gmcc"), 1e3)
_TIMES = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3}

_VELOCITIES = {"vp": ("VP", "DT", "DTC", "DTCO", "DTP", "AC"), "vs": ("VS", "DTS", "DTSM", "ACS")}
_FACIES = ("FACIES", "FAC", "LITHOFACIES", "LITH", "LITHO", "LITHOLOGY")
_COORDINATES = (("X", "XCOORD", "XWELL", "EASTING"), ("Y", "YCOORD", "YWELL", "NORTHING"))


@contextmanager
def _quiet() -> Iterator[None]:
    """lasio logs its guesses; we check what it read instead."""
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class WellLog:
    """One LAS file. Curves are NaN where they hold the file's null value or a customary one."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        text = read_text(path, MAX_BYTES)
        start, data = (re.search(rf"(?mi)^[ \t]*~{letter}.*\n", text) for letter in ("", "A"))
        if not (start and data):
            raise InputError(f"{path} is not a LAS file of version 1.2 or 2: it has no ~A section.")
        # lasio would take a string for a file name or an address.
        head, rows = text[start.start() : data.end()], text[data.end() :]
        rows = re.sub(r"(?m)^\s*(#.*)?(\n|\Z)", "", rows)
        tidy = re.sub(r"(?m)^[ \t]*~\w", lambda mark: mark[0].strip().upper(), head)
        try:
            with _quiet():
                self._las = lasio.read(io.StringIO(tidy), ignore_header_errors=True)
                self._check_rows(text, data.end())
                self._las = lasio.read(io.StringIO(tidy + rows), ignore_header_errors=True)
        except InputError:
            raise
        except Exception as error:  # lasio raises many kinds
            reason = str(error).strip().splitlines()[-1:]
            raise InputError(f"{path} cannot be read as LAS: {''.join(reason):.200}") from None

    def _check_rows(self, text: str, start: int) -> None:
        """lasio would shift the values of a short row into other curves."""
        width, total = len(self._las.curves), 0
        wrapped = str(self._las.version.get("WRAP").value).upper() == "YES"
        for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
            count = len(re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line.partition("#")[0]))
            total += count
            if count not in (0, width) and not wrapped:
                raise InputError(
                    f"{self.path}, line {number} has {count} values for {width} curves. Part them "
                    "with blanks, and write the null value where one is missing."
                )
        if not (total and width) or total % width:
            raise InputError(f"{self.path}: the ~A section is empty or cut short.")

    @property
    def well(self) -> str:
        return str(self._las.well.get("WELL").value).strip()

    def find(self, *mnemonics: str) -> str | None:
        """The first of these curves that the file has."""
        known = [curve.original_mnemonic for curve in self._las.curves]
        found = next((name.upper() for name in mnemonics if name.upper() in known), None)
        if known.count(found) > 1:
            raise InputError(f"{self.path} has more than one {found} curve. Rename all but one.")
        return found

    def require(self, *mnemonics: str) -> str:
        if (found := self.find(*mnemonics)) is None:
            raise InputError(
                f"{self.path} has no {' or '.join(mnemonics)} curve. "
                f"Its curves are {', '.join(self._las.keys()):.200}."
            )
        return found

    def curve(self, mnemonic: str, units: Mapping[str, float] | None = None) -> Array:
        """A curve's values; with `units`, times the size of its unit."""
        item = self._las.curves[mnemonic]
        try:
            values = np.array(item.data, dtype=float)
        except ValueError:
            word = next(word for word in item.data if not is_number(word) and word != "nan")
            raise InputError(f"{self.path}: {mnemonic} holds '{word:.40}'; give numbers.") from None
        values[is_no_data(values)] = np.nan
        if units is None:
            return values
        if (unit := self._unit(mnemonic)) not in units:
            raise InputError(
                f"{self.path}: the unit of {mnemonic} is '{item.unit}', which is not known for "
                "it. Write one such as M, FT, M/S, US/FT, G/CM3, KG/M3 or MS."
            )
        return values * units[unit]

    def _unit(self, mnemonic: str) -> str:
        unit = self._las.curves[mnemonic].unit
        if not unit and mnemonic == self._las.curves[0].mnemonic:
            unit = self._las.well.get("STRT").unit
        return re.sub(r"[^a-z0-9]", "", unit.casefold().translate({0x3BC: "u", 0xB3: "3"}))

    def depth(self) -> Array:
        """In metres, downwards: a true vertical depth if there is one, else the first curve."""
        name = self.find("TVDSS", "TVD") or self._las.curves[0].mnemonic
        depth = self.curve(name, _LENGTHS)
        return -depth if name == "TVDSS" and not np.any(depth > 0) else depth

    def time(self) -> Array | None:
        """The two-way time in seconds, if a curve gives it."""
        return self.curve(name, _TIMES) if (name := self.find("TWT", "TIME")) else None

    def velocity(self, kind: str) -> Array:
        """`"vp"` or `"vs"` in m/s, from a velocity or a sonic slowness."""
        name = self.require(*_VELOCITIES[kind])
        values = self.curve(name, _SPEEDS | _SLOWNESSES)
        values[values <= 0] = np.nan
        return 1 / values if self._unit(name) in _SLOWNESSES else values

    def density(self) -> Array:
        """In kg/m3."""
        values = self.curve(self.require("RHOB", "RHO", "RHOZ", "DEN", "DENS"), _DENSITIES)
        return np.where(values > 0, values, np.nan)

    def _coordinate(self, names: Sequence[str]) -> Any:
        if name := self.find(*names):
            return self.curve(name)
        items = [item for item in (*self._las.well, *self._las.params) if item.mnemonic in names]
        texts = (str(item.value).replace(",", ".") for item in items)
        return next((to_float(text) for text in texts if is_number(text)), None)

    def cells(self, grid: Grid, column: Sequence[int] | None = None) -> Array:
        """Each sample's zero-based `(i, j, k)`, as floats that may be NaN or outside the grid.

        With no `column`, a vertical well of the grid that has this well's name says where it is,
        or else x and y do, as curves or in the header.
        """
        k = (self.depth() / metres(grid) - grid.origin[2]) / grid.cell_size[2]
        wells = {name.casefold(): cells for name, cells in grid.wells.items()}
        columns = np.unique(np.reshape(wells.get(self.well.casefold(), []), (-1, 3))[:, :2], axis=0)
        place: Any = columns[0] if column is None and len(columns) == 1 else column
        if place is None:
            xy = [self._coordinate(names) for names in _COORDINATES]
            if any(value is None for value in xy):
                named = f" The grid has no vertical well '{self.well}'. " if grid.wells else ""
                raise InputError(
                    f"{self.path} does not say where the well is. Give X and Y in its ~Well "
                    f"section or as curves.{named and named + suggestion(self.well, grid.wells)}"
                )
            place = [(xy[axis] - grid.origin[axis]) / grid.cell_size[axis] for axis in (0, 1)]
        return np.floor(np.round(np.column_stack(np.broadcast_arrays(*place, k)), 9))


def metres(grid: Grid) -> float:
    """The grid's unit of length, in metres."""
    units = _LENGTHS | {"cm": 0.01}
    if grid.length_unit.lower() not in units:
        raise InputError(f"The grid's length_unit is '{grid.length_unit}'; use m or ft.")
    return units[grid.length_unit.lower()]


def read_las_facies(
    path: str | Path, grid: Grid, *, curve: str | None = None, column: Sequence[int] | None = None
) -> tuple[Array, Array]:
    """The zero-based `(n, 3)` active cells that a well logs, and the commonest code in each."""
    log = WellLog(path)
    name = log.require(*([curve] if curve else _FACIES))
    codes, cells = log.curve(name), log.cells(grid, column)
    used = np.all((cells >= 0) & (cells < grid.shape), axis=1) & (codes >= 0)
    used[used] = grid.active[tuple(cells[used].astype(int).T)]
    if not used.any():
        top, base = (grid.origin[2] + k * grid.cell_size[2] for k in (0, grid.shape[2]))
        raise InputError(
            f"{path}: no {name} value lies in an active cell of the {size_text(grid.shape)} grid. "
            f"Check the well's position and depths; the grid's origin is {list(grid.origin)} and "
            f"its depths run from {top:g} to {base:g} {grid.length_unit}."
        )
    if (fractions := codes[used][codes[used] % 1 != 0]).size:
        raise InputError(f"{path}: {name} holds {fractions[0]:g}; facies codes are whole numbers.")
    samples = np.column_stack([cells, codes])[used].astype(int)
    rows, counts = np.unique(samples, axis=0, return_counts=True)
    rows = rows[np.argsort(-counts, kind="stable")]
    logged, commonest = np.unique(rows[:, :3], axis=0, return_index=True)
    return logged, rows[commonest, 3]
