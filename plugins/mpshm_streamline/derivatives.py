"""A run that is kept for its derivatives by the cell properties."""

from collections.abc import Iterator, Mapping

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.simulator import Simulator
from mpshm_streamline.vectors import Vectors

BLOCK_ROWS = 32
SWEEP_BYTES = 4e8
"""Blocks of rows share a backward sweep up to this much memory."""


class Run:
    """A run to the last observation."""

    def __init__(
        self, simulator: Simulator, observed: Vectors, properties: Mapping[str, Array]
    ) -> None:
        self.simulator, self._observed = simulator, observed
        self._properties = {name: np.array(values) for name, values in properties.items()}
        self.rock = simulator.mesh.rock(properties)
        self.records = simulator.run(self.rock, simulator.observed_stages, derivatives=True)
        self.values = observed.values(self.records)

    def pullback(self, weights: Array) -> dict[str, Array]:
        return {name: rows[0] for name, rows in self.pullback_many(np.array([weights])).items()}

    def jacobian(self) -> dict[str, Array]:
        return self.pullback_many(np.eye(len(self.values)))

    def pullback_many(self, weights: Array) -> dict[str, Array]:
        mesh, weights = self.simulator.mesh, np.asarray(weights, float)
        if not self._properties:
            return {}
        chain, shape = mesh.derivatives(self._properties), mesh.deck.grid.shape
        result = {name: np.zeros((len(weights), np.prod(shape))) for name in chain}
        for blocks, width in self._sweeps(weights):
            padded = [np.pad(weights[rows], [(0, width - len(rows)), (0, 0)]) for rows in blocks]
            seeds = self._observed.seeds(self.records, np.concatenate(padded))
            bars = self.simulator.pull_back(
                self.rock, self.records, np.split(seeds, len(blocks), 3)
            )
            for rows, bar in zip(blocks, bars, strict=True):
                for name, (cells, faces, wells) in chain.items():
                    total = faces @ bar.transmissibility + cells @ bar.volume
                    total += wells @ bar.well_index
                    result[name][rows[:, None], mesh.flat] = total.T[: len(rows)]
        return {name: rows.reshape(len(rows), *shape) for name, rows in result.items()}

    def _sweeps(self, weights: Array) -> Iterator[tuple[list[Array], int]]:
        """Blocks of rows of like date, since each joins its sweep at the last date in it."""
        if not len(weights):
            return
        order = np.argsort(((weights != 0) * self._observed.days).max(axis=1), kind="stable")
        blocks = np.array_split(order, -(-len(order) // BLOCK_ROWS))
        width = len(blocks[0])
        if width > 8:
            width += -width % 16  # compiled loops take 16 numbers a turn, and the rest one by one
        numbers = 4 * len(self.rock.volume) + 3 * len(self.rock.transmissibility)
        together = max(int(SWEEP_BYTES / (8 * width * numbers)), 1)
        for first in range(0, len(blocks), together):
            yield blocks[first : first + together], width
