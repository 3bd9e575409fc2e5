"""Solving `J' m = g`: directly for small models, iteratively for the rest."""

import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, spilu, splu

from mpshm import SimulationError
from mpshm.numerics import Array
from mpshm_flow.linear.gmres import Gmres
from mpshm_flow.linear.pattern import Pattern
from mpshm_flow.linear.preconditioner import Preconditioner, interpolations, pressure_part
from mpshm_flow.linear.rows import Rows
from mpshm_flow.linear.scaling import recombine

DIRECT_UP_TO = 6000
"""Unknowns."""
MOST_FILL = 400_000
"""Entries. Past so many in the factors, as in a 3D grid, iterating is faster."""
COMPLETE_FALL_BACK_UP_TO = 60_000
"""Where multigrid fails, so many are solved directly, and more with a nearly complete LU."""
MOST_FAILURES = 3
"""After so many steps on which multigrid failed, the rest of the pass does not try it."""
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
        self.failures = self._age = self._fill = 0
        self._wells: set[int] | None = None
        self._spaces: dict[tuple[int, int, Any], Gmres] = {}

    def prepare(self, pattern: Pattern, blocks: Array, balances: Array) -> "System":
        """Take on one step's Jacobian; see `recombine`."""
        scaling, matrix = recombine(pattern, blocks, balances)
        if matrix.shape[0] <= DIRECT_UP_TO and self._fill <= MOST_FILL:
            system = DirectSystem(scaling, matrix)
            self._fill = system.fill
            return system
        if self.failures >= MOST_FAILURES:
            return fall_back(scaling, matrix, self.tolerance)
        # A well that opens, or changes between rate and pressure control, needs other levels.
        linked = blocks[pattern.link_slots[:, 0, 1], :, 0].any(axis=1)
        wells = set(pattern.equations[pattern.link_slots[linked, 1, 0]].tolist())
        if self._age >= STEPS_PER_COARSENING or wells != self._wells:
            self.levels = interpolations(pressure_part(matrix, blocks.shape[1]))
            self._age, self._wells = 0, wells
        self._age += 1
        return IterativeSystem(scaling, matrix, self)

    def space(self, shape: tuple[int, ...], dtype: Any) -> Gmres:
        key = (threading.get_ident(), shape[1], dtype)
        space = self._spaces[key] = self._spaces.get(key) or Gmres(shape[0], shape[1], dtype)
        return space

    def forget(self) -> None:
        """Drop the Krylov spaces, in which an overflow may have left NaN."""
        self._spaces = {}


class System(ABC):
    """`matrix` is the transpose of S J, for the block-diagonal `scaling` S."""

    def __init__(self, scaling: Array, matrix: sparse.csr_array) -> None:
        self._scaling, self._unscaling, self._matrix = scaling, scaling.mT.copy(), matrix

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
        self.fill: int = self._factors.nnz

    def _solve(self, targets: Array) -> Array:
        return np.ascontiguousarray(self._factors.solve(targets))


class ThresholdSystem(System):
    """GMRES with an LU factorisation that drops only small entries. Slow, but hard to stall."""

    def __init__(self, scaling: Array, matrix: sparse.csr_array, tolerance: float) -> None:
        super().__init__(scaling, matrix)
        self._tolerance = tolerance
        try:
            factors = spilu(
                matrix.tocsc(), 1e-6, 30, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-8
            )
        except (RuntimeError, MemoryError) as error:
            raise SimulationError(f"The adjoint has no solution: {error}.", simulations=0) from None
        self._preconditioner = LinearOperator(matrix.shape, factors.solve, dtype=float)

    def _solve(self, targets: Array) -> Array:
        options = {"rtol": self._tolerance, "restart": 50, "maxiter": MOST_CYCLES}
        columns = [gmres(self._matrix, t, M=self._preconditioner, **options)[0] for t in targets.T]
        solution = np.column_stack(columns)
        goals = STILL_USEFUL * self._tolerance * _lengths(targets)
        if not (_lengths(targets - self._matrix @ solution) <= goals).all():
            raise SimulationError("The adjoint's linear solver did not converge.", simulations=0)
        return solution


def fall_back(scaling: Array, matrix: sparse.csr_array, tolerance: float) -> System:
    """A solver that does not rely on pressure's equations being those of diffusion."""
    if matrix.shape[0] <= COMPLETE_FALL_BACK_UP_TO:
        return DirectSystem(scaling, matrix)
    return ThresholdSystem(scaling, matrix, tolerance)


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

    @cached_property
    def _stronger(self) -> System:
        self._shared.failures += 1
        return fall_back(self._scaling, self._matrix, self._shared.tolerance)

    def _solve(self, targets: Array) -> Array:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if (solution := self._iterate(targets)) is not None:
                return solution
        return self._stronger._solve(targets)

    def _iterate(self, targets: Array) -> Array | None:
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
            if not np.isfinite(lengths).all():
                self._shared.forget()
                return None
        return solution if (lengths <= STILL_USEFUL * goals).all() else None


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("nk,nk->k", columns, columns))
