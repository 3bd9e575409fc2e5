"""Levenberg-Marquardt steps, worked out in the space of the data.

With C the prior covariance, d the way from the member's draw, and J and r the perturbed
residuals' slopes and values, a step s with damping m - 1 minimises

    |r + J s|**2 + (d + s)' C^-1 (d + s) + (m - 1) s' C^-1 s.

C is only ever applied. Each vector v is kept with its dual, `C^-1 v`, which gives its length.

Where values are held within bounds, the data feel only the part of a step that lies inside them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from mpshm.model.arrays import Array

Operator = Callable[[Array], Array]
ARMIJO, BACKTRACKS = 1e-4, 8
NEGLIGIBLE = 0.02
"""A share of a step's gain: bounds that cost less are ignored, and a search that adds less ends."""


@dataclass(frozen=True)
class Step:
    """`change` is that of the residuals and `gain` the fall of the objective, as predicted."""

    shift: Array
    dual: Array
    change: Array
    gain: float

    @property
    def length(self) -> float:
        return float(np.sqrt(max(float(self.shift @ self.dual), 0.0)))


class LinearProblem:
    """J is `scales[:, None] * vstack(blocks)`, and `gram` is `vstack(blocks) C vstack(blocks)'`.

    `room`, `(2, size)`, is the way from here to the bounds. J holds the slopes inside them.
    """

    def __init__(
        self,
        blocks: Sequence[Array],
        scales: Array,
        gram: Array,
        residuals: Array,
        departure: Array,
        dual: Array,
        covariance: Operator,
        room: Array | None = None,
    ) -> None:
        self._blocks, self._scales, self._covariance = blocks, scales, covariance
        self._residuals, self._departure, self._dual = residuals, departure, dual
        values, self._vectors = np.linalg.eigh(gram * np.outer(scales, scales))
        self._values = np.maximum(values, 0)
        self._explained, self._room = self._times(departure), room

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

    def cautious_damping(self, error: float) -> float:
        """The m that gains most, if a prediction's misfit is `error * length**4` too low."""

        def net_gain(damping: float) -> float:
            length, gain, _ = self.predict(damping)
            return gain - error * length**4

        return float(max(np.exp(np.arange(0.0, 20.0, 0.25)), key=net_gain))

    def step(self, damping: float) -> Step:
        """With no regard to bounds."""
        _, gain, change = self.predict(damping)
        pulled = self._transposed(self._weights(damping))
        shift = -self._departure / damping - self._covariance(pulled)
        return Step(shift, -self._dual / damping - pulled, change, gain)

    def felt(self, step: Step) -> Step:
        """The step, with the change and the gain that the bounds leave of it."""
        change = self._times(self._inside(step.shift)[0])
        squares = [float(np.sum((self._residuals + one) ** 2)) for one in (step.change, change)]
        return replace(step, change=change, gain=step.gain + (squares[0] - squares[1]) / 2)

    def step_within_bounds(self, damping: float, iterations: int) -> Step:
        free = self.step(damping)
        felt = self.felt(free)
        if abs(free.gain - felt.gain) <= NEGLIGIBLE * free.gain:
            return felt
        return self.step_with(None, damping, iterations, lambda: True)

    def step_with(
        self,
        direct: Callable[[Array], tuple[float, Array]] | None,
        damping: float,
        iterations: int,
        may_run: Callable[[], bool],
    ) -> Step:
        """As `step`, within the bounds, and with any further misfit `direct(s)`.

        It is L-BFGS, which starts from the inverse Hessian of everything else.
        """

        def objective(shift: Array, dual: Array) -> tuple[float, Array]:
            misfit, gradient = direct(shift) if direct else (0.0, 0 * shift)
            inside, slopes = self._inside(shift)
            after = self._residuals + self._times(inside)
            value = misfit + after @ after / 2 + shift @ (self._dual + damping * dual / 2)
            return value, gradient + slopes * self._transposed(after) + self._dual + damping * dual

        shift, dual = np.zeros_like(self._dual), np.zeros_like(self._dual)
        value, gradient = objective(shift, dual)
        values = [value]
        pairs: list[tuple[Array, Array, Array]] = []
        for _ in range(iterations):
            way, dual_way = self._direction(gradient, pairs, damping)
            slope, size = float(gradient @ way), 1.0
            if direct and not pairs:  # Nothing is known yet of the direct term's curvature.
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
            values.append(value)
            lately = values[-6] - value if len(values) > 5 else np.inf
            if size or (not direct and lately < NEGLIGIBLE * min(values[0] - value, value)):
                break
        gain = values[0] - value + (damping - 1) * float(shift @ dual) / 2
        return Step(shift, dual, self._times(self._inside(shift)[0]), float(gain))

    def _inside(self, shift: Array) -> tuple[Array, Array | float]:
        """The part of a shift that lies within the bounds, and its slopes."""
        if self._room is None:
            return shift, 1.0
        held = np.clip(shift, *self._room)
        return held - np.clip(0.0, *self._room), held == shift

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
