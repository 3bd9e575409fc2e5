"""Gradients of the data by cell properties, from one backward pass over a run."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from mpshm_flow.adjoint.backward import BackwardStep, Gradients
from mpshm_flow.adjoint.data import Data
from mpshm_flow.adjoint.parameters import Parameters
from mpshm_flow.adjoint.trajectory import Trajectory
from mpshm_flow.linear.rows import LANES
from mpshm_flow.linear.system import Solvers
from mpshm_flow.physics.dual import Array

GRADIENT_TOLERANCE = 3e-5
ROW_TOLERANCE = 4e-4
"""Relative residuals. Rows of a Jacobian only feed a linear model, and there are many of them."""
CELL_ROWS_AT_ONCE = 10_000_000
"""Cells times gradients in one pass, at about 80 bytes each. More gradients take more passes."""


class Adjoint:
    """The derivatives of one run's data by the properties that were `given`."""

    def __init__(
        self, run: Trajectory, data: Data, parameters: Parameters, given: list[str]
    ) -> None:
        self._run, self._data, self._parameters, self._given = run, data, parameters, given

    def pullback(self, weights: Array) -> dict[str, Array]:
        rows = self.pullback_many(np.reshape(weights, (1, -1)))
        return {name: row[0] for name, row in rows.items()}

    def jacobian(self) -> dict[str, Array]:
        return self.pullback_many(np.eye(len(self._data.steps)))

    def pullback_many(self, weights: Array) -> dict[str, Array]:
        weights = np.asarray(weights, dtype=float)
        if weights.ndim != 2 or weights.shape[1] != len(self._data.steps):
            raise ValueError(f"Give one weight for each of the {len(self._data.steps)} data.")
        shape = (len(weights), *self._run.network.index.shape)
        result = {name: np.zeros(shape) for name in self._given}
        # A row enters the pass at the step of its last datum, so rows of a date go together.
        entries = np.where(weights != 0, self._data.steps, -1).max(axis=1)
        order = np.argsort(-entries, kind="stable")[: np.sum(entries >= 0)]
        width = 1 if len(order) == 1 else LANES
        batches = [order[start : start + width] for start in range(0, len(order), width)]
        at_once = max(1, CELL_ROWS_AT_ONCE // (LANES * len(self._run.network)))
        for start in range(0, len(batches), at_once):
            some = batches[start : start + at_once]
            found = [Gradients(self._run, _columns(weights[rows], width)) for rows in some]
            self._sweep(found, [entries[rows[0]] for rows in some], width)
            for rows, gradients in zip(some, found, strict=True):
                for name, fields in self._parameters.gradients(gradients, self._given).items():
                    result[name][rows] = fields[: len(rows)]
        return result

    def _sweep(self, batches: list[Gradients], entries: list[int], width: int) -> None:
        solvers = Solvers(GRADIENT_TOLERANCE if width == 1 else ROW_TOLERANCE)
        with ThreadPoolExecutor(min(numba.get_num_threads(), len(batches))) as pool:
            for step in self._run.backwards(entries[0]):
                elasticities = self._parameters.elasticities(step.operation.wells)
                backward = BackwardStep(step, self._data, elasticities, solvers)
                entered = sum(entry >= step.number for entry in entries)
                list(pool.map(backward, batches[:entered]))


def _columns(rows: Array, width: int) -> Array:
    padded = np.zeros((rows.shape[1], width))
    padded[:, : len(rows)] = rows.T
    return padded
