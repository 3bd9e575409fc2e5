"""Continuous mixtures of facies, and their properties.

scaled:  free coordinates, `(channels, nx, ny, nz)`.
field:   the same shape. Ordered facies have one channel, which is 0 in the first facies, 1 in the
         second, and so on. Unordered facies have an indicator each.
mixed:   `(properties, nx, ny, nz)`, permeabilities as logarithms: linear between facies.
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
    def __init__(self, geology: Geology, margin: float = MARGIN) -> None:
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
        # Past the outermost facies, a positive property stays positive and a fraction below one.
        lowest = [
            -np.inf if n in LOGARITHMIC or v.min() < 0 else v.min() / 2 for n, v in values.items()
        ]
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

    def mix(self, field: Array) -> tuple[Array, Pullback]:
        if self.ordered:
            lower = np.clip(np.floor(field[0]).astype(int), 0, self.count - 2)
            slopes = np.diff(self.table)[:, lower]
            unlimited = self.table[:, lower] + slopes * (field - lower)
        else:
            unlimited = np.tensordot(self.table, field, 1)
        mixed = self.limited(unlimited)

        def pullback(gradient: Array) -> Array:
            gradient = gradient * (mixed == unlimited)
            if self.ordered:
                return np.sum(gradient * slopes, axis=0, keepdims=True)
            return np.tensordot(self.table.T, gradient, 1)

        return mixed, pullback

    def properties(self, mixed: Array) -> dict[str, Array]:
        pairs = zip(self.names, mixed, strict=True)
        return {name: np.exp(values) if name in LOGARITHMIC else values for name, values in pairs}

    def to_mixed_gradient(self, gradients: Properties, mixed: Array, dtype: type = float) -> Array:
        """Gradients by property, `(..., nx, ny, nz)`, as `(..., properties, nx, ny, nz)`."""
        rows = np.shape(next(iter(gradients.values())))[:-3]
        result: Array = np.zeros((*rows, *mixed.shape), dtype)
        for index, name in enumerate(self.names):
            if name in gradients:
                slope = np.exp(mixed[index]) if name in LOGARITHMIC else 1.0
                result[..., index, :, :, :] = np.where(self._free, gradients[name] * slope, 0)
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
