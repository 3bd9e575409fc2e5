"""Levenberg-Marquardt steps, worked out in the space of the data.

With C the prior covariance, d the way from the member's draw, and J and r the perturbed
residuals' slopes and values, a step s with damping m - 1 minimises

    |r + J s|**2 + (d + s)' C^-1 (d + s) + (m - 1) s' C^-1 s.

C is only ever applied. Each vector v is kept with its dual, `C^-1 v`, which gives its length.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from mpshm.model.arrays import Array

Operator = Callable[[Array], Array]
ARMIJO, BACKTRACKS = 1e-4, 8


@dataclass(frozen=True)
class Step:
    """`change` is `J s`, and `gain` the fall of the objective that is predicted."""

    shift: Array
    dual: Array
    change: Array
    gain: float

    @property
    def length(self) -> float:
        return float(np.sqrt(max(float(self.shift @ self.dual), 0.0)))


class LinearProblem:
    """J is `scales[:, None] * vstack(blocks)`, and `gram` is `vstack(blocks) C vstack(blocks)'`."""

    def __init__(
        self,
        blocks: Sequence[Array],
        scales: Array,
        gram: Array,
        residuals: Array,
        departure: Array,
        dual: Array,
        covariance: Operator,
    ) -> None:
        self._blocks, self._scales, self._covariance = blocks, scales, covariance
        self._residuals, self._departure, self._dual = residuals, departure, dual
        values, self._vectors = np.linalg.eigh(gram * np.outer(scales, scales))
        self._values = np.maximum(values, 0)
        self._explained = self._times(departure)

    @cached_property
    def freedom(self) -> float:
        """How many directions the data constrain; at least one."""
        return max(float(np.sum(self._values / (1 + self._values))), 1.0)

    def predict(self, damping: float) -> tuple[float, float, Array]:
        """The length, the gain and `J s` of a step, with no work on the grid."""
        weights, m = self._weights(damping), damping
        through_data = self._vectors @ (self._values * (self._vectors.T @ weights))
        change = -self._explained / m - through_data
        distance, mixed = float(self._departure @ self._dual), float(self._explained @ weights)
        squared = max(distance / m**2 + 2 * mixed / m + weights @ through_data, 0.0)
        rise = -distance / m - mixed + squared / 2 + change @ (self._residuals + change / 2)
        return float(np.sqrt(squared)), -float(rise), change

    def damping_for(self, length: float) -> float:
        """The least m at which the step is no longer than this."""

        def excess(exponent: float) -> float:
            return self.predict(np.exp(exponent))[0] - length

        if excess(0.0) <= 0 or excess(40.0) >= 0:
            return 1.0 if excess(0.0) <= 0 else float(np.exp(40.0))
        return float(np.exp(brentq(excess, 0.0, 40.0, xtol=1e-2)))

    def step(self, damping: float) -> Step:
        _, gain, change = self.predict(damping)
        pulled = self._transposed(self._weights(damping))
        shift = -self._departure / damping - self._covariance(pulled)
        return Step(shift, -self._dual / damping - pulled, change, gain)

    def step_with(
        self,
        direct: Callable[[Array], tuple[float, Array]],
        damping: float,
        iterations: int,
        may_run: Callable[[], bool],
    ) -> Step:
        """As `step`, with a further misfit `direct(s)` that is not linearised.

        It is L-BFGS, which starts from the inverse Hessian of everything else.
        """

        def objective(shift: Array, dual: Array) -> tuple[float, Array]:
            misfit, gradient = direct(shift)
            after = self._residuals + self._times(shift)
            value = misfit + after @ after / 2 + shift @ (self._dual + damping * dual / 2)
            return value, gradient + self._transposed(after) + self._dual + damping * dual

        shift, dual = np.zeros_like(self._dual), np.zeros_like(self._dual)
        value, gradient = objective(shift, dual)
        first = value
        pairs: list[tuple[Array, Array, Array]] = []
        for _ in range(iterations):
            way, dual_way = self._direction(gradient, pairs, damping)
            slope, size = float(gradient @ way), 1.0
            if not pairs:  # Nothing is known yet of the direct term's curvature.
                size = min(1.0, 1 / np.sqrt(max(float(way @ dual_way), 1e-30)))
            for _ in range(BACKTRACKS):
                if slope >= 0 or not may_run():
                    break
                new_value, new_gradient = objective(shift + size * way, dual + size * dual_way)
                if new_value <= value + ARMIJO * size * slope:
                    if (new_gradient - gradient) @ way > 0:
                        pairs.append((size * way, size * dual_way, new_gradient - gradient))
                    shift, dual = shift + size * way, dual + size * dual_way
                    value, gradient, size = new_value, new_gradient, 0.0
                    break
                size /= 4
            if size:
                break
        gain = first - value + (damping - 1) * float(shift @ dual) / 2
        return Step(shift, dual, self._times(shift), float(gain))

    def _direction(
        self, gradient: Array, pairs: list[tuple[Array, Array, Array]], damping: float
    ) -> tuple[Array, Array]:
        def inverse_hessian(vector: Array) -> tuple[Array, Array]:
            seen = self._vectors.T @ self._times(self._covariance(vector))
            dual = vector - self._transposed(self._vectors @ (seen / (damping + self._values)))
            return self._covariance(dual) / damping, dual / damping

        rest, shares = -gradient, []
        for shift, _, growth in reversed(pairs):
            shares.append(shift @ rest / (shift @ growth))
            rest = rest - shares[-1] * growth
        way, dual = inverse_hessian(rest)
        if pairs:
            shift, _, growth = pairs[-1]
            scale = shift @ growth / (growth @ inverse_hessian(growth)[0])
            way, dual = scale * way, scale * dual
        for (shift, dual_shift, growth), share in zip(pairs, reversed(shares), strict=True):
            amount = share - growth @ way / (shift @ growth)
            way, dual = way + amount * shift, dual + amount * dual_shift
        return way, dual

    def _weights(self, damping: float) -> Array:
        innovation = self._vectors.T @ (self._residuals - self._explained / damping)
        return self._vectors @ (innovation / (damping + self._values))

    def _times(self, vector: Array) -> Array:
        single = vector.astype(np.float32)
        return self._scales * np.concatenate([[], *(block @ single for block in self._blocks)])

    def _transposed(self, weights: Array) -> Array:
        scaled, result, first = (self._scales * weights).astype(np.float32), 0 * self._dual, 0
        for block in self._blocks:
            result += scaled[first : first + len(block)] @ block
            first += len(block)
        return result
