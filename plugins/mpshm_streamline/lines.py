"""Whole streamlines, traced by Pollock's method from the producers back to the injectors."""

from dataclasses import dataclass

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel
from mpshm_streamline.mesh import Mesh
from mpshm_streamline.state import Field

_LINES, _FEWEST_PER_WELL = 500, 25
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Line:
    """`points` `(n, 3)` run upstream, in cells from the grid's corner, and end in cell `source`."""

    points: Array
    source: int


@dataclass(frozen=True)
class Bundle:
    """A producer's lines, which share its reservoir `rate`, and their injectors (-1 for none)."""

    producer: int
    rate: float
    lines: list[Line]
    injectors: Array


def trace_bundles(mesh: Mesh, owner: Array, field: Field) -> list[Bundle]:
    """`owner` is each connection's well. Weak wells get as many lines as strong ones."""
    injector = np.full(mesh.size, -1)
    injector[mesh.perforated[field.injection > 0]] = owner[field.injection > 0]
    tracer = Tracer(mesh, field.flux, injector >= 0)
    rates = field.rates.sum(axis=1)
    producers = np.flatnonzero(rates > 1e-9 * np.abs(rates).max())
    count = max(_LINES // max(len(producers), 1), _FEWEST_PER_WELL)
    bundles = []
    for w in producers:
        cells = mesh.perforated[(owner == w) & (field.production > 0)]
        if lines := tracer.lines_into(np.unique(cells), count):
            bundles.append(
                Bundle(int(w), rates[w], lines, injector[[line.source for line in lines]])
            )
    return bundles


class Tracer:
    """Across a fault, a line follows the connection that carries the most."""

    def __init__(self, mesh: Mesh, flux: Array, is_source: Array) -> None:
        self._shape, self._is_source = mesh.deck.grid.shape, is_source
        self._corner = np.ascontiguousarray(mesh.places)
        # By cell, axis and end. Speeds are reversed, to run upstream.
        self._speeds = np.zeros((mesh.size, 3, 2))
        self._next = np.full((mesh.size, 3, 2), -1)
        order = np.argsort(np.abs(flux))
        for end in (0, 1):
            side = (mesh.pairs[order, 1 - end], mesh.axis[order], np.full(len(order), end))
            np.add.at(self._speeds, side, -flux[order])
            self._next[side] = mesh.pairs[order, end]

    def lines_into(self, cells: Array, count: int) -> list[Line]:
        """Lines into these cells from outside them, which carry equal shares of the inflow."""
        inflow = self._speeds[cells] * [-1, 1] * ~np.isin(self._next[cells], cells)
        marks = np.r_[0, inflow.clip(0).cumsum()]
        if not marks[-1]:
            return []
        # Each face's lines are evenly spaced along its longer axis.
        by_length = np.argsort(np.negative(self._shape), kind="stable")
        lines = []
        for n, mark in enumerate((np.arange(count) + 0.5) / count * marks[-1]):
            face = np.searchsorted(marks, mark) - 1
            cell, axis, end = np.unravel_index(face, inflow.shape)
            place = np.zeros(3)
            along = (mark - marks[face]) / (marks[face + 1] - marks[face])
            place[by_length[by_length != axis]] = along, (0.5 + n * _GOLDEN) % 1
            lines.append(self.trace(int(cells[cell]), int(axis), int(end), place))
        return lines

    def trace(self, cell: int, axis: int, end: int, place: Array) -> Line:
        """The line that enters a cell at this place, in its unit cube, on that end of that axis."""
        points = np.empty((4 * sum(self._shape), 3))
        grid = self._next, self._speeds, self._corner, self._is_source
        count, source = _follow(*grid, cell, axis, end, place, points)
        return Line(points[:count].copy(), source)


@kernel
def _follow(
    neighbours: Array,
    speeds: Array,
    corner: Array,
    is_source: Array,
    cell: int,
    axis: int,
    end: int,
    place: Array,
    points: Array,
) -> tuple[int, int]:
    """Fill `points`, and return their number and the last cell."""
    for count in range(len(points)):
        cell, place[axis], flight = neighbours[cell, axis, end], 1 - end, np.inf
        for a in range(3):
            points[count, a] = corner[cell, a] + place[a]
            time, leaves_by = _exit(place[a], speeds[cell, a, 0], speeds[cell, a, 1])
            if time < flight:
                flight, axis, end = time, a, leaves_by
        if is_source[cell] or flight == np.inf:
            return count + 1, cell
        for a in range(3):
            place[a] = _place_after(flight, place[a], speeds[cell, a, 0], speeds[cell, a, 1])
    return len(points), cell


@inlined
def _exit(place: float, low: float, high: float) -> tuple[float, int]:
    """When, and by which end, a line leaves along an axis whose ends have these speeds."""
    speed = low + (high - low) * place
    end, last = (1, high) if speed > 0 else (0, low)
    if speed * last <= 0:
        return np.inf, end
    rise = last / speed - 1
    return (end - place) / speed * (np.log1p(rise) / rise if rise else 1.0), end


@inlined
def _place_after(time: float, place: float, low: float, high: float) -> float:
    speed, growth = low + (high - low) * place, (high - low) * time
    moved = speed * time * (np.expm1(growth) / growth if growth and speed else 1.0)
    return min(max(place + moved, 0.0), 1.0)
