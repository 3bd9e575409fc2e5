"""The `ensemble` prior: member n starts from realization n."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mpshm.formats.ensembles import expand_pattern, read_ensemble
from mpshm.formats.zones import ZoneSource, zone_numbers
from mpshm.model.arrays import Array, size_text
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import LOGARITHMIC
from mpshm.model.notes import note
from mpshm.model.scaling import BoundedScaling
from mpshm.model.settings import OneOrMore, Settings
from mpshm.priors.contract import PriorContext, PropertyPrior
from mpshm.priors.ensemble.bodies import Classes, two_classes
from mpshm.priors.ensemble.covariance import EnsembleCovariance, Kind
from mpshm.priors.ensemble.zones import Zone

BODY_POWER = 1 / 3
"""The power average that gives the effective permeability of a 3D medium."""


class EnsembleSettings(Settings):
    """`ensemble` is files, patterns, or `(n, nx, ny, nz)` arrays by property.

    `properties` picks among those in it. `zones` is `[first, last]` layers, counted from 1, or
    zone numbers on the grid. `change` scales the standard deviation of a member's change.
    """

    ensemble: dict[str, np.ndarray] | Annotated[tuple[str | Path, ...], OneOrMore]
    properties: Annotated[tuple[str, ...], OneOrMore] = ()
    zones: ZoneSource | None = None
    covariance: Kind = "auto"
    change: Annotated[float, Field(gt=0, le=10)] | None = None


class Realizations:
    """The values of the active cells in single precision, and their scaled form on demand."""

    def __init__(self, fields: Mapping[str, Array], active: Array) -> None:
        self.count = len(next(iter(fields.values())))
        self.values = np.empty((self.count, len(fields), int(active.sum())), np.float32)
        for number, some in enumerate(fields.values()):
            for row, one in zip(self.values, some, strict=True):
                row[number] = one[active]
        self.scalings = [
            BoundedScaling(True, shift=_shift(self.values[:, number]))
            if name in LOGARITHMIC
            else BoundedScaling(False)
            for number, name in enumerate(fields)
        ]

    def scaled(self, number: int, cells: Array | slice = slice(None)) -> Array:
        values = self.values[number][:, cells].astype(float)
        for row, scaling in zip(values, self.scalings, strict=True):
            row[:] = scaling.scale(row)
        return values.ravel()


class EnsemblePrior(PropertyPrior):
    """Gaussian about each realization, with the ensemble's covariance and inside its range."""

    name = "ensemble"
    Settings = EnsembleSettings

    def __init__(self, settings: EnsembleSettings, context: PriorContext) -> None:
        super().__init__(settings, context)
        fields, self._files = read_realizations(settings, context)
        fields = self._chosen(fields)
        self.properties = tuple(fields)
        self._set = Realizations(fields, self.grid.active)
        del fields
        self.realizations = self._set.count
        if self.realizations < 2:
            raise InputError(
                "The ensemble has one realization, and a covariance needs two or more. To match "
                "around one model, put it in the deck and list `properties` in [prior]."
            )
        self._covariance = self._fit(self._given_zones())
        if not self._covariance.shares:
            raise InputError("The ensemble's realizations are all the same; give different ones.")
        self._classes = [self._classes_in(zone) for zone in self._covariance.zones]
        self._protect_bodies()
        self.scalings = {name: self._scaling(n) for n, name in enumerate(self.properties)}

    def draw(self, member: int, rng: np.random.Generator) -> Array:
        return self._set.scaled(member % self._set.count)

    def apply_covariance(self, vectors: Array) -> Array:
        return self._covariance.apply(vectors)

    def input_files(self) -> list[Path]:
        return list(dict.fromkeys([*self._files, *super().input_files()]))

    def describe(self) -> list[str]:
        zones, shares = self._covariance.zones, self._covariance.shares
        spans = ", ".join(dict.fromkeys(f"{z.layers[0] + 1}-{z.layers[-1] + 1}" for z in zones))
        share = float(np.mean(shares))
        kind = {0.0: "stationary", 1.0: "localised"}.get(share, f"{share:.0%} localised")
        ranges = ", ".join(
            f"{name} {np.min(one.low):.3g} to {np.max(one.high):.3g}"
            for name, one in self.scalings.items()
        )
        return [
            f"Prior: an ensemble of {self.realizations} realizations ({ranges}).",
            f"  Its covariance is {kind}, by zone (layers {spans:.200}). A member's change is "
            f"given {np.mean(self._changes):.0%} of the ensemble's standard deviation.",
        ]

    def realization(self, number: int) -> dict[str, Array]:
        """Its `(active cells,)` values by property, held inside the limits that members have."""
        pairs = zip(self.scalings.items(), self._set.values[number], strict=True)
        return {name: np.clip(values, one.low, one.high) for (name, one), values in pairs}

    def class_thresholds(self) -> tuple[str, Array] | None:
        """The first property with two classes, and the `(active cells,)` values that part them.

        They are NaN in a zone that has one class.
        """
        zones = self._covariance.zones
        for name, found in zip(self.properties, zip(*self._classes, strict=True), strict=True):
            if any(found):
                values = np.full(int(self.grid.active.sum()), np.nan)
                for zone, classes in zip(zones, found, strict=True):
                    values[zone.cells] = classes.threshold if classes else np.nan
                return name, values
        return None

    def _chosen(self, fields: dict[str, Array]) -> dict[str, Array]:
        readable = [name for name in fields if name in self.context.readable]
        wanted = [name.lower() for name in self.settings.properties] or readable or list(fields)
        for name in wanted:
            if name not in fields:
                raise InputError(f"The ensemble has no '{name}'. {suggestion(name, fields)}")
        if others := [name for name in fields if name not in wanted]:
            why = "`properties` leaves it out" if self.settings.properties else "no model reads it"
            note(f"The ensemble's {', '.join(others)} is passed over: {why}.")
        return {name: fields[name] for name in wanted}

    def _given_zones(self) -> Array | None:
        given = self.settings.zones
        return None if given is None else np.nan_to_num(zone_numbers(given, self.grid), nan=-1)

    def _fit(self, numbers: Array | None) -> EnsembleCovariance:
        scaled, kind = self._set.scaled, self.settings.covariance
        return EnsembleCovariance(scaled, self._set.count, self.grid.active, numbers, kind)

    def _classes_in(self, zone: Zone) -> list[Classes | None]:
        """Of each property, with its threshold in the property's own unit."""
        some = range(0, self._set.count, max(self._set.count // 20, 1))
        cells = zone.cells[:: max(len(zone.cells) // 10_000, 1)]
        values = np.array([self._set.scaled(number, cells) for number in some])
        found = map(two_classes, np.split(values, len(self.properties), axis=1))
        return [
            one and one._replace(threshold=float(scaling.unscale(np.array(one.threshold))[0]))
            for one, scaling in zip(found, self._set.scalings, strict=True)
        ]

    def _protect_bodies(self) -> None:
        """Where the rock has two classes, most of its variance comes from where the bodies lie.

        A Gaussian change of that size would break them, so it is scaled down. In the logarithm it
        would also take more from a channel than from its background, so a power is used.
        """
        scalings = self._set.scalings
        for number, found in enumerate(zip(*self._classes, strict=True)):
            if any(found) and scalings[number].logarithmic:
                scalings[number] = replace(scalings[number], power=BODY_POWER)
        if any(one.power for one in scalings):
            self._covariance = self._fit(self._covariance.zone_numbers)
        self._changes = [
            self.settings.change or min(one.share_within if one else 1.0 for one in found)
            for found in self._classes
        ]
        self._covariance.scale(self._changes)

    def _scaling(self, number: int) -> BoundedScaling:
        """The range of the cell's zone, and no less than keeps the cell active."""
        name, values = self.properties[number], self._set.values[:, number]
        low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
        lowest = self.context.lowest(name, self.properties)
        if raised := int(np.sum((low < lowest) & (lowest > 0))):
            note(
                f"In {raised:,} cells, a realization's {name} would leave too little pore volume "
                "to stay active. It is raised to the least that does."
            )
        for zone in self._covariance.zones:
            low[zone.cells], high[zone.cells] = low[zone.cells].min(), high[zone.cells].max()
        low = np.where(lowest > 0, np.maximum(low, lowest), low)
        return replace(self._set.scalings[number], low=low, high=np.maximum(high, low))


def read_realizations(
    settings: EnsembleSettings, context: PriorContext, *, with_facies: bool = False
) -> tuple[dict[str, Array], list[Path]]:
    """`(n, nx, ny, nz)` arrays by property, and the files that hold them."""
    given, grid = settings.ensemble, context.grid
    if isinstance(given, Mapping):
        return _checked_arrays(given, grid.active), []
    files = [path for one in given for path in expand_pattern(str(one), context.folder)]
    return read_ensemble(files, grid.shape, grid.active, with_facies), files


def _shift(values: Array) -> float:
    """What gives a permeability of zero a logarithm: a low value of the rock that flows."""
    if values.min() > 0:
        return 0.0
    flowing = [np.quantile(one[one > 0], 0.02) for one in values if one.any()]
    return float(np.median(flowing)) if flowing else 1.0


def _checked_arrays(given: Mapping[str, Any], active: Array) -> dict[str, Array]:
    fields = {name.lower(): a[..., None] if a.ndim == 3 else a for name, a in given.items()}
    if not fields:
        raise InputError("The ensemble holds no property; give (n, nx, ny, nz) arrays by name.")
    expected = (len(next(iter(fields.values()))), *active.shape)
    for name, values in fields.items():
        if values.shape != expected:
            raise InputError(
                f"The ensemble's {name} is {size_text(values.shape)}, not {size_text(expected)}."
            )
        least = 0 if name in LOGARITHMIC else -np.inf
        for number, one in enumerate(values):
            if not np.all(np.isfinite(one[active]) & (one[active] >= least)):
                raise InputError(
                    f"Realization {number} has a {name} that is negative or not finite in an "
                    "active cell."
                )
    return fields
