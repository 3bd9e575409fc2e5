"""Changes the facies of single cells to fit linearised data, keeping to the image's patterns."""

import numba
import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.priors.patterns import PatternCounts, window_layout
from mpshm.priors.probability import template_of
from mpshm.solvers.smooth.mixture import Mixture

SWEEPS = 40
TEMPERATURE = 1.0
SMALL_TEMPLATES = {3: 2.0, 4: 1.0}
"""Sides and weights. Where no flip makes a whole pattern known, smaller ones show the way."""


@numba.njit(cache=True, nogil=True)
def _cost(keys: Array, costs: Array, key: np.uint64) -> float:
    """Look a pattern up in an open-addressed table."""
    mask = np.uint64(len(keys) - 1)
    slot = key & mask
    while keys[slot] != key:
        if keys[slot] == 0:
            return 1.0
        slot = (slot + np.uint64(1)) & mask
    return costs[slot]


@numba.njit(cache=True, nogil=True)
def _table(found: Array, found_costs: Array, size: int) -> tuple[Array, Array]:
    keys, costs = np.zeros(size, np.uint64), np.ones(size)
    for n in range(len(found)):
        slot = np.int64(found[n] & np.uint64(size - 1))
        while keys[slot] != 0:
            slot = (slot + 1) % size
        keys[slot], costs[slot] = found[n], found_costs[n]
    return keys, costs


@numba.njit(cache=True, nogil=True)
def _sweep(
    facies: Array,
    start: Array,
    moves: tuple,
    patterns: tuple,
    hashes: Array,
    data: tuple,
    damping: float,
    surplus: float,
) -> float:
    """Make each of the moves that costs less than its allowance.

    `surplus` is the windows' cost above its floor; the new one is returned.
    """
    cells, proposals, allowances = moves
    keys, costs, salts, shifts, owners, weights = patterns
    columns, table, spreads, scores, residuals, pulls = data
    change = np.empty(len(residuals))
    for n in range(len(cells)):
        cell, new = cells[n], proposals[n]
        old = facies[cell]
        if new == old:
            continue
        cost = damping * (np.float64(new != start[cell]) - np.float64(old != start[cell]))
        change[:] = 0
        for name in range(len(table)):
            step = table[name, new] - table[name, old]
            step += (spreads[name, new] - spreads[name, old]) * scores[name, cell]
            cost += step * pulls[name, cell]
            for row in range(len(residuals)):
                change[row] += step * columns[cell, name, row]
        for row in range(len(residuals)):
            cost += change[row] * (residuals[row] + 0.5 * change[row])
        after = surplus
        for place in range(len(shifts)):
            owner, corner = owners[place], cell - shifts[place]
            if corner >= 0 and hashes[owner, corner] != 0:
                key = hashes[owner, corner]
                flipped = key ^ salts[place, old] ^ salts[place, new]
                after += weights[owner] * (_cost(keys, costs, flipped) - _cost(keys, costs, key))
        if cost + max(after, 0.0) - max(surplus, 0.0) < allowances[n]:
            facies[cell], surplus = new, after
            for row in range(len(residuals)):
                residuals[row] += change[row]
            for place in range(len(shifts)):
                owner, corner = owners[place], cell - shifts[place]
                if corner >= 0 and hashes[owner, corner] != 0:
                    hashes[owner, corner] ^= salts[place, old] ^ salts[place, new]
    return surplus


class Flips:
    """A window costs `1 / (1 + its count in the images)`. Windows are known by a hash that a
    flip updates with two exclusive-ors; a hash of zero marks a place with no window."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture, geology = mixture, mixture.geology
        template = template_of(geology)
        smaller = {s: w for s, w in SMALL_TEMPLATES.items() if s < max(template.shape)}
        templates = [template, *(np.ones(np.minimum(template.shape, s), bool) for s in smaller)]
        self._weights = np.array([1.0, *smaller.values()])
        self._layouts = [window_layout(geology.grid.active, one) for one in templates]
        rng = np.random.default_rng(0)
        self._salts = [
            rng.integers(1, 2**63, (t.sum(), mixture.count), np.uint64) for t in templates
        ]
        images = [geology.facies.indices(image) for image in geology.images]
        found, counts = [], []
        for one, salts in zip(templates, self._salts, strict=True):
            seen = PatternCounts(images, one)
            found.append(np.bitwise_xor.reduce(salts[np.arange(len(salts)), seen.patterns], axis=1))
            counts.append(seen.counts)
        # Left out of its own count, a window of the image costs 1 / count.
        shares = [len(count) / count.sum() for count in counts]
        self.typical = float(
            self._weights * shares @ [len(corners) for corners, _ in self._layouts]
        )
        """The penalty of a model as unlike the images as one part of them is to the rest."""
        known, costs = np.concatenate(found), 1 / (1 + np.concatenate(counts))
        size = 4 << len(known).bit_length()
        self._keys, self._costs = _table(known, costs, size)
        order = np.argsort(known)
        self._known, self._known_costs = known[order], costs[order]

    def _hashes(self, facies: Array) -> Array:
        hashes = np.zeros((len(self._layouts), facies.size), np.uint64)
        for row, (corners, offsets), salts in zip(hashes, self._layouts, self._salts, strict=True):
            for offset, salt in zip(offsets, salts, strict=True):
                row[corners] ^= salt[facies.ravel()[corners + offset]]
        return hashes

    def penalty(self, indices: Array) -> float:
        """The windows' total cost."""
        hashes = self._hashes(indices)
        place = np.minimum(np.searchsorted(self._known, hashes), len(self._known) - 1)
        costs = np.where(self._known[place] == hashes, self._known_costs[place], 1.0)
        return float(self._weights @ np.sum(costs * (hashes != 0), axis=1))

    def improve(
        self,
        indices: Array,
        scores: Properties,
        movable: Array,
        linear: tuple[Array, Array, Array],
        damping: float,
        floor: float,
        rng: np.random.Generator,
    ) -> Array:
        """Anneal `max(penalty, floor) + 0.5 * |residuals + rows @ c|**2 + pulls . c + damping *
        flips`, where c is the change in the mixed properties and `linear` is
        `(rows, residuals, pulls)`.

        Returns the new facies indices. The rock's `scores` stay as they are.
        """
        rows, residuals, pulls = linear
        facies, residuals = indices.astype(np.int64, order="C"), residuals.astype(float)
        flat = facies.reshape(-1)
        start, hashes = flat.copy(), self._hashes(facies)
        table, surplus = self._mixture.table, self.penalty(facies) - floor
        columns = np.ascontiguousarray(
            rows.reshape(len(rows), len(table), facies.size).T, np.float32
        )
        shifts = [offsets for _, offsets in self._layouts]
        owners = np.repeat(np.arange(len(shifts)), [len(some) for some in shifts])
        salts = np.concatenate(self._salts)
        patterns = (self._keys, self._costs, salts, np.concatenate(shifts), owners, self._weights)
        rock = (table, self._mixture.spreads, self._mixture.stacked(scores).reshape(len(table), -1))
        data = (columns, *rock, residuals, pulls.reshape(len(table), -1))
        for temperature in np.linspace(TEMPERATURE, 0, SWEEPS):
            cells, proposals = self._edges(facies, movable, rng)
            allowances = temperature * rng.exponential(size=len(cells))
            moves = (cells, proposals, allowances)
            surplus = _sweep(flat, start, moves, patterns, hashes, data, float(damping), surplus)
        return facies

    def _edges(
        self, facies: Array, movable: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Free cells that touch another facies, in random order, each with that facies."""
        geology = self._mixture.geology
        padded = np.pad(np.where(geology.grid.active, facies, UNKNOWN), 1, mode="edge")
        cells, proposals, free = [], [], (geology.free & movable).ravel()
        for axis in range(3):
            for side in (1, -1):
                beside = np.roll(padded, side, axis)[1:-1, 1:-1, 1:-1].ravel()
                edge = free & (beside != UNKNOWN) & (beside != facies.ravel())
                cells.append(np.flatnonzero(edge))
                proposals.append(beside[edge])
        order = rng.permutation(sum(len(some) for some in cells))
        return np.concatenate(cells)[order], np.concatenate(proposals)[order]
