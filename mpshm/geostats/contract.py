"""What a prior simulator is: it redraws part of a model, given the rest."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mpshm.model import settings as tables
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.geology import Geology


class Simulator(ABC):
    """Draws models of facies codes that honour hard data and are `UNKNOWN` in inactive cells."""

    name: ClassVar[str]
    Settings: ClassVar[type[tables.Settings]] = tables.Settings
    takes_soft_data: ClassVar[bool] = False
    """A trend reaches `fill` as soft data too."""
    follows_zones: ClassVar[bool] = False
    """Whether it follows the geology's `zones` and `rotation`."""

    def __init__(self, settings: Any, geology: Geology) -> None:
        self.settings = settings
        self.geology = geology
        keys = [] if self.takes_soft_data else ["trend"]
        keys += [] if self.follows_zones else ["zones", "azimuth"]
        instead = "'snesim'" if geology.images else "'sequential_indicator'"
        if keys:
            name = getattr(self, "name", type(self).__name__)
            geology.refuse(f"The simulator '{name}'", *keys, instead=instead)

    @cached_property
    def _soft(self) -> Array | None:
        geology = self.geology
        if geology.trend is None and (geology.soft is None or not geology.zones):
            return geology.soft
        return geology.expected_shares()

    @abstractmethod
    def fill(self, known: Array, rng: np.random.Generator, soft: Array | None) -> Array:
        """A copy of `known` with every active `UNKNOWN` cell drawn, given the others.

        `soft` is `(facies, nx, ny, nz)`: probabilities to combine with the simulator's own.
        All randomness comes from `rng`, and nothing is remembered between calls.
        """

    def redraw(
        self, model: Array, where: Array, rng: np.random.Generator, soft: Array | None = None
    ) -> Array:
        """A copy of `model` with the cells in the mask `where` drawn anew."""
        geology = self.geology
        known = np.where(geology.free, np.where(where, UNKNOWN, model), geology.hard)
        known[~geology.grid.active] = UNKNOWN
        return self.fill(known, rng, self._soft if soft is None else soft)

    def draw(self, rng: np.random.Generator, soft: Array | None = None) -> Array:
        """A whole new model."""
        return self.redraw(self.geology.hard, self.geology.free, rng, soft)
