"""Continuous mixtures of facies, and their properties.

scaled:  free coordinates, `(channels, nx, ny, nz)`.
field:   the same shape. Ordered facies have one channel, which is 0 in the first facies, 1 in the
         second, and so on. Unordered facies have an indicator each.
mixed:   `(properties, nx, ny, nz)`, permeabilities as logarithms: linear between facies.
scores:  standard normal fields, by property, that vary it within the facies.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.geology import Geology
from mpshm.model.scaling import LogScaling

Pullback = Callable[[Array], Array]
MARGIN = 0.02
"""How far the bounds lie outside the facies, as a share of the way to the next one."""


class Mixture:
    """`varying` names the properties that are given scores."""

    def __init__(
        self, geology: Geology, margin: float = MARGIN, varying: tuple[str, ...] = ()
    ) -> None:
        self.geology, facies = geology, geology.facies
        self.count = len(facies)
        self.ordered = facies.ordered or self.count == 2
        self.shape = (1 if self.ordered else self.count, *geology.grid.shape)
        self.names = facies.property_names
        self.scaling = LogScaling(-margin, self.count - 1 + margin)
        self._free = geology.free
        self._fixed = self.pure(np.maximum(facies.indices(geology.hard), 0))
        values = {name: facies.values(name) for name in self.names}
        self.table = np.array([np.log(v) if n in LOGARITHMIC else v for n, v in values.items()])
        """`(properties, facies)`, as in `mixed`."""
        self.spreads = np.array(
            [[one.spreads.get(name, 0.0) * (name in varying) for one in facies] for name in values]
        )
        """Standard deviations within the facies, laid out as `table`."""
        self.changeable = geology.grid.active if varying else self._free
        """The cells whose properties can change. Hard data fix only the facies."""
        # Past the outermost facies, a positive property stays positive and a fraction below one.
        lowest = [
            -np.inf if n in LOGARITHMIC or v.min() < 0 else v.min() / 2 for n, v in values.items()
        ]
        for name in set(varying) - LOGARITHMIC:  # As in `FaciesSet.properties`.
            least = 1e-3 * values[name].min() if name in FRACTIONS else -np.inf
            lowest[self.names.index(name)] = least
        highest = [1.0 if name in FRACTIONS else np.inf for name in self.names]
        self._limits = [np.reshape(limit, (-1, 1, 1, 1)) for limit in (lowest, highest)]

    def pure(self, indices: Array) -> Array:
        """The field of a model given as positions in the facies set."""
        if self.ordered:
            return indices[None].astype(float)
        return np.moveaxis(np.eye(self.count)[indices], -1, 0)

    def from_shares(self, shares: Array) -> Array:
        """The field in which the facies have these `(facies, ...)` shares."""
        return np.tensordot(np.arange(self.count), shares, 1)[None] if self.ordered else shares

    def scale(self, field: Array) -> Array:
        if self.ordered:
            return self.scaling.scale(np.clip(field, 0, self.count - 1))
        return np.log(np.maximum(field, MARGIN))

    def constrain(self, field: Array) -> Array:
        """Put the hard data in place."""
        return np.where(self._free, field, self._fixed)

    def unscale(self, scaled: Array) -> tuple[Array, Pullback]:
        if self.ordered:
            field, slope = self.scaling.unscale(scaled)
            return self.constrain(field), lambda g: g * slope * self._free
        shares = softmax(scaled, axis=0)
        return self.constrain(shares), lambda g: self._free * shares * (g - np.sum(g * shares, 0))

    def limited(self, mixed: Array) -> Array:
        return np.clip(mixed, *self._limits)

    def mix(self, field: Array, scores: Properties | None = None) -> tuple[Array, Pullback]:
        unlimited, to_field = self._interpolate(self.table, field)
        if scores:
            stacked = self.stacked(scores)
            spreads, through_spreads = self._interpolate(self.spreads, field)
            unlimited = unlimited + spreads * stacked
        mixed = self.limited(unlimited)

        def pullback(gradient: Array) -> Array:
            gradient = gradient * (mixed == unlimited)
            return to_field(gradient) + (through_spreads(gradient * stacked) if scores else 0.0)

        return mixed, pullback

    def score_slopes(self, field: Array, scores: Properties) -> dict[str, Array]:
        """Of each mixed property in its own score."""
        spreads = self._interpolate(self.spreads, field)[0]
        unlimited = self._interpolate(self.table, field)[0] + spreads * self.stacked(scores)
        slopes = (spreads * (self.limited(unlimited) == unlimited)).astype(np.float32)
        return {name: slopes[self.names.index(name)] for name in scores}

    def stacked(self, scores: Properties) -> Array:
        """With the shape of `mixed`; zero for a property that does not vary."""
        return np.array([scores.get(name, np.zeros(self.shape[1:])) for name in self.names])

    def _interpolate(self, table: Array, field: Array) -> tuple[Array, Pullback]:
        if not self.ordered:
            return np.tensordot(table, field, 1), lambda g: np.tensordot(table.T, g, 1)
        lower = np.clip(np.floor(field[0]).astype(int), 0, self.count - 2)
        slopes = np.diff(table)[:, lower]
        values = table[:, lower] + slopes * (field - lower)
        return values, lambda g: np.sum(g * slopes, axis=0, keepdims=True)

    def properties(self, mixed: Array) -> dict[str, Array]:
        pairs = zip(self.names, mixed, strict=True)
        return {name: np.exp(values) if name in LOGARITHMIC else values for name, values in pairs}

    def to_mixed_gradient(
        self, gradients: Properties, mixed: Array, rows: int | None = None
    ) -> Array:
        """Gradients by property, with the shape of `mixed`; or `rows` of them, in float32."""
        result = np.zeros(mixed.shape) if rows is None else np.zeros((rows, *mixed.shape), "f4")
        for index, name in enumerate(self.names):
            if name in gradients:
                slope = np.exp(mixed[index]) if name in LOGARITHMIC else 1.0
                result[..., index, :, :, :] = np.where(self.changeable, gradients[name] * slope, 0)
        return result

    def indices(self, field: Array) -> Array:
        """The position of each cell's nearest facies."""
        if self.ordered:
            return np.clip(np.rint(field[0]), 0, self.count - 1).astype(int)
        return field.argmax(axis=0)

    def rounded(self, field: Array) -> Array:
        return self.pure(self.indices(field))

    def is_pure(self, field: Array) -> bool:
        return np.array_equal(field, self.rounded(field))

    def codes(self, field: Array) -> Array:
        codes = self.geology.facies.codes[self.indices(field)]
        return np.where(self.geology.grid.active, codes, UNKNOWN)

    def on_code_scale(self, field: Array) -> Array:
        """The field as one number a cell, for pictures."""
        codes = self.geology.facies.codes
        if self.ordered:
            return np.interp(field[0], np.arange(self.count), codes)
        return np.tensordot(codes, field, 1)

    def in_between(self, field: Array) -> float:
        """The share of the active cells that lie from 0.2 to 0.8 of the way between two facies."""
        inside = np.clip(field, 0, self.count - 1 if self.ordered else 1)
        distance = np.abs(inside - self.rounded(field)).max(axis=0)
        return float(np.mean(distance[self.geology.grid.active] >= 0.2))
