"""What a model of pure facies pays for windows that are rare in the images."""

from collections.abc import Iterator
from functools import lru_cache

import numba
import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.geology import Geology, Zone
from mpshm.model.regions import regions_of
from mpshm.priors.patterns import PatternCounts, middle_offset, window_layout
from mpshm.priors.probability import template_of

SMALL_TEMPLATES = {3: 2.0, 4: 1.0}
"""Sides and weights. Where no flip makes a whole pattern known, smaller ones show the way."""
ACROSS_LAYERS = (3, 3, 2)


@numba.njit(cache=True, nogil=True)
def _table(found: Array, found_costs: Array, size: int) -> tuple[Array, Array]:
    keys, costs = np.zeros(size, np.uint64), np.ones(size)
    for n in range(len(found)):
        slot = np.int64(found[n] & np.uint64(size - 1))
        while keys[slot] != 0:
            slot = (slot + 1) % size
        keys[slot], costs[slot] = found[n], found_costs[n]
    return keys, costs


class KnownWindows:
    """A window costs `1 / (1 + its count in its region's images)`. Windows are known by a hash that
    a flip updates with two exclusive-ors; a hash of zero marks a place with no window.

    `typical` is the penalty of a model as unlike the images as one part of them is to the rest.
    `tables` holds the open-addressed hashes and their costs; for each cell of each template, its
    salt by facies, its offset and its template; and each template's weight.
    """

    def __init__(self, geology: Geology) -> None:
        rng, shape = np.random.default_rng(0), geology.grid.shape
        self._layouts: list[tuple[Array, Array, Array, Array]] = []
        found, counts, weights, self.typical = [], [], [], 0.0
        for zone in geology.all_zones:
            regions = [region for region in regions_of(geology) if region.zone is zone]
            images = {one.angle: [geology.facies.indices(i) for i in one.images] for one in regions}
            for template, weight in _templates(geology, zone):
                corners, offsets = window_layout(zone.cells, template)
                salts = rng.integers(1, 2**63, (len(offsets), len(geology.facies)), np.uint64)
                middles = corners + middle_offset(template, shape)
                by_direction = np.zeros(len(corners), np.uint64)
                for angle, turned in images.items():
                    cells = np.any([one.cells for one in regions if one.angle == angle], axis=0)
                    own, seen = cells.ravel()[middles], PatternCounts(turned, template)
                    by_direction[own] = salt = rng.integers(1, 2**63, dtype=np.uint64)
                    in_cells = salts[np.arange(len(salts)), seen.patterns]
                    found.append(np.bitwise_xor.reduce(in_cells, axis=1) ^ salt)
                    counts.append(seen.counts)
                    # Left out of its own count, a window of the image costs 1 / count.
                    self.typical += weight * own.sum() * len(seen.counts) / seen.counts.sum()
                self._layouts.append((corners, offsets, salts, by_direction))
                weights.append(weight)
        known, costs = np.concatenate(found), 1 / (1 + np.concatenate(counts))
        order = np.argsort(known)
        self._known, self._costs, self._weights = known[order], costs[order], np.array(weights)
        _, shifts, all_salts, _ = zip(*self._layouts, strict=True)
        owners = np.repeat(np.arange(len(shifts)), [len(some) for some in shifts])
        hashed = _table(known, costs, 4 << len(known).bit_length())
        by_place = np.concatenate(all_salts), np.concatenate(shifts), owners
        self.tables = (*hashed, *by_place, self._weights)

    def hashes(self, indices: Array) -> Array:
        """`(templates, cells)`: that of the window with its corner in each cell."""
        hashes = np.zeros((len(self._layouts), indices.size), np.uint64)
        for row, (corners, offsets, salts, by_direction) in zip(hashes, self._layouts, strict=True):
            own = by_direction.copy()
            for offset, salt in zip(offsets, salts, strict=True):
                own ^= salt[indices.ravel()[corners + offset]]
            row[corners] = own
        return hashes

    def penalty(self, indices: Array) -> float:
        """The windows' total cost."""
        hashes = self.hashes(indices)
        place = np.minimum(np.searchsorted(self._known, hashes), len(self._known) - 1)
        costs = np.where(self._known[place] == hashes, self._costs[place], 1.0)
        return float(self._weights @ np.sum(costs * (hashes != 0), axis=1))


@lru_cache(maxsize=2)
def known_windows(geology: Geology) -> KnownWindows:
    """The members of a case share them."""
    return KnownWindows(geology)


def _templates(geology: Geology, zone: Zone) -> Iterator[tuple[Array, float]]:
    template = template_of(geology, zone)
    yield template, 1.0
    for side, weight in SMALL_TEMPLATES.items():
        if side < max(template.shape):
            yield np.ones(np.minimum(template.shape, side), bool), weight
    # A flat template alone would let each layer go its own way.
    if template.shape[2] == 1 < min(geology.grid.shape[2], *(one.shape[2] for one in zone.images)):
        sides = np.minimum(ACROSS_LAYERS, (*template.shape[:2], 2))
        yield np.ones(sides, bool), SMALL_TEMPLATES[3]
