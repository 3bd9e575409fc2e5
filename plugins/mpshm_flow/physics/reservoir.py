"""The coefficients of a deck's equations, and how they differ between two decks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from mpshm.deck import Aquifers, Deck
from mpshm.numerics import Array
from mpshm_flow.output.start import Start
from mpshm_flow.physics.cells import CellModel, Cells


class Reservoir:
    """A deck, staged with the cell properties `given`, as Flow set it up at the `start`.

    `properties` are all five, as the staged deck has them.
    """

    def __init__(self, deck: Deck, given: Mapping[str, Array], start: Start) -> None:
        self.deck, self.start, self.network = deck, start, start.network
        self.given = {name: np.array(values) for name, values in given.items()}
        self.properties = deck.complete(self.given)
        self.cells = CellModel(deck, start, self.properties)

    def initial(self) -> Cells:
        """The cells before the first step."""
        return self.cells(self.start.state, self.cells.peaked(self.start.state))

    @cached_property
    def aquifers(self) -> Aquifers | None:
        """None unless an analytic aquifer is connected."""
        if "AQUANCON" not in self.deck.keywords or "water" not in self.cells.phases:
            return None
        cells = self.initial()
        water = cells.pressures["water"].value, cells.densities["water"].value
        found = Aquifers(self.deck, self.network.places, *water)
        return found if found.numbers else None

    @cached_property
    def thresholds(self) -> Array | None:
        """`(faces, 2)` threshold pressures, for flow forwards and backwards; None without any."""
        if (pairs := self.start.thresholds) is None or not len(pairs):
            return None
        regions = self.network.on_cells(self.deck.array("EQLNUM"))[self.network.faces] - 1
        return pairs.reshape(isqrt(len(pairs)), -1)[regions, regions[:, ::-1]]


@dataclass(frozen=True)
class Variation:
    """Two reservoirs with the same cells and faces, between which something grows by `span`.

    `changes_cells` tells whether the cells' functions differ, and `changes_fluids` whether the
    PVT is among those that do.
    """

    behind: Reservoir
    ahead: Reservoir
    span: float
    changes_cells: bool = False
    changes_fluids: bool = False

    def slope(self, function: Callable[[Reservoir], Array]) -> Array:
        """The difference quotient of a function of the reservoir."""
        return (function(self.ahead) - function(self.behind)) / self.span

    @cached_property
    def changes_start(self) -> bool:
        """Whether the initial states differ."""
        one, other = (
            [state.pressure, state.water, state.gas, *state.ratios.values()]
            for state in (self.behind.start.state, self.ahead.start.state)
        )
        return not np.array_equal(one, other)

    @property
    def has_direction(self) -> bool:
        """Whether the cells' quantities need slopes by it."""
        return self.changes_cells or self.changes_start

    @cached_property
    def moved_thresholds(self) -> Array:
        """The faces whose threshold pressures differ."""
        if self.behind.thresholds is None:
            return np.zeros(0, int)
        return np.flatnonzero((self.behind.thresholds != self.ahead.thresholds).any(axis=1))
