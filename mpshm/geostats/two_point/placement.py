"""Places bodies among cells whose facies is known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mpshm.geostats.two_point.bodies import Body, BodyKind, body_columns
from mpshm.model.arrays import Array

HALO = 3
"""Known cells further than this from any unknown one do not constrain a body."""
FEWEST_SHAPES, MOST_SHAPES = 3, 8
POINTS_TESTED = 20_000
"""For each shape, over all the positions tried."""
FAILURES_ALLOWED = 150
CONFLICT_COST = 2


class _Position(NamedTuple):
    score: int
    conflicts: int
    body: Body
    layers: int
    top: int


class Placement:
    """Bodies of one facies, over the `free` cells of a model.

    They are to cover the `inside` cells and to miss the `outside` ones. Where no body can, as
    between wells much closer than its size, the one with the fewest conflicts is cut to fit.
    """

    def __init__(
        self, kind: BodyKind, free: Array, inside: Array, outside: Array, rng: np.random.Generator
    ) -> None:
        self._kind, self._rng, self._shape = kind, rng, free.shape
        near = ndimage.maximum_filter(free, 2 * HALO + 1)
        self._free = free
        self._uncovered = inside & near
        self._outside = outside & near
        self._map = np.argwhere(near.any(axis=2))
        self._wells = np.argwhere((self._uncovered | self._outside).any(axis=2))
        self.covered = np.zeros(self._shape, bool)
        """The free cells that bodies have taken."""

    def cover_known_cells(self) -> None:
        while self._uncovered.any():
            cell = self._rng.choice(np.argwhere(self._uncovered))
            tried = []
            for _ in range(MOST_SHAPES):
                tried.append(self._best_position(cell))
                if len(tried) >= FEWEST_SHAPES and any(not t.conflicts for t in tried):
                    break
            score, conflicts, body, layers, top = max(
                tried, key=lambda t: (not t.conflicts, t.score)
            )
            if score > 0:
                cells = self._cells(body, layers, top)
                self.covered |= cells & self._free
                # A rim that the body just misses does not call for another body.
                self._uncovered &= ~(ndimage.maximum_filter(cells, 3) if conflicts else cells)
            margin = 0 if score > 0 else HALO
            self._uncovered[tuple(slice(max(n - margin, 0), n + margin + 1) for n in cell)] = False

    def add_until(self, count: float) -> None:
        """Add bodies that miss every `outside` cell until about `count` cells are covered."""
        failures = 0
        depth = self._shape[2]
        while failures < FAILURES_ALLOWED and (missing := count - self.covered.sum()) > 0:
            layers = self._kind.layers(self._shape, self._rng)
            top = int(self._rng.integers(1 - layers, depth))
            body = self._kind.anywhere(self._shape, self._rng)
            failures += 1
            if (
                self._columns(body(self._wells), layers, top) & self._at_wells(self._outside)
            ).any():
                continue
            gained = self._cells(body, layers, top) & self._free & ~self.covered
            if 0 < gained.sum() < 2 * missing:
                self.covered |= gained
                failures = 0

    def _best_position(self, cell: Array) -> _Position:
        """Slide a random body over `cell` to where it suits the other known cells best."""
        layers = self._kind.layers(self._shape, self._rng)
        body = self._kind.through(cell[:2], self._shape, self._rng)
        thickness = layers * body(self._map)
        anchors = np.argwhere(np.arange(layers) < thickness[:, None])
        anchors = self._rng.choice(anchors, int(np.clip(POINTS_TESTED // len(self._wells), 8, 128)))
        shifts, tops = self._map[anchors[:, 0]] - cell[:2], cell[2] - anchors[:, 1]
        profile = body((self._wells + shifts[:, None]).reshape(-1, 2)).reshape(len(shifts), -1)
        cells = self._columns(profile, layers, tops[:, None, None])
        conflicts = (cells & self._at_wells(self._outside)).sum(axis=(1, 2))
        scores = (cells & self._at_wells(self._uncovered)).sum(axis=(1, 2))
        scores -= CONFLICT_COST * conflicts
        best = int(np.argmax(scores))
        shift = shifts[best]
        return _Position(
            scores[best], conflicts[best], lambda at: body(at + shift), layers, tops[best]
        )

    def _at_wells(self, mask: Array) -> Array:
        return mask[self._wells[:, 0], self._wells[:, 1]]

    def _columns(self, profile: Array, layers: int, top: int | Array) -> Array:
        return body_columns(profile, layers, top, self._shape[2])

    def _cells(self, body: Body, layers: int, top: int) -> Array:
        cells = np.zeros(self._shape, bool)
        cells[self._map[:, 0], self._map[:, 1]] = self._columns(body(self._map), layers, top)
        return cells
