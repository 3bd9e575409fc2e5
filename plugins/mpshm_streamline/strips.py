"""Where a sparse Cholesky factor has entries, in strips of up to eight columns."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpshm_streamline.arrays import Array
from mpshm_streamline.dissection import Block

WIDTH = 8
"""A strip's row is one vector of doubles."""


class Strips(NamedTuple):
    """The factor is a `(places, 8)` array, strip after strip.

    A strip's first eight places are its own rows; a narrow one fills up with its first, and zeros.
    """

    first: Array  # (strips + 1,) first column
    start: Array  # (strips + 1,) first place
    rows: Array  # by place: the row of the matrix
    update_start: Array  # (strips + 1,) into `updates`
    updates: Array  # (m, 3): an earlier strip's places, from the target's rows, past them, its end


def lay_out(blocks: list[Block], entries: Array, border: int) -> Strips:
    """For `(m, 2)` rows and columns of a lower triangle. The border's own strips are dense."""
    ends = np.cumsum([0] + [len(block.cells) for block in blocks]).tolist()
    cells, total = ends[-1], ends[-1] + border
    # A block follows its last child and shares most of its rows, so only a leaf starts afresh.
    fresh = [ends[b] for b, block in enumerate(blocks) if not block.children] + [cells, total]
    first = [column for a, b in pairwise(fresh) for column in range(a, b, WIDTH)] + [total]
    owner = np.repeat(np.arange(len(first) - 1), np.diff(first))
    given = csr_array((np.ones(len(entries)), (owner[entries[:, 1]], entries[:, 0])))

    rows: list[Array] = []
    inherited: list[list[Array]] = [[] for _ in first]
    for s, (low, high) in enumerate(pairwise(first)):
        if low >= cells:
            below = np.arange(high, total)
        else:
            own = given.indices[given.indptr[s] : given.indptr[s + 1]]
            reached = np.sort(np.concatenate([[high - 1], own, *inherited[s]]))
            below = reached[1:][(reached[1:] > reached[:-1]) & (reached[1:] >= high)]
            if len(below):
                inherited[owner[below[0]]].append(below)
        rows.append(np.concatenate([[*range(low, high)] + [low] * (WIDTH - high + low), below]))
    start, flat = np.cumsum([0] + [len(each) for each in rows]), np.concatenate(rows)
    updates = _updates(start, owner[flat], first.index(cells))
    return Strips(np.array(first), start, flat.astype(np.uint32), *updates)


def _updates(start: Array, target: Array, eliminated: int) -> tuple[Array, Array]:
    """`target` is the strip that has each place's row among its columns."""
    source = np.repeat(np.arange(len(start) - 1), np.diff(start))
    runs = np.flatnonzero(np.diff(source * len(start) + target, prepend=-1, append=-1))
    found = np.c_[runs[:-1], runs[1:], start[source[runs[:-1]] + 1]]
    found = found[(source[found[:, 0]] < np.minimum(target[found[:, 0]], eliminated))]
    found = found[np.argsort(target[found[:, 0]], kind="stable")]
    return np.searchsorted(target[found[:, 0]], np.arange(len(start))), found.astype(np.uint32)


def locate(strips: Strips, row: Array, column: Array) -> Array:
    """The indices in the flat factor of entries of the lower triangle."""
    total, numbers = strips.first[-1], np.arange(len(strips.first) - 1)
    keys = np.repeat(numbers, np.diff(strips.start)) * total + strips.rows
    # The rows that fill up a narrow strip are out of order, and must not be found.
    strip = np.searchsorted(strips.first, column, side="right") - 1
    place = np.searchsorted(np.maximum.accumulate(keys), strip * total + row)
    return WIDTH * place + column - strips.first[strip]
