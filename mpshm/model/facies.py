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


@dataclass(frozen=True)
class Facies:
    """A rock type.

    `values` are its properties, such as `{"permx": 500}`. `spreads` are their standard deviations
    within the facies (of the natural logarithm, for permeability). `proportion` is its share of
    the cells, for a prior with no training image.
    """

    name: str
    code: int
    values: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)
    proportion: float | None = None

    def __post_init__(self) -> None:
        where = f"[facies.{self.name}]"
        if self.code < 0:
            raise InputError(f"{where} code is {self.code}; use 0 or more.")
        for name, value in self.values.items():
            if not isfinite(value) or (name in LOGARITHMIC and value <= 0):
                raise InputError(f"{where} {name} is {value}; give a finite, positive value.")
            if name in FRACTIONS and not 0 <= value <= 1:
                raise InputError(f"{where} {name} is {value}; give a fraction from 0 to 1.")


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

    def properties(self, codes: Array, scores: Properties | None = None) -> dict[str, Array]:
        """The properties of a model of pure facies. Cells with no facies take the first one's.

        `scores` holds standard normal fields, by property, that vary it within each facies.
        """
        index = np.maximum(self.indices(codes), 0)
        result = {name: self.values(name)[index] for name in self.property_names}
        for name, score in (scores or {}).items():
            shift = np.array([one.spreads.get(name, 0.0) for one in self._facies])[index] * score
            varied = result[name] * np.exp(shift) if name in LOGARITHMIC else result[name] + shift
            # A porosity of zero would deactivate the cell.
            lowest = 1e-3 * result[name]
            result[name] = np.clip(varied, lowest, 1.0) if name in FRACTIONS else varied
        return result
