"""Which way each face flows, and an order of the cells that runs downstream."""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, kernel

FACE, OTHER, AXIS, CUT = range(4)
_NEW, _OPEN, _DONE = range(3)


class Routes(NamedTuple):
    """Cell c's `links[start[c]:turn[c]]` flow in and `links[turn[c]:start[c + 1]]` flow out.

    Gravity can close loops. The order ignores the weakest link of each, whose `CUT` is not zero.
    """

    order: Array
    cut: Array  # the cell upstream of each such link, by `CUT - 1`
    start: Array
    turn: Array
    links: Array  # (2 faces, 4)
    flows: Array  # (cells, 6): inflow along each axis, then outflow


def link_cells(pairs: Array, axis: Array, size: int) -> tuple[Array, Array]:
    """`start` and `links` in no order of flow; a fourth column is the sign of inflow."""
    faces, sign = np.arange(len(pairs)), np.ones_like(axis)
    links = np.r_[np.c_[faces, pairs[:, 1], axis, -sign], np.c_[faces, pairs[:, 0], axis, sign]]
    owner = pairs.T.ravel()
    start = np.r_[0, np.bincount(owner, minlength=size).cumsum()]
    return start, links[np.argsort(owner, kind="stable")].astype(np.int32)


@kernel
def route(start: Array, unsorted: Array, flux: Array) -> Routes:
    size = len(start) - 1
    links, flows = np.zeros((len(unsorted), 4), np.uint32), np.zeros((size, 6))
    turn = np.empty(size, np.int64)
    for c in range(size):
        front, back = start[c], start[c + 1] - 1
        for i in range(start[c], start[c + 1]):
            inflow = flux[unsorted[i, FACE]] * unsorted[i, 3]
            enters = int(inflow > 0)
            for column in range(3):
                links[front if enters else back, column] = unsorted[i, column]
            front, back = front + enters, back - 1 + enters
            flows[c, unsorted[i, AXIS] + 3 - 3 * enters] += abs(inflow)
        turn[c] = front
    order, cut = _downstream(start, turn, links, flux)
    return Routes(order, cut, start, turn, links, flows)


@kernel
def _downstream(start: Array, turn: Array, links: Array, flux: Array) -> tuple[Array, Array]:
    """A depth-first search upstream. A new loop is cut where flux is nil, and so makes no jump."""
    size = len(turn)
    order, path, cursor = np.empty(size, np.uint32), np.empty(size, np.uint32), start.copy()
    status, cut = np.zeros(size, np.uint8), np.empty(len(flux), np.uint32)
    done = cuts = 0
    for root in range(size):
        if status[root] == _NEW:
            path[0], status[root], depth = root, _OPEN, 0
            while depth >= 0:
                c = path[depth]
                if cursor[c] == turn[c]:
                    order[done], status[c] = c, _DONE
                    done, depth = done + 1, depth - 1
                    continue
                upstream = links[cursor[c], OTHER]
                if status[upstream] == _DONE:
                    cursor[c] += 1
                elif status[upstream] == _NEW:
                    depth += 1
                    path[depth], status[upstream] = upstream, _OPEN
                else:
                    weakest, least = depth, np.inf
                    for level in range(depth, -1, -1):
                        strength = abs(flux[links[cursor[path[level]], FACE]])
                        if strength < least:
                            weakest, least = level, strength
                        if path[level] == upstream:
                            break
                    link = cursor[path[weakest]]
                    cut[cuts], links[link, CUT] = links[link, OTHER], cuts + 1
                    cursor[path[weakest]] += 1
                    for level in range(weakest + 1, depth + 1):
                        status[path[level]] = _NEW
                    cuts, depth = cuts + 1, weakest
    return order, cut[:cuts].copy()
