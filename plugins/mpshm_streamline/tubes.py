"""Pollock's streamlines through a cell, all at once: a streamtube for each axis they leave by.

In the unit cube each velocity component is linear along its own axis, so the axes are independent.
With inflow i and outflow o on an axis, a particle traced upstream for a time s has not left by it
with probability `P(s) = 1 - i (1 - exp(-h s)) / h`, `h = i - o`. None stays past the shortest
crossing time, `ln(i / o) / h`. For the lines that flow out along axis a, integrated to that time:

    time of flight      t_a = int P_b P_c ds                   (in pore volumes)
    share from axis b   i_b int exp(-h_b s) P_c ds

Integrating over the lines, where sampling them would be noisy, is what makes derivatives useful.
"""

import numpy as np

from mpshm_streamline.arrays import Array, inlined, kernel

VOLUME = 3
"""A tube's row: for each axis its share per unit of inflow and of flight; then its volume."""
_LONGEST_FLIGHT = 4.0
"""In mean residence times. Lines that linger by a stagnation point are followed no further."""
_BOOLE = (7 / 90, 32 / 90, 12 / 90, 32 / 90, 7 / 90)
_SERIES = 1e-2
_NUDGE = 1e-7


@inlined
def mean_growth(z: float) -> float:
    """`(exp(z) - 1) / z`."""
    if abs(z) < _SERIES:
        return 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720))))
    return (np.exp(z) - 1) / z


@inlined
def crossing_time(first: float, last: float) -> float:
    """Pollock's time over a unit length, between two speeds of one sign."""
    z = (last - first) / (last + first)
    if abs(z) < _SERIES:
        return 2 / (last + first) * (1 + z * z * (1 / 3 + z * z * (1 / 5 + z * z / 7)))
    return np.log(last / first) / (last - first)


@inlined
def _upstream(inflow: float, outflow: float, step: float) -> tuple[float, float]:
    """Over a step of flight: the factor on `exp(-h s)`, and its integral from 1."""
    z = (outflow - inflow) * step
    mean = mean_growth(z)
    return 1 + z * mean, step * mean


@inlined
def _trace_cell(flows: Array, c: int, tubes: Array, row: int) -> None:
    """Fill `tubes[row]`, `(3, 4)`, from `flows[c]`: three inflows, then three outflows."""
    per_in = 1 / (flows[c, 0] + flows[c, 1] + flows[c, 2])
    per_out = 1 / (flows[c, 3] + flows[c, 4] + flows[c, 5])
    into = (flows[c, 0] * per_in, flows[c, 1] * per_in, flows[c, 2] * per_in)
    out = (flows[c, 3] * per_out, flows[c, 4] * per_out, flows[c, 5] * per_out)
    longest = _LONGEST_FLIGHT
    for axis in range(3):
        # The mean speed bounds the time from below, and spares most logarithms.
        if min(into[axis], out[axis]) > 0 and (into[axis] + out[axis]) * longest > 2:
            longest = min(longest, crossing_time(into[axis], out[axis]))
    fade_x, step_x = _upstream(into[0], out[0], longest / 4)
    fade_y, step_y = _upstream(into[1], out[1], longest / 4)
    fade_z, step_z = _upstream(into[2], out[2], longest / 4)
    ex = ey = ez = px = py = pz = 1.0
    sx = sy = sz = tx = ty = tz = xy = xz = yx = yz = zx = zy = 0.0
    for weight in _BOOLE:
        px, py, pz = 1 - into[0] * sx, 1 - into[1] * sy, 1 - into[2] * sz
        wx, wy, wz = weight * px, weight * py, weight * pz
        tx, ty, tz = tx + wy * pz, ty + wx * pz, tz + wx * py
        xy, xz, yx, yz = xy + ey * wz, xz + ez * wy, yx + ex * wz, yz + ez * wx
        zx, zy = zx + ex * wy, zy + ey * wx
        ends = (sx * py * pz, sy * px * pz, sz * px * py)
        sx, sy, sz = sx + ex * step_x, sy + ey * step_y, sz + ez * step_z
        ex, ey, ez = ex * fade_x, ey * fade_y, ez * fade_z
    # Lines that are still inside at the end have crossed the cell along their own axis.
    xx, yy, zz = ends[0] / longest, ends[1] / longest, ends[2] / longest
    shares, flights = ((xx, xy, xz), (yx, yy, yz), (zx, zy, zz)), (tx, ty, tz)
    per_volume = 1 / (out[0] * tx + out[1] * ty + out[2] * tz)
    for a in range(3):
        per_flight = 1 / flights[a]
        for b in range(3):
            tubes[row, a, b] = max(shares[a][b], 0.0) * per_flight
        tubes[row, a, VOLUME] = out[a] * flights[a] * per_volume


@inlined
def _is_traced(flows: Array, stirred: Array, c: int) -> bool:
    inflow, outflow = (
        flows[c, 0] + flows[c, 1] + flows[c, 2],
        flows[c, 3] + flows[c, 4] + flows[c, 5],
    )
    return min(inflow, outflow) > 1e-100 and not stirred[c]


@kernel
def trace_tubes(flows: Array, stirred: Array) -> Array:
    """`(cells, 3, 4)` tubes. A `stirred` cell, as one with a well is, mixes all that enters."""
    tubes = np.empty((len(flows), 3, 4))
    for c in range(len(flows)):
        if _is_traced(flows, stirred, c):
            _trace_cell(flows, c, tubes, c)
        else:
            for a in range(3):
                for b in range(4):
                    tubes[c, a, b] = 1 / 3 if b == VOLUME else 1.0
    return tubes


@kernel
def tube_slopes(flows: Array, stirred: Array, tubes: Array) -> Array:
    """`(cells, 6, 3, 4)` derivatives of the tubes by their cell's flows, good to seven digits."""
    slopes, nudged = np.zeros((6 * len(flows), 3, 4)), flows.copy()
    for c in range(len(flows)):
        for j in range(6):
            if flows[c, j] > 0 and _is_traced(flows, stirred, c):
                side = j - j % 3
                nudge = _NUDGE * (flows[c, side] + flows[c, side + 1] + flows[c, side + 2])
                nudged[c, j] += nudge
                _trace_cell(nudged, c, slopes, 6 * c + j)
                nudged[c, j], per_nudge = flows[c, j], 1 / nudge
                for a in range(3):
                    for b in range(4):
                        slopes[6 * c + j, a, b] -= tubes[c, a, b]
                        slopes[6 * c + j, a, b] *= per_nudge
    return slopes.reshape(len(flows), 6, 3, 4)
