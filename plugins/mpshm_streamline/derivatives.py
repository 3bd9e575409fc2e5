"""A run that is kept for its derivatives by the cell properties."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from mpshm import StateWeights
from mpshm.numerics.lanes import LINE_BYTES, lane_count
from mpshm_streamline import states
from mpshm_streamline.arrays import Array
from mpshm_streamline.rock_slopes import RockSlopes
from mpshm_streamline.simulator import Simulator
from mpshm_streamline.sweep import Batch, precision, sweep
from mpshm_streamline.vectors import Vectors

SWEEP_BYTES = 4e8
"""Rows share a backward sweep up to this much memory."""


class Run:
    """A run to the last observation, or the last day whose states are wanted."""

    def __init__(
        self, simulator: Simulator, observed: Vectors, properties: Mapping[str, Array]
    ) -> None:
        self.simulator, self._observed = simulator, observed
        self._properties = {name: np.array(values) for name, values in properties.items()}
        self.rock = simulator.mesh.rock(properties)
        self.records = simulator.run(self.rock, simulator.observed_stages, derivatives=True)
        self.values = observed.values(self.records)

    def pullback(self, weights: Array) -> dict[str, Array]:
        """As in `Response`, as are the next two."""
        return {name: rows[0] for name, rows in self.pullback_many(np.array([weights])).items()}

    def jacobian(self) -> dict[str, Array]:
        return self.pullback_many(np.eye(len(self.values)))

    def pullback_many(
        self, weights: Array, of_states: StateWeights | None = None
    ) -> dict[str, Array]:
        """With weights `of_states`, it is `pullback_from_states`."""
        mesh, weights = self.simulator.mesh, np.asarray(weights, float)
        if not self._properties:
            return {}
        slopes, shape = self._rock_slopes, mesh.deck.grid.shape
        result = {name: np.zeros((len(weights), np.prod(shape))) for name in self._properties}
        for part in self._sweeps(weights, of_states):
            rows, batches = zip(*part, strict=True)
            bars = sweep(self.simulator, self.rock, self.records, [*batches], slopes.has_volumes)
            for some, bar in zip(rows, bars, strict=True):
                slopes.pull_back(bar, some, result)
        return {name: rows.reshape(len(rows), *shape) for name, rows in result.items()}

    @cached_property
    def _rock_slopes(self) -> RockSlopes:
        return RockSlopes(self.simulator.mesh, self._properties)

    @cached_property
    def _precision(self) -> type[np.floating]:
        return precision(self.records)

    def _sweeps(
        self, weights: Array, of_states: StateWeights | None
    ) -> Iterator[list[tuple[Array, Batch]]]:
        """The batches of each backward sweep, with their rows. Rows of no weight are left out."""
        days = ((weights != 0) * self._observed.days).max(axis=1, initial=0)
        by_states, width = np.full(len(weights), -1), lane_count(self._precision)
        if of_states:
            days = np.maximum(days, of_states.last_days)
            by_states = states.last_stages(self.simulator, of_states)
        # A batch joins at its latest date, so rows of like dates go together.
        order, stages = np.argsort(-days, kind="stable"), np.arange(len(self.records))
        vectors = 4 * len(self.rock.volume) + 3 * len(self.rock.transmissibility)
        most = width * max(int(SWEEP_BYTES / (LINE_BYTES * vectors)), 1)
        for first in range(0, len(order), most):
            rows = order[first : first + most]
            seeds = self._observed.seeds(self.records, weights[rows])
            by_wells = np.where(seeds.any(axis=(1, 2)), stages[:, None], -1).max(axis=0)
            last, part = np.maximum(by_wells, by_states[rows]), []
            live = np.flatnonzero(last >= 0)
            for some in (live[start : start + width] for start in range(0, len(live), width)):
                padded = np.zeros((*seeds.shape[:3], width), self._precision)
                padded[..., : len(some)] = seeds[..., some]
                add = None
                if of_states:
                    add = partial(states.add_weights, self.simulator, of_states, rows[some])
                part.append((rows[some], Batch(int(last[some].max()), padded, add)))
            if part:
                yield part
