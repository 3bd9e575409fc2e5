"""What a model's geology is held against: training images, or an ensemble's realizations."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, Properties, bounding_box
from mpshm.priors.ensemble.prior import EnsemblePrior
from mpshm.priors.morphology import measures
from mpshm.priors.morphology.measures import Measures
from mpshm.priors.morphology.pieces import piece_count
from mpshm.priors.morphology.ranges import FEWEST_PIECES, Ranges, ranges_of

QUANTILES = 10_000
"""So many values stand for a property's histogram over the realizations."""
NO_RANGE = f"The geology is not checked against a range: that takes {FEWEST_PIECES}"


@dataclass(frozen=True)
class Reference:
    """`source` names what gave the `ranges`, and `method` says how, in sentences.

    `shortfall` is a sentence on why they have no limits, if that is so.
    """

    source: str
    ranges: Ranges
    method: str
    shortfall: str = ""


class Morphology(ABC):
    """Measures the models of one prior, and that prior's own examples in the same way."""

    @abstractmethod
    def measure(self, codes: Array | None, properties: Properties) -> Measures:
        """Of a model: its facies, if it has any, and its `(nx, ny, nz)` properties."""

    @cached_property
    def reference(self) -> Reference:
        return self._reference()

    @abstractmethod
    def _reference(self) -> Reference: ...


class EnsembleMorphology(Morphology):
    """Each property's histogram, and the bodies of the first whose values have two classes."""

    def __init__(self, prior: EnsemblePrior) -> None:
        self._prior, self._active = prior, prior.grid.active
        total = prior.realizations or 0
        count = min(total, piece_count(self._active.size))
        self._numbers = np.linspace(0, total - 1, count).round().astype(int).tolist()
        samples = [[_thinned(a) for a in prior.realization(n).values()] for n in self._numbers]
        self._histograms = {
            name: _rounded(_thinned(np.concatenate(some)))
            for name, some in zip(prior.properties, zip(*samples, strict=True), strict=True)
        }
        self._classed = prior.class_thresholds()
        self._in_classes = self._active.copy()
        if self._classed is not None:
            self._in_classes[self._active] = np.isfinite(self._classed[1])
        self._box = bounding_box(self._in_classes)

    def measure(self, codes: Array | None, properties: Properties) -> Measures:
        return self._measure({name: properties[name][self._active] for name in self._histograms})

    def _measure(self, values: Properties) -> Measures:
        distances = {
            name: measures.histogram_distance(_rounded(values[name]), histogram)
            for name, histogram in self._histograms.items()
        }
        if self._classed is None:
            return {"histogram": distances}
        name, thresholds = self._classed
        codes = np.full(self._active.shape, UNKNOWN, np.int8)
        codes[self._active] = np.where(np.isnan(thresholds), UNKNOWN, values[name] > thresholds)
        classes = {f"low {name}": 0, f"high {name}": 1}
        return measures.measure_bodies(codes, classes, [self._box]) | {"histogram": distances}

    def _reference(self) -> Reference:
        source, count = "the prior's realizations", len(self._numbers)
        shape = self._active[self._box].shape
        found = [self._measure(self._prior.realization(number)) for number in self._numbers]
        ranges = ranges_of(found, count, measures.longer_side(shape))
        method = "The realizations' values do not fall into two classes, so they have no bodies."
        if self._classed is not None:
            method = f"{_classes(*self._classed)} {long_text(shape)}"
        if count < FEWEST_PIECES:
            shortfall = f"{NO_RANGE} realizations, and the prior has {count}."
            return Reference(source, ranges, method, shortfall)
        return Reference(source, ranges, f"{method} The range is from {count} realizations.")


def _classes(name: str, thresholds: Array) -> str:
    known = np.unique(thresholds[np.isfinite(thresholds)])
    low, high = (f"{float(f'{one:.3g}'):,g}" for one in known[[0, -1]])
    text = f"High {name} is above {low if low == high else f'{low} to {high}, by zone'}."
    return text + " Zones without two classes are left out." * bool(np.isnan(thresholds).any())


def long_text(shape: tuple[int, ...]) -> str:
    """A sentence on what counts as a long body in a piece of that shape."""
    plane = "a layer" if measures.plane_normal(shape) == 2 else "a vertical section"
    return f"A long body spans {measures.long_length(shape)} cells or more of {plane}."


def _rounded(values: Array) -> Array:
    """Equal values stay equal, though a member's have been through a logarithm and back."""
    return values.astype(np.float32).astype(float).round(9)


def _thinned(values: Array) -> Array:
    """At most `QUANTILES` values with the same histogram."""
    count = min(len(values), QUANTILES)
    return np.sort(values)[((np.arange(count) + 0.5) * len(values) / count).astype(int)]
