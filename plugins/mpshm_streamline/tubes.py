"""Pollock's streamlines through a cell, all at once: a streamtube for each axis they leave by.

In the unit cube each velocity component is linear along its own axis, so the axes are independent.
With inflow i and outflow o on an axis, a particle traced upstream for a time s has not left by it
with probability `P(s) = 1 - i (1 - exp(-h s)) / h`, `h = i - o`. None stays past the shortest
crossing time, `ln(i / o) / h`. For the lines that flow out along axis a, integrated to that time:

    time of flight      t_a = int P_b P_c ds                   (in pore volumes)
    share from axis b   i_b int exp(-h_b s) P_c ds

Integrating over the lines, where sampling them would be noisy, is what makes derivatives useful.
"""

from typing import Any

import numpy as np

from mpshm.numerics.lanes import lanes, square_root, zero_rows
from mpshm_streamline.arrays import Array, inlined, kernel

VOLUME = 3
"""A tube's row: for each axis its share per unit of inflow and of flight; then its volume."""
VALUE = 7
"""The lane in which `differentiate_tubes` leaves the tubes themselves."""
_LONGEST_FLIGHT = 4.0
"""In mean residence times. Lines that linger by a stagnation point are followed no further."""
_BOOLE = (7 / 90, 32 / 90, 12 / 90, 32 / 90, 7 / 90)
_NUDGE, _STILL = 1e-7, 1e-30
_TERMS, _LANES = 12, 8
_NUMBERS = 12
"""Those of a cell's three tubes. In `room`, its six flows follow them, a cell to a lane."""
# Each lane alone, then those of the inflows, and of the outflows.
_UNITS = np.r_[np.eye(_LANES), [[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0, 0]]]


def tube_room() -> Array:
    """The `room` that this module's kernels work in."""
    return zero_rows(_NUMBERS + 6, float)


@inlined
def _crossing_time(first: Any, last: Any) -> Any:
    """Pollock's, by the series of artanh. It falls short only past `_LONGEST_FLIGHT`."""
    a, b = square_root(first + _STILL), square_root(last + _STILL)
    per_sum = 1 / (a + b)
    z = (a - b) * per_sum
    series = 0 * z
    for n in range(_TERMS - 1, -1, -1):
        series = series * (z * z) + 4 / (2 * n + 1)
    return series * per_sum * per_sum


@inlined
def _upstream(inflow: Any, outflow: Any, step: Any) -> Any:
    """Over a step of flight: the factor on `exp(-h s)`, and its integral from 1."""
    z = (outflow - inflow) * step  # between -1 and 1, where the series is good to rounding
    mean = 0 * z
    for n in range(_TERMS, 1, -1):
        mean = 1 + mean * (z * (1 / n))
    return 1 + z * mean, step * mean


@inlined
def _put_tube(tubes: Any, axis: int, x: Any, y: Any, z: Any, flight: Any, volume: Any) -> None:
    per_flight, at = 1 / flight, 4 * axis
    tubes[at], tubes[at + 1] = max(x, 0.0) * per_flight, max(y, 0.0) * per_flight
    tubes[at + 2], tubes[at + VOLUME] = max(z, 0.0) * per_flight, volume


@kernel
def _trace(room: Array) -> None:
    """From three inflows, then three outflows."""
    rows, at = lanes(room), _NUMBERS
    per_in = 1 / (rows[at] + rows[at + 1] + rows[at + 2])
    per_out = 1 / (rows[at + 3] + rows[at + 4] + rows[at + 5])
    ix, iy, iz = rows[at] * per_in, rows[at + 1] * per_in, rows[at + 2] * per_in
    ox, oy, oz = rows[at + 3] * per_out, rows[at + 4] * per_out, rows[at + 5] * per_out
    longest = min(_crossing_time(ix, ox), _crossing_time(iy, oy))
    longest = min(longest, min(_crossing_time(iz, oz), _LONGEST_FLIGHT))
    fade_x, step_x = _upstream(ix, ox, 0.25 * longest)
    fade_y, step_y = _upstream(iy, oy, 0.25 * longest)
    fade_z, step_z = _upstream(iz, oz, 0.25 * longest)
    sx = sy = sz = tx = ty = tz = xx = xy = xz = yx = yy = yz = zx = zy = zz = 0 * longest
    ex = ey = ez = 1 + sx
    for n in range(len(_BOOLE)):
        px, py, pz = 1 - ix * sx, 1 - iy * sy, 1 - iz * sz
        wx, wy, wz = _BOOLE[n] * px, _BOOLE[n] * py, _BOOLE[n] * pz
        tx, ty, tz = tx + wy * pz, ty + wx * pz, tz + wx * py
        xy, xz, yx, yz = xy + ey * wz, xz + ez * wy, yx + ex * wz, yz + ez * wx
        zx, zy = zx + ex * wy, zy + ey * wx
        # Lines that are still inside at the end have crossed the cell along their own axis.
        xx, yy, zz = sx * py * pz, sy * px * pz, sz * px * py
        sx, sy, sz = sx + ex * step_x, sy + ey * step_y, sz + ez * step_z
        ex, ey, ez = ex * fade_x, ey * fade_y, ez * fade_z
    per_longest, per_volume = 1 / longest, 1 / (ox * tx + oy * ty + oz * tz)
    _put_tube(rows, 0, xx * per_longest, xy, xz, tx, ox * tx * per_volume)
    _put_tube(rows, 1, yx, yy * per_longest, yz, ty, oy * ty * per_volume)
    _put_tube(rows, 2, zx, zy, zz * per_longest, tz, oz * tz * per_volume)


@inlined
def _totals(flows: Array, c: int) -> tuple[float, float]:
    return flows[c, 0] + flows[c, 1] + flows[c, 2], flows[c, 3] + flows[c, 4] + flows[c, 5]


@inlined
def _is_traced(flows: Array, stirred: Array, c: int) -> bool:
    inflow, outflow = _totals(flows, c)
    return inflow > _STILL and outflow > _STILL and not stirred[c]


@inlined
def _mixed(number: int) -> float:
    """One of the twelve numbers of a cell that mixes all that enters."""
    return 1 / 3 if number % 4 == VOLUME else 1.0


@kernel
def trace_tubes(flows: Array, stirred: Array, room: Array) -> Array:
    """`(cells, 3, 4)` tubes. A `stirred` cell, as one with a well is, mixes all that enters."""
    tubes = np.empty((len(flows), _NUMBERS))
    for first in range(0, len(flows), _LANES):
        count = min(_LANES, len(flows) - first)
        for lane in range(count):
            for j in range(6):
                room[_NUMBERS + j, lane] = flows[first + lane, j]
        _trace(room)
        for lane in range(count):
            traced = _is_traced(flows, stirred, first + lane)
            for number in range(_NUMBERS):
                tubes[first + lane, number] = room[number, lane] if traced else _mixed(number)
    return tubes.reshape(len(flows), 3, 4)


@inlined
def differentiate_tubes(flows: Array, stirred: Array, c: int, room: Array) -> None:
    """Leave in `room[4 * a + b, j]` a tube's slopes by cell c's six flows, good to seven digits."""
    rows, units = lanes(room), lanes(_UNITS)
    if not _is_traced(flows, stirred, c):
        for number in range(_NUMBERS):
            rows[number] = _mixed(number) * units[VALUE]
        return
    inflow, outflow = _totals(flows, c)
    nudges = _NUDGE * (inflow * units[_LANES] + outflow * units[_LANES + 1])
    per_nudge = 1 / (_NUDGE * inflow) * units[_LANES] + 1 / (_NUDGE * outflow) * units[_LANES + 1]
    for j in range(6):
        rows[_NUMBERS + j] = flows[c, j] + nudges * units[j]
    _trace(room)
    for number in range(_NUMBERS):
        value = room[number, VALUE]
        rows[number] = (rows[number] - value) * per_nudge + value * units[VALUE]
