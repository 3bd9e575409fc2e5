"""Pollock's tracing, in each cell's unit cube, and its adjoint.

Along each axis the flux is linear between the two faces, `v = u0 + g x`, so a particle moves as
`x(s) = x + v (exp(g s) - 1) / g`. Its time of flight is `s` times the cell's pore volume.
Sides are numbered `2 * axis + end`.
"""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel

_SERIES = 1e-3
_LEAST_FLIGHT = 1e-30


class Path(NamedTuple):
    """Room for one streamline's segments. The last has no exit, and an infinite `flight`."""

    cell: Array
    exit: Array
    flight: Array
    entry: Array  # (segments, 3)


def empty_path(longest: int) -> Path:
    cell, side = np.zeros((2, longest), np.int64)
    return Path(cell, side, np.zeros(longest), np.zeros((longest, 3)))


@inlined
def _advance(growth: float) -> float:
    """`(exp(z) - 1) / z`."""
    if abs(growth) < _SERIES:
        return 1 + growth * (1 / 2 + growth * (1 / 6 + growth / 24))
    return (np.exp(min(growth, 200.0)) - 1) / growth


@kernel
def trace(
    speeds: Array, neighbours: Array, cell: int, side: int, place: Array, sense: float, path: Path
) -> int:
    """Follow the flow (`sense` 1) or go against it (-1) from a place on a side of a cell.

    `speeds` and `neighbours` are `(cells, 6)`. Segment 0 is that cell; returns how many there are.
    """
    cells, exits, flights, entry = path
    cells[0], exits[0], flights[0] = cell, side, np.inf
    for axis in range(3):
        entry[1, axis] = place[axis]
    for n in range(1, len(cells) - 1):
        cell = neighbours[cell, side]
        entry[n, side >> 1] = 1 - (side & 1)
        flight, side = np.inf, -1
        for axis in range(3):
            x, low, high = entry[n, axis], speeds[cell, 2 * axis], speeds[cell, 2 * axis + 1]
            speed = sense * (low * (1 - x) + high * x)
            end = int(speed > 0)
            last, way = sense * speeds[cell, 2 * axis + end], end - x
            # The mean of the two speeds bounds the time from below, and spares most logarithms.
            if speed * last > 0 and 2 * abs(way) < flight * abs(speed + last):
                change = last / speed - 1
                if abs(change) < _SERIES:
                    time = way / speed * (1 - change * (1 / 2 - change * (1 / 3 - change / 4)))
                else:
                    time = way * np.log(last / speed) / (last - speed)
                if time < flight:
                    flight, side = time, 2 * axis + end
        cells[n], exits[n], flights[n] = cell, side, max(flight, _LEAST_FLIGHT)
        if side < 0:
            return n + 1
        for axis in range(3):
            x, low, high = entry[n, axis], speeds[cell, 2 * axis], speeds[cell, 2 * axis + 1]
            if axis != side >> 1:
                growth = sense * (high - low) * flight
                x += sense * (low * (1 - x) + high * x) * flight * _advance(growth)
            entry[n + 1, axis] = min(max(x, 0.0), 1.0)
    flights[len(cells) - 2] = np.inf
    return len(cells) - 1


@kernel
def trace_back(
    speeds: Array,
    faces: Array,
    sense: float,
    path: Path,
    count: int,
    by_flight: Array,
    by_place: Array,
    by_flux: Array,
) -> None:
    """Add to `by_flux` what follows from `(segments, k)` derivatives by the flights.

    `by_place` is `(3, k)` scratch: the derivatives by where the particle leaves each segment.
    """
    cells, exits, flights, entry = path
    width = by_flux.shape[1]
    by_place[:] = 0.0
    for n in range(count - 2, 0, -1):
        cell, out, flight = cells[n], exits[n] >> 1, flights[n]
        for turn in range(1, 4):
            axis = (out + turn) % 3
            x, low, high = entry[n, axis], speeds[cell, 2 * axis], speeds[cell, 2 * axis + 1]
            near, far = faces[cell, 2 * axis], faces[cell, 2 * axis + 1]
            if near < 0 and far < 0:
                continue
            growth, speed = sense * (high - low) * flight, sense * (low * (1 - x) + high * x)
            mean = _advance(growth)
            stretch = 1 + growth * mean
            bend = 1 / 2 + growth * (1 / 6 + growth / 24)
            if abs(growth) >= _SERIES:
                bend = (mean - 1) / growth
            per_far = sense * flight * (x * mean + speed * flight * (mean - bend))
            per_near = sense * flight * mean - per_far
            if axis == out:
                # The exit is fixed, so a push along its axis changes the flight instead.
                slowness = -1 / (sense * speeds[cell, exits[n]])
                for k in range(width):
                    by_place[axis, k] = slowness * by_flight[n, k]
            else:
                for k in range(width):
                    by_flight[n, k] += speed * stretch * by_place[axis, k]
            if near >= 0:
                for k in range(width):
                    by_flux[near, k] += per_near * by_place[axis, k]
            if far >= 0:
                for k in range(width):
                    by_flux[far, k] += per_far * by_place[axis, k]
            for k in range(width):
                by_place[axis, k] *= stretch
