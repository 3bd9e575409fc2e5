"""The prior simulators that need no training image."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from mpshm.geostats.contract import Simulator
from mpshm.geostats.two_point.bodies import BodyKind, Channel, Lobe
from mpshm.geostats.two_point.indicators import fill_indicators
from mpshm.geostats.two_point.placement import Placement
from mpshm.geostats.two_point.truncation import fill_truncated
from mpshm.model import settings as tables
from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.geology import Geology
from mpshm.model.variogram import Variogram


def required_variogram(geology: Geology, user: str) -> Variogram:
    if geology.variogram is None:
        raise InputError(
            f"'{user}' needs a variogram. Add one to [prior], with ranges in cells: "
            "variogram = { ranges = [20, 10, 3] }."
        )
    return geology.variogram


def indicator_variogram(geology: Geology, user: str) -> Variogram:
    """The case's variogram, if facies indicators can have it."""
    variogram = required_variogram(geology, user)
    if variogram.model not in ("spherical", "exponential"):
        raise InputError(
            f"[prior] variogram: a {variogram.model} model is too smooth for the facies indicators "
            f"of '{user}'. Use 'spherical' or 'exponential'; the simulator 'truncated_gaussian' "
            "takes any model."
        )
    return variogram


class _IndexSimulator(Simulator):
    """Works on each facies' position in the set, in place of its code."""

    def __init__(self, settings: Any, geology: Geology) -> None:
        super().__init__(settings, geology)
        self._proportions = geology.proportions()
        self._active = np.ascontiguousarray(geology.grid.active)

    def fill(self, known: Array, rng: np.random.Generator, soft: Array | None) -> Array:
        if soft is not None and not self.takes_soft_data:
            raise InputError(
                f"The simulator '{self.name}' takes no soft data; use 'sequential_indicator'."
            )
        facies = np.array(self.geology.facies.indices(known), np.int64, order="C")
        self._fill(facies, rng, soft)
        return np.where(facies == UNKNOWN, UNKNOWN, self.geology.facies.codes[facies])

    @abstractmethod
    def _fill(self, facies: Array, rng: np.random.Generator, soft: Array | None) -> None: ...


class SequentialIndicator(_IndexSimulator):
    """Kriges the facies' indicators along a random path; they share the case's variogram."""

    name = "sequential_indicator"
    takes_soft_data = True

    class Settings(tables.Settings):
        tau: NonNegativeFloat = 1.0

    def __init__(self, settings: Any, geology: Geology) -> None:
        super().__init__(settings, geology)
        self._variogram = indicator_variogram(geology, self.name)
        # A trend is the kriging's mean. As soft data it would count again in every neighbour.
        by_cell = geology.local_proportions.reshape(len(geology.facies), -1).T
        self._means = np.array(by_cell[: 1 if geology.trend is None else None], order="C")

    def _fill(self, facies: Array, rng: np.random.Generator, soft: Array | None) -> None:
        tau = self.settings.tau
        fill_indicators(facies, self._active, self._means, self._variogram, soft, tau, rng)


class TruncatedGaussian(_IndexSimulator):
    """Cuts a Gaussian field with the case's variogram into facies, in the order of their codes."""

    name = "truncated_gaussian"

    def __init__(self, settings: Any, geology: Geology) -> None:
        super().__init__(settings, geology)
        self._variogram = required_variogram(geology, self.name)

    def _fill(self, facies: Array, rng: np.random.Generator, soft: Array | None) -> None:
        fill_truncated(facies, self._active, self._proportions, self._variogram, rng)


class Objects(_IndexSimulator):
    """Channels and lobes, by facies name, in a background of the one facies that is not named."""

    name = "objects"

    class Settings(tables.Settings):
        channels: dict[str, Channel] = {}  # noqa: RUF012
        lobes: dict[str, Lobe] = {}  # noqa: RUF012

    def __init__(self, settings: Any, geology: Geology) -> None:
        super().__init__(settings, geology)
        names = [facies.name for facies in geology.facies]
        kinds: dict[str, BodyKind] = {**settings.channels, **settings.lobes}
        if both := settings.channels.keys() & settings.lobes.keys():
            raise InputError(f"[prior.simulator]: '{min(both)}' is in both channels and lobes.")
        kinds = kinds or {name: Channel() for name in names[1:]}
        for name in kinds.keys() - names:
            raise InputError(
                f"[prior.simulator]: there is no facies '{name}'. {suggestion(name, names)}"
            )
        background = [index for index, name in enumerate(names) if name not in kinds]
        if len(background) != 1:
            raise InputError(
                "[prior.simulator]: name every facies but one, the background, under channels or "
                f"lobes. The facies are {', '.join(names)}."
            )
        self._background = background[0]
        self._kinds = {names.index(name): kind for name, kind in kinds.items()}

    def _fill(self, facies: Array, rng: np.random.Generator, soft: Array | None) -> None:
        # A facies cuts into those that come after it, so its cells do not constrain them.
        after = [*self._kinds, self._background]
        wanted = np.sum(self._active & (facies == UNKNOWN))
        for index, kind in self._kinds.items():
            after.remove(index)
            free, inside = self._active & (facies == UNKNOWN), facies == index
            if free.any():
                placement = Placement(kind, free, inside, np.isin(facies, after), rng)
                placement.cover_known_cells()
                placement.add_until(self._proportions[index] * wanted)
                facies[placement.covered] = index
        facies[self._active & (facies == UNKNOWN)] = self._background


SIMULATORS: tuple[type[Simulator], ...] = (SequentialIndicator, TruncatedGaussian, Objects)
