"""A system whose last nodes' first equations have further slopes, of low rank."""

import numpy as np

from mpshm.numerics import Array
from mpshm_flow.linear.rows import LANES
from mpshm_flow.linear.system import System


class CoupledSystem:
    """Solves `(J + U V')' m = g` by Woodbury's identity, where `system` solves `J' m = g`.

    `rows` is the `(last nodes, rank)` part of U that is not zero, and `columns` is V, as
    `(nodes, size, rank)`.
    """

    def __init__(self, system: System, rows: Array, columns: Array) -> None:
        self._system, self._rows = system, rows
        rank = columns.shape[2]
        width = 1 if rank == 1 else LANES
        padded = np.pad(columns, ((0, 0), (0, 0), (0, -rank % width)))
        solved = [system.solve(padded[..., n : n + width].copy()) for n in range(0, rank, width)]
        responses = np.concatenate(solved, axis=2)[..., :rank]
        self._corrections = responses @ np.linalg.pinv(np.eye(rank) + self._project(responses))

    def solve(self, gradients: Array) -> Array:
        """For `(nodes, size, k)` right-hand sides."""
        uncoupled = self._system.solve(gradients)
        return uncoupled - self._corrections @ self._project(uncoupled)

    def _project(self, multipliers: Array) -> Array:
        return self._rows.T @ multipliers[-len(self._rows) :, 0]
