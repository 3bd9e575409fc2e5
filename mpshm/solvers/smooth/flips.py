"""Changes the facies of single cells to fit linearised data, keeping to the image's patterns."""

import numba
import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.solvers.smooth.known_windows import known_windows
from mpshm.solvers.smooth.lone_cells import is_lone, neighbours_of
from mpshm.solvers.smooth.mixture import Mixture

SWEEPS = 40
TEMPERATURE = 1.0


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
def _lone_around(facies: Array, neighbours: Array, cell: int) -> int:
    count = int(is_lone(facies, neighbours, cell))
    for other in neighbours[cell]:
        count += other >= 0 and is_lone(facies, neighbours, other)
    return count


@numba.njit(cache=True, nogil=True)
def _sweep(
    facies: Array,
    start: Array,
    moves: tuple,
    patterns: tuple,
    hashes: Array,
    neighbours: Array,
    data: tuple,
    damping: float,
    surplus: float,
) -> float:
    """Make each of the moves that costs less than its allowance, and leaves no more lone cells.

    `surplus` is the windows' cost above its floor; the new one is returned.
    """
    cells, proposals, allowances = moves
    keys, costs, salts, shifts, owners, weights = patterns
    columns, rock, residuals, pulls = data
    change = np.empty(len(residuals))
    for n in range(len(cells)):
        cell, new = cells[n], proposals[n]
        old = facies[cell]
        if new == old:
            continue
        cost = damping * (np.float64(new != start[cell]) - np.float64(old != start[cell]))
        change[:] = 0
        for name in range(len(rock)):
            step = rock[name, new, cell] - rock[name, old, cell]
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
            lone = _lone_around(facies, neighbours, cell)
            facies[cell] = new
            if _lone_around(facies, neighbours, cell) > lone:
                facies[cell] = old
                continue
            surplus = after
            for row in range(len(residuals)):
                residuals[row] += change[row]
            for place in range(len(shifts)):
                owner, corner = owners[place], cell - shifts[place]
                if corner >= 0 and hashes[owner, corner] != 0:
                    hashes[owner, corner] ^= salts[place, old] ^ salts[place, new]
    return surplus


class Flips:
    """`windows` gives the cost of a model's patterns."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture, self.windows = mixture, known_windows(mixture.geology)
        self._neighbours = neighbours_of(mixture.geology)

    def improve(
        self,
        indices: Array,
        rock: Array,
        movable: Array,
        linear: tuple[Array, Array, Array],
        damping: float,
        floor: float,
        rng: np.random.Generator,
    ) -> Array:
        """Anneal `max(penalty, floor) + 0.5 * |residuals + rows @ c|**2 + pulls . c + damping *
        flips`, where c is the change in the mixed properties and `linear` is
        `(rows, residuals, pulls)`.

        Returns the new facies indices. The `rock` of each facies stays as it is.
        """
        rows, residuals, pulls = linear
        facies, residuals = indices.astype(np.int64, order="C"), residuals.astype(float)
        flat = facies.reshape(-1)
        start, hashes = flat.copy(), self.windows.hashes(facies)
        surplus, patterns = self.windows.penalty(facies) - floor, self.windows.tables
        columns = np.ascontiguousarray(rows.reshape(len(rows), len(rock), flat.size).T, np.float32)
        in_cells = np.broadcast_to(rock, (*rock.shape[:2], *facies.shape)).astype(np.float32, "C")
        by_cell = in_cells.reshape(*rock.shape[:2], -1)
        data = (columns, by_cell, residuals, pulls.reshape(len(rock), -1))
        for temperature in np.linspace(TEMPERATURE, 0, SWEEPS):
            cells, proposals = self._edges(facies, movable, rng)
            allowances = temperature * rng.exponential(size=len(cells))
            moves = (cells, proposals, allowances)
            surplus = _sweep(
                flat,
                start,
                moves,
                patterns,
                hashes,
                self._neighbours,
                data,
                float(damping),
                surplus,
            )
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
        found, facies = np.concatenate(cells), np.concatenate(proposals)
        allowed = geology.allowed.reshape(len(geology.facies), -1)[facies, found]
        order = rng.permutation(np.flatnonzero(allowed))
        return found[order], facies[order]
