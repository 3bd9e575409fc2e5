"""The pseudo-histogram (thesis eq. 3.2) and its pullback, over blocks of windows.

`costs[symbol, cell]` is a cell's squared distance from a symbol, scaled so that a window's sum q
gives the similarity `(1 + q**(k/2))**-s`. Only one block's distances exist at a time.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from mpshm.model.arrays import Array
from mpshm.priors.pattern_tree import PatternTree

BLOCK = 64
"""Windows handled side by side in vector registers."""
CHUNK_BLOCKS = 8
MAX_CHUNKS = 64
ONE = np.float32(1)
TINY = np.float32(1e-12)
FAR = np.float32(1e8)
"""The cost that makes a block's unused places count for nothing."""

compiled = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@compiled
def _measure(table: Array, costs: Array, corners: Array, offsets: Array, joins: Array) -> None:
    """Fill `table[node, window]` with one block's distances to every part of a pattern."""
    node = 0
    for offset in offsets:
        for symbol in range(len(costs)):
            for b in range(len(corners)):
                table[node, b] = costs[symbol, corners[b] + offset]
            for b in range(len(corners), BLOCK):
                table[node, b] = FAR
            node += 1
    for n in range(len(joins)):
        left, right = joins[n, 0], joins[n, 1]
        for b in range(BLOCK):
            table[node + n, b] = table[left, b] + table[right, b]


@compiled
def _sums(
    costs: Array,
    corners: Array,
    offsets: Array,
    joins: Array,
    tops: Array,
    k: float,
    s: float,
    votes: Array,
) -> tuple[Array, Array]:
    """The similarities summed over the windows, and summed by `votes` over the patterns."""
    support = np.zeros(len(corners))
    in_block = np.zeros(BLOCK, np.float32)
    table = np.empty((len(offsets) * len(costs) + len(joins), BLOCK), np.float32)
    histogram = np.zeros(len(tops))
    half_k, minus_s = np.float32(k / 2), np.float32(-s)
    for first in range(0, len(corners), BLOCK):
        block = corners[first : first + BLOCK]
        _measure(table, costs, block, offsets, joins)
        for j in range(len(tops)):
            left, right = tops[j, 0], tops[j, 1]
            total, vote = np.float32(0), votes[j]
            if k == 2 and s == 2:
                for b in range(BLOCK):
                    base = ONE + table[left, b] + table[right, b]
                    similarity = ONE / (base * base)
                    total += similarity
                    in_block[b] += vote * similarity
            else:
                for b in range(len(block)):
                    similarity = (ONE + (table[left, b] + table[right, b]) ** half_k) ** minus_s
                    total += similarity
                    in_block[b] += vote * similarity
            histogram[j] += total
        for b in range(len(block)):
            support[first + b] = in_block[b]
            in_block[b] = 0
    return histogram, support


@compiled
def _pullback(
    costs: Array,
    corners: Array,
    offsets: Array,
    joins: Array,
    tops: Array,
    k: float,
    s: float,
    votes: Array,
    weights: Array,
    window_weights: Array,
) -> Array:
    """The gradient of `weights . histogram + window_weights . support` in the costs, from the
    cell `corners[0]` on."""
    in_block = np.zeros(BLOCK, np.float32)
    leaves = len(offsets) * len(costs)
    table = np.empty((leaves + len(joins), BLOCK), np.float32)
    adjoint = np.zeros_like(table)
    slopes = np.zeros(BLOCK, np.float32)
    gradient = np.zeros((len(costs), np.int64(corners[-1] - corners[0] + offsets[-1]) + 1))
    half_k, exponent = np.float32(k / 2), np.float32(-s - 1)
    for first in range(0, len(corners), BLOCK):
        block = corners[first : first + BLOCK]
        _measure(table, costs, block, offsets, joins)
        for b in range(len(block)):
            in_block[b] = -s * k / 2 * window_weights[first + b]
        for j in range(len(tops)):
            left, right = tops[j, 0], tops[j, 1]
            weight, vote = np.float32(-s * k / 2 * weights[j]), votes[j]
            if k == 2 and s == 2:
                for b in range(BLOCK):
                    base = ONE + table[left, b] + table[right, b]
                    slopes[b] = (weight + vote * in_block[b]) / (base * base * base)
            else:
                for b in range(len(block)):
                    q = table[left, b] + table[right, b] + TINY
                    slope = (ONE + q**half_k) ** exponent * q ** (half_k - ONE)
                    slopes[b] = (weight + vote * in_block[b]) * slope
            for b in range(BLOCK):
                adjoint[left, b] += slopes[b]
            for b in range(BLOCK):
                adjoint[right, b] += slopes[b]
        for n in range(len(joins) - 1, -1, -1):
            left, right = joins[n, 0], joins[n, 1]
            for b in range(BLOCK):
                slopes[b] = adjoint[leaves + n, b]
                adjoint[leaves + n, b] = 0
            for b in range(BLOCK):
                adjoint[left, b] += slopes[b]
            for b in range(BLOCK):
                adjoint[right, b] += slopes[b]
        node = 0
        for offset in offsets:
            for symbol in range(len(costs)):
                for b in range(len(block)):
                    gradient[symbol, block[b] - corners[0] + offset] += adjoint[node, b]
                for b in range(BLOCK):
                    adjoint[node, b] = 0
                node += 1
    return gradient


class Kernel:
    """The pseudo-histogram of the windows at `corners`, against the patterns of a tree."""

    def __init__(self, tree: PatternTree, corners: Array, offsets: Array, k: float, s: float):
        # The chunks are fixed, so sums do not depend on the number of threads.
        size = BLOCK * max(CHUNK_BLOCKS, -(-len(corners) // (BLOCK * MAX_CHUNKS)))
        self._corners = corners.astype(np.uint64)
        self._chunks = [slice(first, first + size) for first in range(0, len(corners), size)]
        self._fixed = (offsets.astype(np.uint64), tree.joins, tree.tops, float(k), float(s))

    def _each_chunk(self, work: Callable[[Array, slice], Any]) -> list[Any]:
        def one(part: slice) -> Any:
            return work(self._corners[part], part)

        threads = min(numba.get_num_threads(), len(self._chunks))
        if threads == 1:
            return [one(part) for part in self._chunks]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(one, self._chunks))

    def sums(self, costs: Array, votes: Array) -> tuple[Array, Array]:
        """Each pattern's pseudo-count, and each window's support: its similarities times votes."""
        parts = self._each_chunk(lambda corners, _: _sums(costs, corners, *self._fixed, votes))
        return np.sum([part[0] for part in parts], axis=0), np.concatenate([p[1] for p in parts])

    def pullback(self, costs: Array, votes: Array, by_count: Array, by_support: Array) -> Array:
        def work(corners: Array, part: slice) -> tuple[int, Array]:
            weights = (votes, by_count, by_support[part])
            return int(corners[0]), _pullback(costs, corners, *self._fixed, *weights)

        gradient = np.zeros(costs.shape)
        for first, part in self._each_chunk(work):
            gradient[:, first : first + part.shape[1]] += part
        return gradient
