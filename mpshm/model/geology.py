"""What is known of a reservoir before any data are matched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpshm.model.arrays import UNKNOWN, Array
from mpshm.model.errors import InputError
from mpshm.model.facies import FaciesSet
from mpshm.model.grid import Grid
from mpshm.model.variogram import Variogram

TINY = 1e-12
SCALING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Zone:
    """Active `cells`, as a mask on the grid, with images and a template of their own.

    Bodies end at a zone's border.
    """

    number: int
    cells: Array
    images: tuple[Array, ...]
    template: Array | None


@dataclass(frozen=True, eq=False)
class Geology:
    """The input of every prior and prior simulator.

    `images` are 3D integer arrays of facies codes (`UNKNOWN` where undefined); there may be none.
    `template` is a 3D boolean mask. `hard` has the grid's shape and holds codes known at wells,
    `UNKNOWN` elsewhere. `soft` is `(facies, nx, ny, nz)`: probabilities from other evidence.
    `correlations` gives a property's correlation with `poro` within a facies.

    Any `zones` share out the active cells; `images` then holds those of all, and `template` the
    largest. `trend` is `(facies, nx, ny, nz)`: the proportions around each cell. `rotation` is
    `(nx, ny, nz)`: the degrees by which the images are turned there, from j towards i.
    `realizations` are codes on the grid, from an ensemble, and `realization_scores` the normal
    scores of their rock.
    """

    grid: Grid
    facies: FaciesSet
    hard: Array
    images: tuple[Array, ...] = ()
    template: Array | None = None
    variogram: Variogram | None = None
    soft: Array | None = None
    correlations: Mapping[str, float] = field(default_factory=dict)
    zones: tuple[Zone, ...] = ()
    trend: Array | None = None
    rotation: Array | None = None
    realizations: tuple[Array, ...] = ()
    realization_scores: tuple[Mapping[str, Array], ...] = ()

    @property
    def free(self) -> Array:
        """The cells that a solver may change."""
        return self.grid.active & (self.hard == UNKNOWN)

    @cached_property
    def all_zones(self) -> tuple[Zone, ...]:
        """The `zones`, or else the whole grid as one."""
        return self.zones or (Zone(1, self.grid.active, self.images, self.template),)

    @cached_property
    def allowed(self) -> Array:
        """`(facies, nx, ny, nz)`: false where a zone's images lack a facies, except at wells."""
        allowed = np.ones((len(self.facies), *self.grid.shape), bool)
        for zone in self.zones:
            allowed[:, zone.cells] = self.counts_in(zone.images)[:, None] > 0
        return allowed | (self.hard == self.facies.codes[:, None, None, None])

    def hard_at_wells(self) -> Array:
        """`hard`, without the cells that are known only since their zone has one facies."""
        hard = self.hard.copy()
        for zone in self.zones:
            if len(present := self.facies.codes[self.counts_in(zone.images) > 0]) == 1:
                hard[zone.cells & (hard == present[0])] = UNKNOWN
        return hard

    def counts_in(self, images: Sequence[Array]) -> Array:
        """`(facies,)`: the cells of each in these images."""
        return np.array([sum(np.sum(i == code) for i in images) for code in self.facies.codes])

    def proportions(self) -> Array:
        """Each facies' share: as stated, else as in the trend or the images, else equal."""
        if self.zones or self.trend is not None:
            return self.local_proportions[:, self.grid.active].mean(axis=1)
        return self._with_stated(np.maximum(self.counts_in(self.images), 1.0))

    @cached_property
    def local_proportions(self) -> Array:
        """`(facies, nx, ny, nz)`: the trend, or each zone's shares, scaled to any stated ones."""
        shape, active = (len(self.facies), *self.grid.shape), self.grid.active
        if not self.zones and self.trend is None:
            return np.broadcast_to(self.proportions()[:, None, None, None], shape)
        shares = np.ones(shape) if self.trend is None else self.trend.copy()
        for zone in self.zones if self.trend is None else ():
            shares[:, zone.cells] = self.counts_in(zone.images)[:, None]
        shares /= shares.sum(axis=0)
        for _ in range(SCALING_ROUNDS):
            found = np.maximum(shares[:, active].mean(axis=1), TINY)
            factors = self._with_stated(found) / found
            if np.allclose(factors, 1, atol=1e-4):
                break
            shares *= np.maximum(factors, TINY)[:, None, None, None]
            shares /= shares.sum(axis=0)
        return shares

    def zone_proportions(self) -> Array:
        """`(facies, nx, ny, nz)`: those of each cell's zone as a whole."""
        shares = self.local_proportions.copy()
        for zone in self.all_zones if self.trend is not None else ():
            shares[:, zone.cells] = shares[:, zone.cells].mean(axis=1, keepdims=True)
        return shares

    def expected_shares(self) -> Array:
        """`(facies, nx, ny, nz)`: the probabilities from zones, trend and soft data together.

        Soft data count by how far they depart from the zone's proportions (the tau model).
        """
        local = self.local_proportions
        if self.soft is None:
            return local
        joined = self.soft * (local + TINY) / (self.zone_proportions() + TINY) * self.allowed
        joined = np.where(joined.sum(axis=0) > 1e-9, joined, local)
        return joined / joined.sum(axis=0)

    def keys_in_use(self) -> list[str]:
        """Which of the `[prior]` keys zones, trend and azimuth apply."""
        given = {"zones": self.zones or None, "trend": self.trend, "azimuth": self.rotation}
        return [key for key, value in given.items() if value is not None]

    def refuse(self, who: str, *keys: str, instead: str = "the default method") -> None:
        """Raise if one of the `keys` (by default any) is in use, since `who` cannot follow it."""
        if used := [key for key in self.keys_in_use() if key in keys or not keys]:
            raise InputError(
                f"{who} cannot follow [prior] {' or '.join(used)}. Remove "
                f"{'them' if len(used) > 1 else 'that key'}, or use {instead}."
            )

    def _with_stated(self, weights: Array) -> Array:
        """The stated proportions; the other facies share the rest by their `weights`."""
        stated = np.array([np.nan if f.proportion is None else f.proportion for f in self.facies])
        unstated = np.isnan(stated)
        rest = max(1 - np.nansum(stated), 0.0)
        stated[unstated] = rest * weights[unstated] / max(weights[unstated].sum(), TINY)
        return stated / stated.sum()
