"""The `variogram` prior: the deck's own rock times a lognormal factor in each cell."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat

from mpshm.model.arrays import Array
from mpshm.model.errors import InputError, suggestion
from mpshm.model.facies import FRACTIONS, LOGARITHMIC
from mpshm.model.scaling import BoundedScaling
from mpshm.model.settings import InputFile, OneOrMore, Settings
from mpshm.model.variogram import Variogram
from mpshm.numerics.variogram_fields import variogram_covariance
from mpshm.priors.contract import PriorContext, PropertyPrior
from mpshm.priors.variogram.estimate import anomalies, estimate_variogram
from mpshm.priors.variogram.gaussian_fields import ConditionedFields

MAX_KNOWN = 5000
"""Cells with known values, over all properties. They are kriged all at once."""
MAX_DEVIATIONS = 4.0
"""How far a cell may move from the deck's value."""
SD_OF_PERMEABILITY, SD_OF_OTHERS = (0.5, 1.0), (0.1, 0.2)
"""Of the logarithm: the least default, and the largest, which uniform rock gets."""


class Spread(Settings):
    """`sd` is that of the natural logarithm in a cell, and `level_sd` that of the whole field.

    `value` replaces the deck's own rock.
    """

    sd: Annotated[float, Field(gt=0, le=5)] | None = None
    level_sd: Annotated[float, Field(ge=0, le=5)] | None = None
    value: PositiveFloat | None = None


def _by_name(given: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple):
        return {str(name).lower(): {} for name in names}
    return {str(n).lower(): one for n, one in names.items()} if isinstance(names, dict) else names


class VariogramSettings(Settings):
    """`hard_data` holds values at wells. `keep_wells` keeps the deck's own in the wells' cells."""

    properties: Annotated[dict[str, Spread], BeforeValidator(_by_name)] = Field(
        default={"permx": Spread()}, min_length=1
    )
    variogram: Variogram | None = None
    correlations: dict[str, Annotated[float, Field(gt=-1, lt=1)]] = Field(default_factory=dict)
    hard_data: dict[str, InputFile | np.ndarray] | Annotated[tuple[InputFile, ...], OneOrMore] = ()
    keep_wells: bool = False


class VariogramPrior(PropertyPrior):
    """Its vector is the logarithm of each cell's factor, so a cell that is zero stays zero."""

    name = "variogram"
    Settings = VariogramSettings

    def __init__(self, settings: VariogramSettings, context: PriorContext) -> None:
        super().__init__(settings, context)
        self.properties, active = tuple(settings.properties), self.grid.active
        self._own = [self._own_values(name) for name in self.properties]
        positive = [active & (own > 0) for own in self._own]
        self._departures = [
            anomalies(np.log(np.where(cells, own, 1.0)), cells)
            for own, cells in zip(self._own, positive, strict=True)
        ]
        self.variogram = settings.variogram or estimate_variogram(
            self._departures[0], positive[0], self.grid
        )
        self._sds, self._level_sds = np.transpose([self._spread(n) for n in range(len(self._own))])
        hard_data = self._hard_data()
        known = np.array([self._known(number, hard_data) for number in range(len(self._own))])
        self._known_cells = int(np.sum(~np.isnan(known)))
        if self._known_cells > MAX_KNOWN:
            raise InputError(
                f"{self._known_cells:,} values are known at wells; {MAX_KNOWN:,} are allowed."
            )
        correlations = self._correlations()
        self._fields = ConditionedFields(
            variogram_covariance(self.grid.shape, self.variogram),
            active,
            correlations * np.outer(self._sds, self._sds),
            correlations * np.outer(self._level_sds, self._level_sds),
            known,
        )
        self.scalings = {name: self._scaling(n, known[n]) for n, name in enumerate(self.properties)}
        del self._own, self._departures

    def draw(self, member: int, rng: np.random.Generator) -> Array:
        """The first member starts from the given rock itself, but for the values at wells."""
        return (self._fields.draw(rng) if member else self._fields.mean()).ravel()

    def apply_covariance(self, vectors: Array) -> Array:
        by_property = vectors.reshape(len(vectors), len(self.properties), -1)
        return self._fields.apply_covariance(by_property).reshape(vectors.shape)

    def describe(self) -> list[str]:
        spreads = ", ".join(
            f"{name} (sd {sd:.2g}, level_sd {level:.2g})"
            for name, sd, level in zip(self.properties, self._sds, self._level_sds, strict=True)
        )
        ranges = ", ".join(f"{one:.3g}" for one in self.variogram.ranges)
        source = "given" if self.settings.variogram else "estimated"
        return [
            f"Prior: {spreads}, varying in the logarithm about the given rock.",
            f"  The variogram is {source}: {self.variogram.model}, ranges {ranges} cells, angle "
            f"{self.variogram.angle:g}. {self._known_cells:,} values are held at wells.",
        ]

    def _own_values(self, name: str) -> Array:
        value, own = self.settings.properties[name].value, self.context.own_properties
        if value is not None:
            return self.grid.field(value)
        if name not in own:
            hint = suggestion(name, own) if own else ""
            raise InputError(
                f"No deck gives '{name}' a value to vary about. Give one, as in "
                f"properties = {{{name} = {{value = ...}}}}. {hint}".strip()
            )
        if not np.any(own[name][self.grid.active] > 0):
            raise InputError(f"The deck's {name} is zero everywhere, so no factor changes it.")
        return own[name]

    def _spread(self, number: int) -> tuple[float, float]:
        """By default, half the variance that the rock itself shows within its layers."""
        name = self.properties[number]
        given = self.settings.properties[name]
        least, most = SD_OF_PERMEABILITY if name in LOGARITHMIC else SD_OF_OTHERS
        shown = float(np.std(self._departures[number][self.grid.active]))
        sd = given.sd or (float(np.clip(shown / np.sqrt(2), least, most)) if shown else most)
        return sd, sd / 2 if given.level_sd is None else given.level_sd

    def _correlations(self) -> Array:
        """As stated with poro. If none is stated, as the deck's own rock shows them."""
        stated = self.settings.correlations
        for name in stated:
            if name == "poro" or not {name, "poro"} <= set(self.properties):
                raise InputError(
                    f"correlations are with poro: list both poro and {name} under properties, and "
                    "give the other's correlation only."
                )
        if stated:
            loadings = [stated.get(name, float(name == "poro")) for name in self.properties]
            shown = np.outer(loadings, loadings)
        else:
            flat = np.array([one.ravel() / (np.linalg.norm(one) or 1) for one in self._departures])
            # Rock that one formula ties together is still not known to follow it exactly.
            shown = 0.9 * flat @ flat.T
        np.fill_diagonal(shown, 1.0)
        return shown

    def _known(self, number: int, hard_data: list[dict[str, Array]]) -> Array:
        """The logarithm of the factor in the cells where it is known, and NaN elsewhere."""
        own, known = self._own[number], np.full(self.grid.shape, np.nan)
        for cells in self.grid.wells.values() if self.settings.keep_wells else ():
            known[tuple(np.transpose(cells))] = 0.0
        name = self.properties[number]
        for values in (source[name] for source in hard_data if name in source):
            given = self.grid.active & ~np.isnan(values)
            if (bad := given & ((values <= 0) | (own <= 0))).any():
                cell = ",".join(str(n + 1) for n in np.argwhere(bad)[0])
                raise InputError(
                    f"hard_data: {name} is {values[bad][0]:g} in cell {cell}, "
                    f"where the deck has {own[bad][0]:g}. Both must be above zero."
                )
            known[given] = np.log(values[given] / own[given])
        return known[self.grid.active]

    def _hard_data(self) -> list[dict[str, Array]]:
        """Each source's values by property, NaN where it gives none."""
        from mpshm.formats.points import read_point_properties  # slow to import

        given = self.settings.hard_data
        if not isinstance(given, dict):
            return [read_point_properties(path, self.grid, self.properties) for path in given]
        for other in given.keys() - set(self.properties):
            raise InputError(f"hard_data gives {other}, which `properties` does not list.")
        return [
            read_point_properties(source, self.grid, [name])
            if isinstance(source, Path)
            else {name: self.grid.field(source, "hard_data")}
            for name, source in given.items()
        ]

    def _scaling(self, number: int, known: Array) -> BoundedScaling:
        name, own = self.properties[number], self._own[number][self.grid.active]
        reach = MAX_DEVIATIONS * np.hypot(self._sds[number], self._level_sds[number])
        factor = np.exp(reach + np.max(np.abs(known), initial=0, where=~np.isnan(known)))
        low = np.maximum(own / factor, self.context.lowest(name, self.properties))
        high = np.minimum(own * factor, np.maximum(own, 1.0) if name in FRACTIONS else np.inf)
        return BoundedScaling(True, low, high, unit=own)
