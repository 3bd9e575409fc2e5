"""Takes the continuous unknowns out of a linearised problem, in the space of the data.

With the notation of `LinearProblem`, the best step s for any residuals r leaves

    |W (r - J d / m)|**2 / 2  plus a constant,  where  W = (I + J C J' / m)**-0.5.

The facies are fitted to that. W shrinks what the continuous unknowns can explain, so the facies
are not asked to.
"""

import numpy as np

from mpshm.model.arrays import Array
from mpshm.solvers.linear_problem import LinearProblem, Step
from mpshm.unknowns.contract import Unknowns


class Elimination:
    """`rows` are J, and `residuals` are r at the accepted model. The damping m is the least that
    keeps their own step within `radius`, times the square root of the degrees of freedom."""

    def __init__(
        self,
        unknowns: Unknowns,
        rows: Array,
        residuals: Array,
        departure: Array,
        dual: Array,
        radius: float,
    ) -> None:
        self._unknowns, self._rows, self._gram = unknowns, rows, unknowns.gram(rows)
        self._departure, self._dual = departure, dual
        alone = self._problem(residuals)
        self.damping = alone.damping_for(radius * np.sqrt(alone.freedom))
        values, vectors = np.linalg.eigh(self._gram)
        roots = np.sqrt(1 + np.maximum(values, 0) / self.damping)
        self.matrix = (vectors / roots) @ vectors.T
        """W, which is symmetric."""
        self._explained = rows @ departure.astype(np.float32) / self.damping

    def reduced(self, residuals: Array) -> Array:
        """`W (r - J d / m)`. Multiplied by W once more, it is `r + J s`."""
        return self.matrix @ (residuals - self._explained)

    def step(self, residuals: Array) -> Step:
        return self._problem(residuals).step(self.damping)

    def _problem(self, residuals: Array) -> LinearProblem:
        return LinearProblem(
            [self._rows],
            np.ones(len(residuals)),
            self._gram,
            residuals,
            self._departure,
            self._dual,
            lambda vector: self._unknowns.apply_covariance(vector[None])[0],
        )
