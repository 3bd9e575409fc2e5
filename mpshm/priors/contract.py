"""What a prior is: it draws, and may also apply its covariance."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mpshm.model import settings as tables
from mpshm.model.arrays import Array, Properties
from mpshm.model.errors import UnsupportedError
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.grid import Grid
from mpshm.model.scaling import BoundedScaling


class Prior(ABC):
    """A distribution of vectors of `size` numbers."""

    size: int
    realizations: int | None = None
    """How many different draws there are, if they are a given set."""

    @abstractmethod
    def draw(self, member: int, rng: np.random.Generator) -> Array:
        """The `(size,)` start of a member. All randomness comes from `rng`."""

    def apply_covariance(self, vectors: Array) -> Array:
        """The covariance matrix times each of the `(k, size)` rows. `rml` needs it."""
        raise UnsupportedError(f"{type(self).__name__} gives no covariance.")

    def misfit(self, vector: Array) -> float | None:
        """Minus the log density, up to a constant; None if that is not known."""
        return None

    @property
    def has_covariance(self) -> bool:
        return type(self).apply_covariance is not Prior.apply_covariance


@dataclass(frozen=True)
class PriorContext:
    """What the rest of the case tells a prior of cell properties.

    `own_properties` are the deck's, if there is one. A cell stays active while it keeps
    `least_pore_share` of its own pore volume. Paths are relative to `folder`. `readable` names the
    properties that the forward models read, where that is known.
    """

    grid: Grid
    own_properties: Properties = field(default_factory=dict)
    least_pore_share: Array | float = 0.0
    folder: Path = Path()
    readable: tuple[str, ...] = ()

    def lowest(self, name: str, matched: tuple[str, ...]) -> Array:
        """`(active cells,)`: the least values of a property that keep the cells active."""
        shares = [one for one in ("poro", "ntg") if one in matched]
        if name not in shares or name not in self.own_properties:
            return np.zeros(int(self.grid.active.sum()))
        # The margin covers the rounding of a pore volume that the simulator works out anew.
        share = np.minimum(1.001 * np.asarray(self.least_pore_share), 1.0) ** (1 / len(shares))
        return (np.maximum(share, 1e-4) * self.own_properties[name])[self.grid.active]


class PropertyPrior(Prior):
    """A prior of continuous cell properties, which a `[[fields]]` table names.

    A subclass sets `name` and `Settings`, gives itself `properties` in `__init__`, and implements
    `draw`. Its vector holds one property after another, each over `grid.active` in NumPy's order,
    on the scale of `scaling`. Instances are pickled to reach workers: read files in `__init__`.
    """

    name: ClassVar[str]
    Settings: ClassVar[type[tables.Settings]] = tables.Settings
    properties: tuple[str, ...]
    scalings: Mapping[str, BoundedScaling]

    def __init__(self, settings: Any, context: PriorContext) -> None:
        self.settings, self.context, self.grid = settings, context, context.grid
        self.scalings = {}

    @property
    def size(self) -> int:  # type: ignore[override]
        """The vector's length: properties times active cells."""
        return len(self.properties) * int(self.grid.active.sum())

    def scaling(self, name: str) -> BoundedScaling:
        """By default permeabilities are natural logarithms, and fractions stay from 0 to 1."""
        if name in self.scalings:
            return self.scalings[name]
        if name in FRACTIONS:
            return BoundedScaling(False, self.context.lowest(name, self.properties), 1.0)
        return BoundedScaling(name in LOGARITHMIC)

    def describe(self) -> list[str]:
        """Sentences for `mpshm check`."""
        return [f"Prior of {', '.join(self.properties)}: {self.name}."]

    def input_files(self) -> list[Path]:
        """Every file that was read, so that a resumed run notices a change."""
        return tables.files_named(self.settings)
