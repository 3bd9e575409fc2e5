"""A forward model's gradient, measured against central differences of its own runs."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from mpshm.forward.contract import ForwardModel, Response
from mpshm.model.arrays import Array, Properties, Shape
from mpshm.model.errors import UnsupportedError
from mpshm.model.facies import FRACTIONS, LOGARITHMIC

PROBES = 3
_RESOLUTION = 1e-5
"""A change below this share of the values is lost in the rounding of a float32 summary."""
RETRY_FACTOR = 4.0
MOST_DISAGREEING = 5
"""Data that may be set apart from the rest, if they are no more than a fifth of all."""
_MOST_ROWS, _MOST_ENTRIES = 256, 5e6
"""Of a Jacobian that is built whole, to find the data that disagree."""


def rough_field(shape: Shape, rng: np.random.Generator) -> Array:
    """Random values within 2.5 of 0. Broad features move the data; noise tells cells apart."""
    broad = gaussian_filter(rng.standard_normal(shape), np.minimum(np.divide(shape, 10), 5))
    broad = (broad - broad.mean()) / (broad.std() or 1.0)
    return np.clip(broad + 0.5 * rng.standard_normal(shape), -2.5, 2.5)


def as_inputs(model: ForwardModel, given: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """A single number fills the grid, unless it is one of the model's parameters."""
    return {
        name: np.asarray(a, float) if name in model.parameter_names else model.grid.field(a, name)
        for name, a in given.items()
    }


def pullback_of(response: Response) -> Callable[[Array], Properties] | None:
    """The response's pullback, made from whichever derivative it offers."""
    if response.pullback:
        return response.pullback
    if many := response.pullback_many:
        return lambda weights: {name: rows[0] for name, rows in many(weights[None]).items()}
    if response.jacobian:
        jacobian = response.jacobian()
        return lambda weights: {name: np.tensordot(weights, j, 1) for name, j in jacobian.items()}
    return None


@dataclass(frozen=True)
class Slope:
    """The data's change over a `shift` of the properties, in units of their errors.

    `error` is the relative error of the gradient. `along` is the unit vector of the change, and
    `predicted` the gradient's change along it. `size` is the length of the change, or the least
    that can be resolved. `forward` is the one-sided change, and `change` the one that is compared.
    `misses` are the gradient's errors on random sums of the data.
    """

    shift: Properties
    error: float
    along: Array
    predicted: float
    size: float
    forward: Array
    change: Array
    misses: Array


@dataclass(frozen=True)
class Disagreement:
    """The few `data` whose gradient is off, worst first, and its `error` for all the others.

    `kinked` tells for each whether the cause is a change of its own slope within the step.
    """

    data: Array
    kinked: Array
    error: float


class Differences:
    """Runs of a model around one point, each from the same `memory`."""

    def __init__(
        self, model: ForwardModel, properties: Properties, response: Response, seed: int
    ) -> None:
        pullback = pullback_of(response)
        if pullback is None:
            raise UnsupportedError(f"Model '{model.name}' gives no gradient to measure.")
        self.model, self.properties, self.pullback = model, properties, pullback
        self.simulations, self._response = 0, response
        self._rng = np.random.default_rng(seed)
        self._errors = model.observations.errors
        self._base = response.values / self._errors
        self.weights = self._rng.choice([-1.0, 1.0], (PROBES, len(self._base))) / self._errors
        self.gradients = [deepcopy(pullback(row.copy())) for row in self.weights]

    def direction(self, names: Iterable[str]) -> Properties:
        """A random change of these properties, in proportion to their values."""
        grid = self.model.grid
        return {
            name: rough_field(grid.shape, self._rng)
            * _scale(name, self.properties[name])
            * grid.active
            if np.ndim(self.properties[name])
            else np.asarray(abs(self.properties[name]) or 1.0)
            for name in names
        }

    def change(self, shift: Properties, times: float) -> Array:
        """One run: how `times * shift` changes the data, in units of their errors."""
        moved = {name: x + times * shift.get(name, 0.0) for name, x in self.properties.items()}
        memory = deepcopy(self.model.memory)
        try:
            response = self.model.simulate(moved)
        finally:
            self.model.memory = memory
        self.simulations += response.simulations
        return response.values / self._errors - self._base

    def slope(self, direction: Properties, step: float, *, central: bool = True) -> Slope:
        """The error `|J s - c| / |c|`, with `c = (f(x + s) - f(x - s)) / 2` or else one-sided.

        A pullback gives only projections of `J s`. That on `c` shows a wrong sign or scale; those
        on random signs have a mean square of `|J s - c|**2`. No cancellation can shrink `|c|`.
        """
        shift = {name: step * values for name, values in direction.items()}
        forward = self.change(shift, 1.0)
        change = (forward - self.change(shift, -1.0)) / 2 if central else forward
        length = float(np.linalg.norm(change))
        along = change / (length or 1.0)
        predicted = _dot(self.pullback(along / self._errors), shift) if length else 0.0
        probed = np.array([_dot(gradient, shift) for gradient in self.gradients])
        misses = probed - self.weights @ (change * self._errors)
        miss = np.max([abs(predicted - length), np.sqrt(np.mean(misses**2))])
        size = max(length, self._least_change)
        return Slope(shift, float(miss / size), along, predicted, size, forward, change, misses)

    def retried(self, slope: Slope, tolerance: float) -> tuple[Slope, float]:
        """The best of this slope and, if it is doubtful, others; and its step as a multiple.

        A kink or curvature fades at a shorter step, and a solver's noise at a longer. A fault
        stays. Each retry costs two runs.
        """
        if slope.error <= tolerance:
            return slope, 1.0
        tried = [(slope, 1.0), (self.slope(slope.shift, 1 / RETRY_FACTOR), 1 / RETRY_FACTOR)]
        if not tried[1][0].error <= max(tolerance, slope.error / 2):
            tried.append((self.slope(slope.shift, RETRY_FACTOR), RETRY_FACTOR))
        return min(tried, key=lambda pair: pair[0].error)

    def disagreement(self, slope: Slope, tolerance: float) -> Disagreement | None:
        """The fewest data without which a central slope is within `tolerance`."""
        bends = np.abs(slope.forward - slope.change)
        suspects, predicted = self._predicted_changes(slope, bends)
        misses = predicted - slope.change[suspects]
        worst = np.argsort(-np.abs(misses))[: min(MOST_DISAGREEING, len(bends) // 5)]
        for count in range(1, len(worst) + 1):
            data, own = suspects[worst[:count]], misses[worst[:count]]
            length = float(np.linalg.norm(np.delete(slope.change, data)))
            if length <= self._least_change:
                return None
            along = slope.size * (slope.predicted - slope.size) - slope.change[data] @ own
            probed = slope.misses - np.sign(self.weights[:, data]) @ own
            error = float(max(abs(along) / length, np.sqrt(np.mean(probed**2))) / length)
            if error <= tolerance:
                return Disagreement(data, self._kinked(slope, data, own), error)
        return None

    def _kinked(self, slope: Slope, data: Array, misses: Array) -> Array:
        """A kink on one side bends the data. Kinks on both sides show in two more runs, since
        the miss fades at a shorter step."""
        bent = np.abs(slope.forward - slope.change)[data] > np.abs(misses) / 2
        if bent.all():
            return bent
        closer = RETRY_FACTOR * self.slope(slope.shift, 1 / RETRY_FACTOR).change
        return bent | (np.abs(misses + (slope.change - closer)[data]) < np.abs(misses) / 2)

    def _predicted_changes(self, slope: Slope, bends: Array) -> tuple[Array, Array]:
        """Some data and their `J s`: all if that is cheap, else those that bend or change most."""
        count, response, shift = len(bends), self._response, slope.shift
        small = count <= _MOST_ROWS and count * self.model.grid.active.size <= _MOST_ENTRIES
        if small and response.jacobian:
            rows = response.jacobian()
        elif small and response.pullback_many:
            rows = response.pullback_many(np.eye(count))
        else:
            data = np.unique(np.argsort([-bends, -np.abs(slope.change)])[:, :MOST_DISAGREEING])
            units = (np.eye(1, count, n)[0] / self._errors for n in data)
            return data, np.array([_dot(self.pullback(unit), shift) for unit in units])
        changes = [np.reshape(rows[name], (count, -1)) @ np.ravel(a) for name, a in shift.items()]
        return np.arange(count), np.sum(changes, axis=0) / self._errors

    @property
    def _least_change(self) -> float:
        return max(_RESOLUTION * float(np.linalg.norm(self._base)), 1e-100)


def _dot(gradient: Properties, shift: Properties) -> float:
    return sum(float(np.sum(gradient[name] * values)) for name, values in shift.items())


def _scale(name: str, values: Array) -> Array | float:
    """Keeps a positive property positive, and a fraction between 0 and 1."""
    if name in FRACTIONS:
        return np.minimum(values, 1 - values)
    if name in LOGARITHMIC or np.all(values > 0):
        return values
    return float(np.abs(values).mean()) or 1.0


def gradient_error(
    model: ForwardModel,
    properties: Properties,
    response: Response | None = None,
    *,
    directions: int = 1,
    step: float = 0.01,
    seed: int = 0,
) -> float:
    """The gradient's largest relative error over random directions, at two runs for each.

    `response` is that of `simulate(properties)`, if it is at hand. `step` is relative.
    Parameters are varied only where there is no cell property.
    """
    inputs = as_inputs(model, properties)
    runs = Differences(model, inputs, response or model.simulate(inputs), seed)
    names = [name for name in inputs if np.ndim(inputs[name])] or list(runs.gradients[0])
    return float(np.max([runs.slope(runs.direction(names), step).error for _ in range(directions)]))
