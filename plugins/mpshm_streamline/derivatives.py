"""A run that is kept for its derivatives by the cell properties."""

from collections.abc import Mapping

import numpy as np

from mpshm_streamline.arrays import Array
from mpshm_streamline.simulator import LANES, Simulator
from mpshm_streamline.vectors import Vectors

SWEEP_BYTES = 4e8
"""Rows share a backward sweep up to this much memory."""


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
        volumes = any(cells.nnz for cells, _, _ in chain.values())
        for rows in self._sweeps(weights):
            spare = -len(rows) % LANES if len(rows) > LANES // 2 else 0
            seeds = self._observed.seeds(self.records, np.pad(weights[rows], [(0, spare), (0, 0)]))
            bar = self.simulator.pull_back(self.rock, self.records, seeds, volumes)
            for name, (cells, faces, wells) in chain.items():
                total = faces @ bar.transmissibility
                total += wells @ bar.well_index
                if cells.nnz:
                    total += cells @ bar.volume
                result[name][rows[:, None], mesh.flat] = total.T[: len(rows)]
        return {name: rows.reshape(len(rows), *shape) for name, rows in result.items()}

    def _sweeps(self, weights: Array) -> list[Array]:
        """The rows of each backward sweep, latest first: a row joins it at its own last date."""
        order = np.argsort(-((weights != 0) * self._observed.days).max(axis=1), kind="stable")
        numbers = 4 * len(self.rock.volume) + 3 * len(self.rock.transmissibility)
        most = LANES * max(int(SWEEP_BYTES / (8 * LANES * numbers)), 1)
        return [order[first : first + most] for first in range(0, len(order), most)]
