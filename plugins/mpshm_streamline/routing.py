"""Which way each face flows, and an order of the cells that runs downstream."""

from typing import NamedTuple

import numpy as np

from mpshm_streamline.arrays import Array, kernel

FACE, OTHER, AXIS = range(3)


class Routes(NamedTuple):
    """Cell c's `links[start[c]:turn[c]]` flow in and `links[turn[c]:start[c + 1]]` flow out."""

    order: Array
    rank: Array  # each cell's place in the order
    start: Array
    turn: Array
    links: Array  # (2 faces, 3): the face, the other cell and the axis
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
    links, flows = np.empty((len(unsorted), 3), np.uint32), np.zeros((size, 6))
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

    order, rank, path = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    cursor, done = np.full(size, -1), 0
    for root in range(size):
        if cursor[root] >= 0:
            continue
        path[0], cursor[root], depth = root, start[root], 0
        while depth >= 0:
            c = path[depth]
            if cursor[c] == turn[c]:
                order[done], rank[c] = c, done
                done, depth = done + 1, depth - 1
                continue
            upstream = links[cursor[c], OTHER]
            cursor[c] += 1
            if cursor[upstream] < 0:
                depth += 1
                path[depth], cursor[upstream] = upstream, start[upstream]
    return Routes(order, rank, start, turn, links, flows)
