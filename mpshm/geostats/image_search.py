"""Finding a data event in the training images.

An event is the `shifts` from a cell to its known neighbours, nearest first, and their `values`.
The inner loops run over consecutive places, so that they compile to vector instructions.
"""

import numpy as np
from numba import njit

from mpshm.geostats.image_index import NO_FACIES, ImageIndex
from mpshm.model.arrays import Array

NOTHING, GUESS_ALONE, OTHERS = range(3)
WORDS_AT_ONCE = 64
PLACES_AT_ONCE = 2048
ENOUGH_MATCHES = 16
MAX_NEIGHBOURS = 100
NEAREST_WEIGHT = 6.0
"""With at most `MAX_NEIGHBOURS`, the weights of an event sum to less than a byte holds."""


@njit(cache=True, nogil=True, inline="always")
def _bit_count(word: np.uint64) -> np.uint64:
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@njit(cache=True, nogil=True, inline="always")
def _narrow(
    stages: Array,
    stage: int,
    part: tuple[int, int],
    bits: Array,
    value: int,
    shift: int,
    guess: int,
) -> int:
    """Keep in the next stage the places with `value` at `shift`, in the words `(start, count)`.

    Returns what is left: `NOTHING`, places of the facies `guess` alone, or `OTHERS` too.
    """
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    old, new = np.uint64(stage), np.uint64(stage + 1)
    row, guessed, start = np.uint64(value), np.uint64(guess), np.uint64(part[0])
    base, low = np.uint64(part[0] + (shift >> 6)), np.uint64(shift & 63)
    one, high = np.uint64(1), np.uint64(63) - low
    left = others = np.uint64(0)
    for w in range(np.uint64(part[1])):
        shifted = (bits[row, base + w] >> low) | ((bits[row, base + w + one] << one) << high)
        kept = stages[old, w] & shifted
        stages[new, w] = kept
        left |= kept
        others |= kept & ~bits[guessed, start + w]
    return OTHERS if others else GUESS_ALONE if left else NOTHING


@njit(cache=True, nogil=True)
def count_replicates(
    index: ImageIndex,
    shifts: Array,
    values: Array,
    evidence: Array,
    fewest: float,
    where: float,
    stages: Array,
    counts: Array,
) -> None:
    """SNESIM: count by facies the places that hold the event exactly.

    The farthest neighbours are dropped until there are `fewest` replicates, to the nearest whole
    one, each counted by the `evidence` for its facies. `stages` is scratch space whose first row
    is all ones; of an image longer than that row, `where` picks the part to search.
    """
    bits, words = index.bits, stages.shape[1]
    start = index.first + int(where * (index.last - index.first - words + 1))
    part, guess = (start, words), values[0] if len(values) else 0
    left, stage = _narrow(stages, 0, part, bits, len(counts), 0, guess), 1
    # Once a single facies is left, farther neighbours cannot change the draw.
    while left == OTHERS and stage <= len(shifts):
        left = _narrow(stages, stage, part, bits, values[stage - 1], shifts[stage - 1], guess)
        stage += 1
    while stage >= 1:
        support = 0.0
        for k in range(len(counts)):
            total = np.uint64(0)
            for w in range(np.uint64(words)):
                total += _bit_count(stages[stage, w] & bits[k, np.uint64(start) + w])
            counts[k] = total
            support += counts[k] * evidence[k]
        if support > fewest - 0.5:
            return
        stage -= 1


@njit(cache=True, nogil=True)
def occurs(index: ImageIndex, centre: int, shifts: Array, values: Array, stages: Array) -> bool:
    """Whether some place of facies `centre` holds the event exactly."""
    bits = index.bits
    for start in range(index.first, index.last, WORDS_AT_ONCE):
        part = start, min(WORDS_AT_ONCE, index.last - start)
        found = _narrow(stages, 0, part, bits, centre, 0, centre)
        n = 0
        while found and n < len(shifts):
            found = _narrow(stages, n + 1, part, bits, values[n], shifts[n], centre)
            n += 1
        if found:
            return True
    return False


@njit(cache=True, nogil=True, inline="always")
def _measure(
    cells: Array, start: int, size: int, shifts: Array, values: Array, weights: Array, out: Array
) -> int:
    """Each place's weighted count of neighbours that differ; returns the least."""
    for p in range(np.uint64(size)):
        out[p] = 0
    for n in range(len(shifts)):
        base, value, weight = np.uint64(start + shifts[n]), values[n], weights[n]
        for p in range(np.uint64(size)):
            out[p] += weight if cells[base + p] != value else np.uint8(0)
    least = np.uint8(NO_FACIES)
    for p in range(np.uint64(size)):
        out[p] = out[p] if cells[np.uint64(start) + p] != NO_FACIES else np.uint8(NO_FACIES)
        least = min(least, out[p])
    return int(least)


@njit(cache=True, nogil=True)
def scan_for_matches(
    index: ImageIndex,
    shifts: Array,
    values: Array,
    weights: Array,
    threshold: float,
    words: int,
    where: float,
    distances: Array,
    counts: Array,
) -> None:
    """Direct sampling: count by facies the first places within `threshold` of the event.

    The scan starts at the share `where` of the images. If it covers `words` and finds no such
    place, the nearest ones count. `distances` is scratch space.
    """
    cells, first, last = index.cells, 64 * index.first, 64 * index.last
    acceptable = int(threshold * weights[: len(shifts)].sum())
    start = first + int(where * (last - first))
    limit, found, left = NO_FACIES - 1, 0, 64 * words
    counts[:] = 0
    while left > 0 and (limit > acceptable or found < ENOUGH_MATCHES):
        size = min(PLACES_AT_ONCE, last - start, left)
        least = max(_measure(cells, start, size, shifts, values, weights, distances), acceptable)
        if least < limit:
            limit, found = least, 0
            counts[:] = 0
        if least == limit:
            for k in range(len(counts)):
                matches = np.int32(0)
                for p in range(np.uint64(size)):
                    near = distances[p] <= np.uint8(limit)
                    matches = np.int32(
                        matches + (near & (cells[np.uint64(start) + p] == np.uint8(k)))
                    )
                counts[k] += matches
                found += int(matches)
        left -= size
        start = start + size if start + size < last else first
