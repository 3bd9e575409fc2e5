"""The pseudo-histogram (thesis eq. 3.2) and its pullback, for `WIDE_LANES` windows at a time.

`values[channel, cell]` and the patterns are scaled so that a squared distance q gives the
similarity `(1 + q**(k/2))**-s`. `powers` is `(k / 2, s)`, or None for the usual k = s = 2.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from mpshm.model.arrays import Array
from mpshm.numerics.lanes import WIDE_LANES, aligned_zeros, lane_sum, square_root, wide_lanes
from mpshm.priors.pattern_sequence import RESTART, PatternSequence

CHUNK_BLOCKS = 8
MAX_CHUNKS = 64
TINY = 1e-24

Powers = tuple[float, float] | None
compiled = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@compiled
def _gather(table: Array, values: Array, corners: Array, offsets: Array) -> None:
    """Fill `table[place, window]`. Lanes past the last window keep what they held."""
    for channel in range(len(values)):
        for cell in range(len(offsets)):
            place, offset = np.uint64(channel * len(offsets) + cell), offsets[cell]
            for lane in range(np.uint64(len(corners))):
                table[place, lane] = values[np.uint64(channel), corners[lane] + offset]


@numba.njit(inline="always")
def _distance(windows: Any, whole: Array, number: int) -> Any:
    squares = 0 * windows[0]
    for place in range(whole.shape[1]):
        difference = windows[place] - whole[number, place]
        squares += difference * difference
    return squares


@compiled
def _sums(
    values: Array,
    corners: Array,
    offsets: Array,
    sequence: PatternSequence,
    powers: Powers,
    room: Array,
    votes: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """The similarities summed by `weights` over the windows, and by `votes` over the patterns."""
    ends, places, slopes, shifts, whole = sequence
    table, by_lane = room[0], room[2]
    windows, spare = wide_lanes(table), wide_lanes(by_lane)
    histogram, support = np.zeros(len(ends)), np.empty(len(corners))
    for first in range(0, len(corners), WIDE_LANES):
        block = corners[first : first + WIDE_LANES]
        _gather(table, values, block, offsets)
        for lane in range(WIDE_LANES):
            by_lane[0, lane] = weights[first + lane] if lane < len(block) else 0
        weight, step = spare[0], np.uint32(0)
        q = summed = 0 * weight
        for j in range(len(ends)):
            for n in range(step, ends[j]):
                q += slopes[n] * windows[places[n]]
            step = ends[j]
            q = q + shifts[j] if j % RESTART else _distance(windows, whole, j // RESTART)
            if powers is None:
                similarity = 1 / ((1 + q) * (1 + q))
            else:
                # Rounding can take q below zero.
                similarity = (1 + (q * q + TINY) ** (powers[0] / 2)) ** -powers[1]
            histogram[j] += lane_sum(weight * similarity)
            summed += votes[j] * similarity
        spare[0] = summed
        for lane in range(len(block)):
            support[first + lane] = by_lane[0, lane]
    return histogram, support


@compiled
def _pullback(
    values: Array,
    corners: Array,
    offsets: Array,
    sequence: PatternSequence,
    powers: Powers,
    room: Array,
    votes: Array,
    by_count: Array,
    by_support: Array,
) -> Array:
    """The gradient of `by_count . histogram + by_support . support` in the values, from the cell
    `corners[0]` on. A step of the sequence moves all earlier patterns relative to the last."""
    ends, places, slopes, shifts, whole = sequence
    table, by_lane = room[0], room[2]
    windows, adjoint, spare = wide_lanes(table), wide_lanes(room[1]), wide_lanes(by_lane)
    gradient = np.zeros((len(values), np.int64(corners[-1] - corners[0] + offsets[-1]) + 1))
    for first in range(0, len(corners), WIDE_LANES):
        block = corners[first : first + WIDE_LANES]
        _gather(table, values, block, offsets)
        for lane in range(len(block)):
            by_lane[0, lane] = by_support[first + lane]
        by_window, step = spare[0], np.uint32(0)
        q = earlier = 0 * by_window
        for j in range(len(ends)):
            for n in range(step, ends[j]):
                q += slopes[n] * windows[places[n]]
                adjoint[places[n]] -= slopes[n] * earlier
            step = ends[j]
            q = q + shifts[j] if j % RESTART else _distance(windows, whole, j // RESTART)
            if powers is None:
                slope = -2 / ((1 + q) * (1 + q) * (1 + q))
            else:
                size = square_root(q * q + TINY)
                raised = size ** powers[0]
                slope = -powers[0] * powers[1] * raised / size * (1 + raised) ** (-powers[1] - 1)
            earlier += (by_count[j] + votes[j] * by_window) * slope
        for place in range(len(table)):
            from_last = 2 * earlier * (windows[place] - whole[-1, place])
            spare[0] = adjoint[place] + from_last
            adjoint[place] = 0
            channel, offset = np.uint64(place // len(offsets)), offsets[place % len(offsets)]
            for lane in range(np.uint64(len(block))):
                gradient[channel, block[lane] - corners[0] + offset] += by_lane[0, lane]
    return gradient


class Kernel:
    """The pseudo-histogram of the windows at the rising `corners`, against a sequence."""

    def __init__(
        self, sequence: PatternSequence, powers: Powers, corners: Array, offsets: Array
    ) -> None:
        # The chunks are fixed, so sums do not depend on the number of threads.
        size = WIDE_LANES * max(CHUNK_BLOCKS, -(-len(corners) // (WIDE_LANES * MAX_CHUNKS)))
        self._corners = corners.astype(np.uint64)
        self._chunks = [slice(first, first + size) for first in range(0, len(corners), size)]
        self._fixed = (offsets.astype(np.uint64), sequence, powers)

    def _room(self) -> Array:
        """Three tables of zeros, with a row for each place of a window and a lane for each."""
        whole = self._fixed[1].whole
        return aligned_zeros(3 * whole.shape[1] * WIDE_LANES, whole.dtype).reshape(
            3, -1, WIDE_LANES
        )

    def _each_chunk(self, work: Callable[[slice], Any]) -> list[Any]:
        threads = min(numba.get_num_threads(), len(self._chunks))
        if threads == 1:
            return [work(part) for part in self._chunks]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, self._chunks))

    def sums(
        self, values: Array, votes: Array, weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Each pattern's pseudo-count, in which windows count by their `weights`; and each
        window's support: its similarities times the patterns' `votes`."""
        by_window = np.ones(len(self._corners)) if weights is None else weights.astype(float)
        parts = self._each_chunk(
            lambda part: _sums(
                values, self._corners[part], *self._fixed, self._room(), votes, by_window[part]
            )
        )
        return np.sum([part[0] for part in parts], axis=0), np.concatenate([p[1] for p in parts])

    def add_pullback(
        self, gradient: Array, values: Array, votes: Array, by_count: Array, by_support: Array
    ) -> None:
        """Add the gradient of `by_count . counts + by_support . supports` in the values."""
        by_count = by_count.astype(values.dtype)

        def work(part: slice) -> tuple[int, Array]:
            corners, weights = self._corners[part], (votes, by_count, by_support[part])
            return int(corners[0]), _pullback(values, corners, *self._fixed, self._room(), *weights)

        for first, part in self._each_chunk(work):
            gradient[:, first : first + part.shape[1]] += part
