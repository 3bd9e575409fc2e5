"""Continuous mixtures of facies, and their properties.

scaled:  free coordinates, `(channels, nx, ny, nz)`.
field:   the same shape. Ordered facies have one channel, which is 0 in the first facies, 1 in the
         second, and so on. Unordered facies have an indicator each.
mixed:   `(properties, nx, ny, nz)`, permeabilities as logarithms: linear between facies.
rock:    `(properties, facies, nx, ny, nz)`: what `mixed` is in each facies. Where it is the same in
         all cells, the last three sizes are 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.geology import Geology
from mpshm.model.scaling import LogScaling
from mpshm.solvers.smooth.patches import as_shares

Pullback = Callable[[Array], Array]
MARGIN = 0.02
"""How far the bounds lie outside the facies, as a share of the way to the next one."""
RARE_CONTACTS = 0.1


def keep_order(geology: Geology) -> bool:
    """Whether the images' facies seldom touch any but the next in order."""
    steps = np.zeros(len(geology.facies), int)
    for image in geology.images:
        indices = geology.facies.indices(image)
        for along in (np.moveaxis(indices, axis, 0) for axis in range(3)):
            both = (along[1:] != UNKNOWN) & (along[:-1] != UNKNOWN)
            steps += np.bincount(np.abs(np.diff(along, axis=0))[both], minlength=len(steps))
    return bool(steps[2:].sum() <= RARE_CONTACTS * steps[1:].sum())


class Mixture:
    """`varying` names the properties that are given scores. Without `in_order`, each facies has an
    indicator even if the case orders them."""

    def __init__(
        self,
        geology: Geology,
        margin: float = MARGIN,
        varying: tuple[str, ...] = (),
        *,
        in_order: bool = True,
    ) -> None:
        self.geology, facies = geology, geology.facies
        self.count = len(facies)
        self.ordered = (facies.ordered and in_order) or self.count == 2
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
        uncertain = [name for name in self.names if facies.parameters_of([name])]
        for name in {*varying, *uncertain} - LOGARITHMIC:  # As in `Facies.rock`.
            least = 1e-3 * values[name].min() if name in FRACTIONS else -np.inf
            lowest[self.names.index(name)] = least
        highest = [1.0 if name in FRACTIONS else np.inf for name in self.names]
        self._limits = [np.reshape(limit, (-1, 1, 1, 1)) for limit in (lowest, highest)]

    def pure(self, indices: Array) -> Array:
        """The field of a model given as positions in the facies set."""
        if self.ordered:
            return indices[None].astype(float)
        return as_shares(indices, self.count)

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

    def rock(self, scores: Properties, inputs: Properties) -> Array:
        """At the arguments of `FaciesSet.properties`."""
        shape = self.shape[1:] if scores else (1, 1, 1)
        rock = np.empty((len(self.names), self.count, *shape))
        for name, by_facies in zip(self.names, rock, strict=True):
            for one, values in zip(self.geology.facies, by_facies, strict=True):
                values[:] = one.rock(name, scores.get(name), inputs)
            if name in LOGARITHMIC:
                np.log(by_facies, out=by_facies)
        return rock

    def mix(self, field: Array, rock: Array | None = None) -> tuple[Array, Pullback]:
        """By default, each facies has its mean."""
        rock = self.table[..., None, None, None] if rock is None else rock
        unlimited, to_field = self._interpolate(rock, field)
        mixed = self.limited(unlimited)
        inside = mixed == unlimited
        return mixed, lambda gradient: to_field(gradient * inside)

    def _interpolate(self, rock: Array, field: Array) -> tuple[Array, Pullback]:
        """Its pullback takes any leading axes."""
        if not self.ordered:
            return np.sum(rock * field, axis=1), lambda g: np.sum(g[..., None, :, :, :] * rock, -5)
        first, slopes = rock[:, 0], rock[:, 1] - rock[:, 0]
        for lower in range(1, self.count - 1):
            beyond, step = field[0] >= lower, rock[:, lower + 1] - rock[:, lower]
            first = np.where(beyond, rock[:, lower] - lower * step, first)
            slopes = np.where(beyond, step, slopes)
        return first + slopes * field, lambda g: np.sum(g * slopes, axis=-4, keepdims=True)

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
        """The position of each cell's nearest facies, among those that its zone has."""
        places = np.arange(self.count).reshape(-1, 1, 1, 1)
        nearness = -np.abs(field - places) if self.ordered else field
        return np.where(self.geology.allowed, nearness, -np.inf).argmax(axis=0)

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
