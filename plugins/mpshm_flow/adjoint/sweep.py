"""Gradients of the data by cell properties and parameters, from one backward pass over a run."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from mpshm.numerics import Array
from mpshm_flow.adjoint.backward import BackwardStep
from mpshm_flow.adjoint.connection_factors import ConnectionFactors
from mpshm_flow.adjoint.data import Data
from mpshm_flow.adjoint.rock import RockChain
from mpshm_flow.adjoint.scalars import Scalar
from mpshm_flow.adjoint.states import StateSeeds
from mpshm_flow.equations.gradients import Gradients
from mpshm_flow.equations.step import steps_backwards
from mpshm_flow.linear.rows import LANES
from mpshm_flow.linear.system import Solvers
from mpshm_flow.physics.cells import Cells
from mpshm_flow.physics.trajectory import Trajectory

GRADIENT_TOLERANCE = 3e-5
ROW_TOLERANCE = 4e-4
"""Relative residuals. Rows of a Jacobian only feed a linear model, and there are many of them."""
CELL_ROWS_AT_ONCE = 10_000_000
"""Cells times gradients in one pass, at about 80 bytes each. More gradients take more passes."""


class Adjoint:
    """The derivatives of one run's data by the cell properties it was given, and by `scalars`."""

    def __init__(
        self, run: Trajectory, data: Data, rock: RockChain, scalars: Mapping[str, Scalar]
    ) -> None:
        self._run, self._data, self._rock, self._scalars = run, data, rock, scalars
        self._variations = [scalar.variation for scalar in scalars.values()]
        self._variations += filter(None, [rock.response.leverett])
        self._factors = ConnectionFactors(run, self._variations)

    def pullback_many(self, weights: Array, seeds: StateSeeds | None = None) -> dict[str, Array]:
        """For `(k, N)` weights: `(k, nx, ny, nz)` by property, and `(k,)` by parameter."""
        weights = np.asarray(weights, dtype=float)
        if weights.ndim != 2 or weights.shape[1] != len(self._data.steps):
            raise ValueError(f"Give one weight for each of the {len(self._data.steps)} data.")
        shape = (len(weights), *self._run.network.index.shape)
        result = {name: np.zeros(shape) for name in self._run.reservoir.given}
        result |= {name: np.zeros(len(weights)) for name in self._scalars}
        if not result:
            return result
        # A row enters the pass at the step of its last datum, so rows of a date go together.
        entries = np.where(weights != 0, self._data.steps, -1).max(axis=1)
        if seeds is not None:
            entries = np.maximum(entries, seeds.entries)
        order = np.argsort(-entries, kind="stable")[: np.sum(entries >= 0)]
        width = 1 if len(order) == 1 else LANES
        batches = [order[start : start + width] for start in range(0, len(order), width)]
        size = len(self._run.network) * (1 + sum(v.has_direction for v in self._variations) / 10)
        at_once = max(1, int(CELL_ROWS_AT_ONCE / (LANES * size)))
        for start in range(0, len(batches), at_once):
            some = batches[start : start + at_once]
            columns = (_columns(weights[rows], width) for rows in some)
            found = [Gradients(self._run, self._variations, each) for each in columns]
            self._sweep(found, some, entries, seeds)
            for rows, gradients in zip(some, found, strict=True):
                for name, values in self._by_inputs(gradients).items():
                    result[name][rows] = values[: len(rows)]
        return result

    def _sweep(
        self, batches: list[Gradients], rows: list[Array], steps: Array, seeds: StateSeeds | None
    ) -> None:
        """`rows` are those of each batch, and `steps` tells where each row enters."""

        def add_states(number: int, cells: Cells) -> None:
            for gradients, own in zip(batches, rows, strict=True):
                if seeds is not None:
                    seeds.add(number, cells, own, gradients.earlier.by_cells)

        entries, width = [steps[own[0]] for own in rows], batches[0].weights.shape[1]
        solvers = Solvers(GRADIENT_TOLERANCE if width == 1 else ROW_TOLERANCE)
        with ThreadPoolExecutor(min(numba.get_num_threads(), len(batches))) as pool:
            for step in steps_backwards(self._run, self._variations, entries[0]):
                elasticities = self._factors.elasticities(self._run.days[step.number])
                backward = BackwardStep(step, self._data, elasticities, solvers)
                entered = sum(entry >= step.number for entry in entries)
                add_states(step.number + 1, step.after)
                list(pool.map(backward, batches[:entered]))
        add_states(0, step.before)

    def _by_inputs(self, found: Gradients) -> dict[str, Array]:
        first = self._run.reservoir.cells.directions
        by_direction = iter(found.earlier.by_cells[:, first:].swapaxes(0, 1))
        result = {}
        for (name, scalar), direct in zip(self._scalars.items(), found.by_scalar, strict=False):
            result[name] = direct + scalar.faces @ found.by_face + scalar.volumes @ found.by_volume
            if scalar.variation.has_direction:
                result[name] += next(by_direction).sum(axis=0)
        if self._run.reservoir.given:
            result |= self._rock.gradients(found, next(by_direction, None))
        return result


def _columns(rows: Array, width: int) -> Array:
    padded = np.zeros((rows.shape[1], width))
    padded[:, : len(rows)] = rows.T
    return padded
