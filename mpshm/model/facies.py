"""Facies and the properties they carry."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import isfinite

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array, Properties
from mpshm.model.errors import InputError

LOGARITHMIC = frozenset({"permx", "permy", "permz"})
"""Properties that mix and vary in their logarithm."""
FRACTIONS = frozenset({"poro", "ntg", "clay"})
NORMAL_SCORES = np.linspace(-4, 4, 41)


@dataclass(frozen=True, eq=False)
class Histogram:
    """How a property is spread within a facies, where that is not Gaussian.

    `departures` from the mean, in standard deviations, are those at the `NORMAL_SCORES`. `layers`
    holds the mean score of each layer of the grid. Values stay within the `limits`.
    """

    departures: Array
    layers: Array = field(default_factory=lambda: np.zeros(1))
    limits: tuple[float, float] = (-np.inf, np.inf)

    def at(self, scores: Array) -> Array:
        """The departures for scores that are standard normal in every layer."""
        if np.ndim(scores) == 3 and scores.shape[2] == len(self.layers):
            scores = self.layers + self._within_layers * scores
        return np.interp(scores, NORMAL_SCORES, self.departures)

    def scores_of(self, departures: Array) -> Array:
        """The inverse of `at`."""
        scores = np.interp(departures, self.departures, NORMAL_SCORES)
        return (scores - self.layers) / self._within_layers

    @property
    def _within_layers(self) -> float:
        return float(np.sqrt(max(1 - np.var(self.layers), 0.05)))


@dataclass(frozen=True)
class Facies:
    """A rock type.

    `values` are its properties, such as `{"permx": 500}`. `spreads` are their standard deviations
    within the facies (of the natural logarithm, for permeability). `proportion` is its share of
    the cells, for a prior with no training image. A property may have one of the `histograms`, and
    its value may be uncertain: `parameters` then names the parameter that gives it.
    """

    name: str
    code: int
    values: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)
    proportion: float | None = None
    histograms: Mapping[str, Histogram] = field(default_factory=dict)
    parameters: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        where = f"[facies.{self.name}]"
        if self.code < 0:
            raise InputError(f"{where} code is {self.code}; use 0 or more.")
        for name, value in self.values.items():
            if not isfinite(value) or (name in LOGARITHMIC and value <= 0):
                raise InputError(f"{where} {name} is {value}; give a finite, positive value.")
            if name in FRACTIONS and not 0 <= value <= 1:
                raise InputError(f"{where} {name} is {value}; give a fraction from 0 to 1.")

    def rock(
        self, name: str, scores: Array | None = None, inputs: Properties | None = None
    ) -> Array:
        """A property at these standard normal scores, and at the parameters among the `inputs`."""
        mean = np.asarray((inputs or {}).get(self.parameters.get(name, ""), self.values[name]))
        if name in self.parameters and name in LOGARITHMIC | FRACTIONS:
            mean = np.clip(mean, 1e-3 * self.values[name], 1.0 if name in FRACTIONS else None)
        if scores is None:
            return np.asarray(mean, float)
        histogram = self.histograms.get(name)
        shift = self.spreads.get(name, 0.0) * (histogram.at(scores) if histogram else scores)
        varied = mean * np.exp(shift) if name in LOGARITHMIC else mean + shift
        varied = np.clip(varied, *histogram.limits) if histogram else varied
        # A porosity of zero would deactivate the cell.
        return np.clip(varied, 1e-3 * mean, 1.0) if name in FRACTIONS else varied

    def scores_of(self, name: str, values: Array) -> Array:
        """The inverse of `rock`, for `(nx, ny, nz)` values of a property that has a histogram."""
        mean = self.values[name]
        shift = np.log(np.maximum(values / mean, 1e-30)) if name in LOGARITHMIC else values - mean
        return self.histograms[name].scores_of(shift / self.spreads[name])


class FaciesSet:
    """The facies of a case, sorted by code.

    In an `ordered` set the way from one facies to another leads through those between them.
    """

    def __init__(self, facies: Iterable[Facies], *, ordered: bool = True) -> None:
        self._facies = sorted(facies, key=lambda one: one.code)
        if len(self._facies) < 2:
            raise InputError("A case needs at least two [facies.NAME] tables.")
        for one, following in zip(self._facies, self._facies[1:], strict=False):
            if one.code == following.code:
                raise InputError(
                    f"Facies '{one.name}' and '{following.name}' both have code {one.code}; "
                    "give each its own."
                )
        self.ordered = ordered
        self.codes: Array = np.array([one.code for one in self._facies])
        self.property_names = tuple(dict.fromkeys(n for one in self._facies for n in one.values))
        for one in self._facies:
            if missing := [name for name in self.property_names if name not in one.values]:
                raise InputError(
                    f"[facies.{one.name}] lacks {', '.join(missing)}, which another facies gives. "
                    "Give it for every facies or for none."
                )

    def __iter__(self) -> Iterator[Facies]:
        return iter(self._facies)

    def __len__(self) -> int:
        return len(self._facies)

    def values(self, name: str) -> Array:
        """One property's value for each facies."""
        return np.array([one.values[name] for one in self._facies], dtype=float)

    def indices(self, codes: Array) -> Array:
        """Each code's position in the set; `UNKNOWN` stays as it is."""
        return np.where(codes == UNKNOWN, UNKNOWN, np.searchsorted(self.codes, codes))

    def parameters_of(self, names: Iterable[str]) -> set[str]:
        """The parameters that give values of these properties."""
        return {one.parameters[name] for name in names for one in self if name in one.parameters}

    def properties(
        self, codes: Array, scores: Properties | None = None, inputs: Properties | None = None
    ) -> dict[str, Array]:
        """The properties of a model of pure facies. Cells with no facies take the first one's.

        `scores` holds standard normal fields, by property, that vary it within each facies. An
        uncertain mean is its parameter's value among the `inputs`, or else its median.
        """
        index, result = np.maximum(self.indices(codes), 0), {}
        for name in self.property_names:
            rock = [one.rock(name, (scores or {}).get(name), inputs) for one in self]
            result[name] = np.array(rock)[index] if rock[0].ndim == 0 else np.choose(index, rock)
        return result
