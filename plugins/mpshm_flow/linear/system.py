"""Solving `J' m = g`: directly for small models, iteratively for the rest."""

import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mpshm import SimulationError
from mpshm_flow.linear.gmres import Gmres
from mpshm_flow.linear.pattern import Pattern
from mpshm_flow.linear.preconditioner import Preconditioner, interpolations, pressure_part
from mpshm_flow.linear.rows import Rows
from mpshm_flow.linear.scaling import recombine
from mpshm_flow.physics.dual import Array

DIRECT_UP_TO = 6000
"""Unknowns."""
STEPS_PER_COARSENING = 10
MOST_CYCLES = 10
SINGLE_PRECISION_REACH = 2e-5
LEAST_PROGRESS = 0.1
"""A cycle that leaves more than this share of a residual has stalled."""
STILL_USEFUL = 100
"""How many times the tolerance a residual may be when the cycles run out."""


class Solvers:
    """What the steps of one backward pass share: multigrid levels, and each thread's memory."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.levels: list[sparse.csr_array] = []
        self._prepared = 0
        self._spaces: dict[tuple[int, Any], Gmres] = {}

    def prepare(self, pattern: Pattern, blocks: Array, balances: Array) -> "System":
        """Take on one step's Jacobian; see `recombine`."""
        scaling, matrix = recombine(pattern, blocks, balances)
        if matrix.shape[0] <= DIRECT_UP_TO:
            return DirectSystem(scaling, matrix)
        if self._prepared % STEPS_PER_COARSENING == 0:
            self.levels = interpolations(pressure_part(matrix, blocks.shape[1]))
        self._prepared += 1
        return IterativeSystem(scaling, matrix, self)

    def space(self, shape: tuple[int, ...], dtype: Any) -> Gmres:
        key = (threading.get_ident(), dtype)
        if key not in self._spaces:
            self._spaces[key] = Gmres(shape[0], shape[1], dtype)
        return self._spaces[key]


class System(ABC):
    """`matrix` is the transpose of S J, for the block-diagonal `scaling` S."""

    def __init__(self, scaling: Array, matrix: sparse.csr_array) -> None:
        self._unscaling, self._matrix = scaling.mT.copy(), matrix

    def solve(self, gradients: Array) -> Array:
        """For `(nodes, size, k)` right-hand sides."""
        solution = self._solve(gradients.reshape(-1, gradients.shape[2]))
        return self._unscaling @ solution.reshape(gradients.shape)

    @abstractmethod
    def _solve(self, targets: Array) -> Array: ...


class DirectSystem(System):
    def __init__(self, scaling: Array, matrix: sparse.csr_array) -> None:
        super().__init__(scaling, matrix)
        try:
            self._factors = splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-8, relax=1, panel_size=4
            )
        except RuntimeError as error:
            raise SimulationError(f"The adjoint has no solution: {error}.", simulations=0) from None

    def _solve(self, targets: Array) -> Array:
        return np.ascontiguousarray(self._factors.solve(targets))


class IterativeSystem(System):
    """Residuals are in double precision. Corrections are in single for as long as that works."""

    def __init__(self, scaling: Array, matrix: sparse.csr_array, shared: Solvers) -> None:
        super().__init__(scaling, matrix)
        self._shared, self._levels, self._size = shared, shared.levels, scaling.shape[1]
        self._exact = Rows.of(matrix, np.float64)
        self._single = Preconditioner(matrix, self._size, self._levels, np.float32)

    @cached_property
    def _double(self) -> Preconditioner:
        levels = interpolations(pressure_part(self._matrix, self._size))
        return Preconditioner(self._matrix, self._size, levels, np.float64)

    def _solve(self, targets: Array) -> Array:
        solution, residual = np.zeros_like(targets), targets.copy()
        lengths = _lengths(residual)
        goals, stalled = self._shared.tolerance * lengths, False
        for _ in range(MOST_CYCLES):
            if (lengths <= goals).all():
                break
            preconditioner = self._double if stalled else self._single
            space = self._shared.space(targets.shape, preconditioner.matrix.values.dtype)
            scales = np.where(lengths > 0, lengths, np.inf)
            relative = np.where(lengths > 0, 0.9 * goals / scales, 1.0)
            if not stalled:
                relative = np.maximum(relative, SINGLE_PRECISION_REACH)
            correction = space.cycle(preconditioner, residual / scales, relative)
            solution += correction * lengths
            self._exact.sweep(targets, solution, residual)
            before, lengths = lengths, _lengths(residual)
            stalled |= not (lengths <= np.maximum(goals, LEAST_PROGRESS * before)).all()
        if not (lengths <= STILL_USEFUL * goals).all():
            raise SimulationError("The adjoint's linear solver did not converge.", simulations=0)
        return solution


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("nk,nk->k", columns, columns))
