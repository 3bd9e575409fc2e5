"""Sequential simulation from training images, one cell of a path after another.

A `model` holds facies indices, and `UNKNOWN` in the cells that have none yet.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from mpshm.geostats.image_index import ImageIndex
from mpshm.geostats.image_search import (
    NEAREST_WEIGHT,
    PLACES_AT_ONCE,
    WORDS_AT_ONCE,
    count_replicates,
    occurs,
    scan_for_matches,
)
from mpshm.model.arrays import UNKNOWN, Array

STEADYING_CELLS = 50.0
"""The servo sees the target in this many cells more, so that the first few do not swing it."""


class ScanOptions(NamedTuple):
    """How a cell's probabilities are found: by SNESIM if `exact`, else by direct sampling."""

    exact: bool
    neighbours: int
    words: int
    replicates: float = 1.0
    threshold: float = 0.0


@njit(cache=True, nogil=True)
def _gather(
    model: Array, cell: Array, index: ImageIndex, reach: int, shifts: Array, values: Array
) -> int:
    """Fill `shifts` and `values` with the known cells among the `reach` nearest; count them."""
    nx, ny, nz = model.shape
    lags, found = index.lags, 0
    for n in range(min(reach, len(lags))):
        i, j, k = cell[0] + lags[n, 0], cell[1] + lags[n, 1], cell[2] + lags[n, 2]
        if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz and model[i, j, k] != UNKNOWN:
            shifts[found], values[found] = index.shifts[n], model[i, j, k]
            found += 1
            if found == len(shifts):
                break
    return found


@njit(cache=True, nogil=True)
def _steer(evidence: Array, totals: Array, target: Array, servo: float, out: Array) -> None:
    """The soft evidence times the servo's correction, scaled to at most 1."""
    cells = totals.sum() + STEADYING_CELLS
    for k in range(len(out)):
        share = (totals[k] + STEADYING_CELLS * target[k]) / cells
        out[k] = evidence[k] * np.exp(servo * (target[k] - share))
    most = out.max()
    for k in range(len(out)):
        out[k] = out[k] / most if most > 0 else 1.0


@njit(cache=True, nogil=True)
def _choose(counts: Array, evidence: Array, uniform: float) -> int:
    """Draw a facies from the image's counts, each weighted by its evidence."""
    total = 0.0
    for k in range(len(counts)):
        counts[k] *= evidence[k]
        total += counts[k]
    weights = counts if total > 0 else evidence
    left = (1 - uniform) * weights.sum()
    for k in range(len(weights)):
        left -= weights[k]
        if left <= 0:
            return k
    return int(np.argmax(weights))


@njit(cache=True, nogil=True)
def simulate_path(
    model: Array,
    path: Array,
    uniforms: Array,
    evidence: Array,
    totals: Array,
    target: Array,
    servo: float,
    index: ImageIndex,
    search: ScanOptions,
) -> None:
    """Draw the `(n, 3)` cells of `path`, with `(n, 2)` `uniforms` and `(n, facies)` `evidence`.

    `totals` counts the model's cells of each facies, which the servo steers to `target` shares.
    """
    shifts, values = np.empty(search.neighbours, np.int64), np.empty(search.neighbours, np.uint8)
    weights = np.empty(search.neighbours, np.uint8)
    for n in range(search.neighbours):
        weights[n] = np.ceil(NEAREST_WEIGHT / np.sqrt(1 + n // 2))
    stages = np.full((search.neighbours + 2, search.words if search.exact else 0), ~np.uint64(0))
    distances = np.empty(PLACES_AT_ONCE, np.uint8)
    counts, soft = np.empty(len(target)), np.empty(len(target))
    for step in range(len(path)):
        cell, where = path[step], uniforms[step, 0]
        _steer(evidence[step], totals, target, servo, soft)
        n = _gather(model, cell, index, len(index.lags), shifts, values)
        event = shifts[:n], values[:n]
        if search.exact:
            count_replicates(index, *event, soft, search.replicates, where, stages, counts)
        else:
            scan_for_matches(
                index, *event, weights, search.threshold, search.words, where, distances, counts
            )
        facies = _choose(counts, soft, uniforms[step, 1])
        model[cell[0], cell[1], cell[2]] = facies
        totals[facies] += 1


@njit(cache=True, nogil=True)
def find_flaws(model: Array, cells: Array, index: ImageIndex, reach: int) -> Array:
    """Which of the `(n, 3)` cells form, with their `reach` nearest, a pattern of no image."""
    shifts, values = np.empty(reach, np.int64), np.empty(reach, np.uint8)
    stages = np.full((reach + 2, WORDS_AT_ONCE), ~np.uint64(0))
    flawed = np.empty(len(cells), np.bool_)
    for step in range(len(cells)):
        cell = cells[step]
        n = _gather(model, cell, index, reach, shifts, values)
        centre = model[cell[0], cell[1], cell[2]]
        flawed[step] = not occurs(index, centre, shifts[:n], values[:n], stages)
    return flawed
