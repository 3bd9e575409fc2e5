"""L-BFGS (thesis sec. 3.4.3), one iteration at a time.

SciPy's keeps its memory to itself, so it can neither resume from a checkpoint nor answer a failed
forward run with a shorter step.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mpshm.model.arrays import Array
from mpshm.model.errors import SimulationError

Objective = Callable[[Array], tuple[float, Array]]
MEMORY = 10
SUFFICIENT_DECREASE = 1e-4
MAX_TRIALS = 8


@dataclass
class Descent:
    """A point, its value and gradient, and the latest steps with their changes in gradient."""

    point: Array
    value: float
    gradient: Array
    steps: list[Array] = field(default_factory=list)
    changes: list[Array] = field(default_factory=list)

    def _direction(self, longest: float) -> Array:
        if not self.steps:
            return -self.gradient * (0.5 * longest / np.abs(self.gradient).max())
        pairs = [(s, y, np.vdot(s, y)) for s, y in zip(self.steps, self.changes, strict=True)]
        direction, shares = -self.gradient, []
        for step, change, curvature in reversed(pairs):
            shares.append(np.vdot(step, direction) / curvature)
            direction -= shares[-1] * change
        direction *= pairs[-1][2] / np.vdot(self.changes[-1], self.changes[-1])
        for (step, change, curvature), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - np.vdot(change, direction) / curvature) * step
        return direction * min(1.0, longest / np.abs(direction).max())

    def advance(self, objective: Objective, longest: float = 2.0) -> bool:
        """Take one step, of at most `longest` in any parameter. False if none descends."""
        if not self.gradient.any():
            return False
        step = self._direction(longest)
        for _ in range(MAX_TRIALS):
            slope = float(np.vdot(self.gradient, step))
            try:
                value, gradient = objective(self.point + step)
            except SimulationError:
                step = step / 4
                continue
            if value < self.value + SUFFICIENT_DECREASE * slope:
                self._move(step, value, gradient)
                return True
            vertex = -slope / (2 * (value - self.value - slope) or 1.0)
            step = step * (np.clip(vertex, 0.1, 0.5) if np.isfinite(vertex) else 0.1)
        return False

    def _move(self, step: Array, value: float, gradient: Array) -> None:
        change = gradient - self.gradient
        if np.vdot(step, change) > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            self.steps = [*self.steps, step][-MEMORY:]
            self.changes = [*self.changes, change][-MEMORY:]
        else:
            # Where the objective is concave, old pairs would keep the steps short.
            self.steps, self.changes = [], []
        self.point, self.value, self.gradient = self.point + step, value, gradient


def minimise(objective: Objective, start: Array, iterations: int) -> Descent:
    descent = Descent(start, *objective(start))
    for _ in range(iterations):
        if not descent.advance(objective):
            break
    return descent
