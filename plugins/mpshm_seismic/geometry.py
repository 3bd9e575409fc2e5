"""Which SEG-Y trace belongs to which grid column."""

from pathlib import Path

import numpy as np

import mpshm
from mpshm.formats import Headers, columns_under

from .subtables import Geometry

NO_TRACE = -1
_KEYS = {
    "order": {"transpose"},
    "lines": {"transpose", "inlines", "crosslines", "inline_byte", "crossline_byte", "line_width"},
    "coordinates": {"x_byte", "y_byte", "coordinate_width"},
}


def match_traces(
    path: Path, headers: Headers, grid: mpshm.Grid, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """`(nx, ny)`: the number of each column's trace in the file, or `NO_TRACE`.

    With it comes the trace's place across its column, `(nx, ny, 2)`: the centre, unless it was
    found by its coordinates.
    """
    by = geometry.by or _likely_way(headers, grid, geometry)
    if unused := geometry.model_fields_set - _KEYS[by] - {"by", "origin", "rotation"}:
        mpshm.note(
            f"{path}: traces are matched to columns by {by}, which takes no account of the "
            f"geometry's {', '.join(sorted(unused))}."
        )
    if by == "coordinates":
        return _by_coordinates(path, headers, grid, geometry)
    match = _by_order if by == "order" else _by_lines
    return match(path, headers, grid, geometry), np.full((*grid.shape[:2], 2), 0.5)


def _likely_way(headers: Headers, grid: mpshm.Grid, geometry: Geometry) -> str:
    if geometry.model_fields_set & {"origin", "rotation", *_KEYS["coordinates"]}:
        return "coordinates"
    lines = np.unique(np.column_stack([headers.inlines, headers.crosslines]), axis=0)
    distinct = [len(np.unique(numbers)) for numbers in lines.T]
    is_line = min(distinct) == 1 or max(distinct) == len(lines)
    fills_section = 1 in grid.shape[:2] and len(headers.x) == grid.shape[0] * grid.shape[1]
    ranged = geometry.inlines or geometry.crosslines
    return "order" if is_line and fills_section and not ranged else "lines"


def _by_order(path: Path, headers: Headers, grid: mpshm.Grid, geometry: Geometry) -> np.ndarray:
    nx, ny, _ = grid.shape
    if len(headers.x) != nx * ny:
        raise mpshm.InputError(
            f"{path} has {len(headers.x)} traces, but the grid has {nx}x{ny} columns. "
            'Set geometry.by to "lines" or "coordinates".'
        )
    return np.arange(nx * ny).reshape(nx, ny, order="F" if geometry.transpose else "C")


def _by_lines(path: Path, headers: Headers, grid: mpshm.Grid, geometry: Geometry) -> np.ndarray:
    pairs = list(zip(headers.inlines.tolist(), headers.crosslines.tolist(), strict=True))
    traces = {pair: trace for trace, pair in enumerate(pairs)}
    if len(traces) < len(pairs):
        raise mpshm.InputError(
            f"{path} has {len(pairs)} traces but only {len(traces)} different line numbers at "
            f"header bytes {geometry.inline_byte} and {geometry.crossline_byte}. Set "
            'geometry.inline_byte and geometry.crossline_byte, or geometry.by to "coordinates" or '
            '"order". Gathers must be stacked first.'
        )
    nx, ny, _ = grid.shape
    shape = (ny, nx) if geometry.transpose else (nx, ny)
    inlines = _lines(path, "inlines", headers.inlines, geometry.inlines, shape[0])
    crosslines = _lines(path, "crosslines", headers.crosslines, geometry.crosslines, shape[1])
    found = np.array([[traces.get((i, c), NO_TRACE) for c in crosslines] for i in inlines])
    if np.all(found == NO_TRACE):
        raise mpshm.InputError(f"{path} has no trace on those lines; check the geometry table.")
    return found.T if geometry.transpose else found


def _lines(
    path: Path, kind: str, numbers: np.ndarray, ends: tuple[int, int] | None, count: int
) -> list[int]:
    """The line through each of `count` rows of columns."""
    first, last = int(numbers.min()), int(numbers.max())
    step = max(int(np.gcd.reduce(numbers - first)), 1)
    has = f"{path} has {kind} {first} to {last} in steps of {step}"
    if ends is None and (last - first) // step + 1 != count:
        raise mpshm.InputError(
            f"{has}, but the grid has {count} columns along that axis. Give geometry.{kind} = "
            '[first, last], geometry.transpose = true, or geometry.by = "coordinates".'
        )
    ends = ends or (first, last)
    lines = np.linspace(*ends, count)
    on_lattice = np.allclose((lines - first + 0.5) % step, 0.5)
    if not on_lattice or min(ends) < first or max(ends) > last or len(set(lines)) < count:
        raise mpshm.InputError(
            f"{has}; geometry.{kind} = {list(ends)} must pick {count} of them, evenly spaced."
        )
    return np.round(lines).astype(int).tolist()


def _by_coordinates(
    path: Path, headers: Headers, grid: mpshm.Grid, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """Of the traces inside a column, the one nearest to its centre."""
    if len(headers.x) > 1 and np.ptp(headers.x) == np.ptp(headers.y) == 0:
        raise mpshm.InputError(
            f"{path} has the same coordinates for all traces at header bytes {geometry.x_byte} "
            f"and {geometry.y_byte}. Set geometry.x_byte and geometry.y_byte (often 73 and 77)."
        )
    columns, across = _columns(path, headers, grid, geometry)
    inside = np.flatnonzero(columns[:, 0] >= 0)
    if not len(inside):
        raise mpshm.InputError(
            f"{path}: no trace lies over the grid, whose corner is at "
            f"{list(geometry.origin or grid.origin[:2])}. The traces have x from "
            f"{headers.x.min():.10g} to {headers.x.max():.10g} and y from {headers.y.min():.10g} "
            f"to {headers.y.max():.10g}. Set geometry.origin and rotation."
        )
    offsets = (across[inside].round(9) - 0.5) * grid.cell_size[:2]
    nearest_first = inside[np.argsort(np.hypot(*offsets.T), kind="stable")]
    filled, first = np.unique(columns[nearest_first], axis=0, return_index=True)
    found = np.full(grid.shape[:2], NO_TRACE)
    found[tuple(filled.T)] = nearest_first[first]
    return found, np.where(found[..., None] == NO_TRACE, 0.5, across[found])


def _columns(
    path: Path, headers: Headers, grid: mpshm.Grid, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """As `columns_under`. A stated origin or rotation places the grid as a box."""
    factor = 1.0
    if headers.unit and headers.unit != grid.length_unit.lower():
        factor = mpshm.Grid((1, 1), length_unit=headers.unit).metres_per_unit / grid.metres_per_unit
        mpshm.note(f"{path}: x and y are converted from {headers.unit} to {grid.length_unit}.")
    if grid.corner_points is not None and not (geometry.origin or geometry.rotation):
        return columns_under(grid, np.c_[headers.x, headers.y], path, headers.unit)
    corner = factor * complex(*geometry.origin) if geometry.origin else complex(*grid.origin[:2])
    offsets = factor * (headers.x + 1j * headers.y) - corner
    turned = offsets * np.exp(-1j * np.radians(geometry.rotation))
    places = np.round(np.c_[turned.real, turned.imag] / grid.cell_size[:2], 9)
    inside = np.all((places >= 0) & (places < grid.shape[:2]), axis=1, keepdims=True)
    return np.where(inside, places, -1).astype(int), places % 1
