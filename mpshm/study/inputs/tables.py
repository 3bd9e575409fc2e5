"""The tables of a case. In Python, an array may stand wherever a file does."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mpshm.formats.ensembles import expand_pattern
from mpshm.formats.zones import ZoneSource
from mpshm.model.settings import InputFile, OneOrMore, Settings
from mpshm.model.variogram import Variogram
from mpshm.priors.options import SmoothOptions

MAX_MEMBERS = 10_000


def _no_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


Number = BeforeValidator(_no_booleans)
Source = InputFile | np.ndarray
Size = Annotated[tuple[PositiveInt, ...], Field(min_length=2, max_length=3)]
Thresholds = Annotated[tuple[float, ...], OneOrMore]
Spread = float | tuple[float, ...] | Source
"""A number, or a value for each layer, each column or each cell."""
Trend = dict[str, Annotated[Spread, Number]] | InputFile


class FaciesSource(Settings):
    """Facies in a file or an array, alone or with the keys that say how to read them."""

    file: Source
    variable: str | None = None
    thresholds: Thresholds = ()

    @model_validator(mode="wrap")
    @classmethod
    def _from_name_alone(cls, value: Any, validate: Any) -> Any:
        return validate(value if isinstance(value, Mapping | cls) else {"file": value})


class HardSource(FaciesSource):
    """`column` is the one-based `[i, j]` of a vertical well whose log does not say where it is."""

    column: tuple[PositiveInt, PositiveInt] | None = None


class CaseTables(Settings):
    """The top level. Each table is validated when its turn comes."""

    prior: dict[str, Any] = Field(default_factory=dict)
    facies: Any = None
    fields: Annotated[tuple[Any, ...], OneOrMore] = ()
    parameters: Any = None
    grid: Any = None
    data: Annotated[tuple[Any, ...], OneOrMore] = ()
    solver: dict[str, Any] = Field(default_factory=dict)
    reference: FaciesSource | None = None


class ZoneTable(Settings):
    """The keys of `[prior]` that `[prior.zone.N]` may give for one zone."""

    training_image: Annotated[tuple[Source, ...], OneOrMore] = ()
    variable: str | None = None
    size: Size | None = None
    thresholds: Thresholds = ()
    template: list[Any] | Source | None = None
    trend: Annotated[tuple[Trend, ...], OneOrMore] = ()
    azimuth: Annotated[Spread, Number] | None = None
    image_azimuth: Annotated[float, Number] = Field(default=0.0, ge=-360, le=360)

    @field_validator("training_image", mode="before")
    @classmethod
    def _expand_patterns(cls, value: Any, info: ValidationInfo) -> list[Any]:
        folder = (info.context or {}).get("folder") or Path.cwd()
        found: list[Any] = []
        for one in value if isinstance(value, list | tuple) else [value]:
            is_pattern = isinstance(one, str | Path) and re.search(r"[*?\[]|%d|<IENS>", str(one))
            found += expand_pattern(one, folder) if is_pattern else [one]
        return found


class PriorTable(SmoothOptions, ZoneTable):
    """The keys of `[prior]` that describe facies."""

    zones: ZoneSource | None = None
    zone: dict[int, ZoneTable] = Field(default_factory=dict)
    image_property: str | None = None
    ordered: bool = True
    hard_data: Annotated[tuple[HardSource, ...], OneOrMore] = ()
    soft_data: dict[str, Source] | Source | None = None
    variogram: Variogram | None = None
    correlations: dict[str, Annotated[float, Field(ge=-1, le=1)]] = Field(default_factory=dict)
    simulator: str | dict[str, Any] | None = None

    @field_validator("zones", mode="before")
    @classmethod
    def _no_tables_in_zones(cls, value: Any) -> Any:
        some = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(one, Mapping | int) for one in some):
            raise ValueError(
                "give ranges of layers, as in [[1, 4], [5, 9]], or a file of zone numbers. A "
                "zone's own keys go in a table such as [prior.zone.1]."
            )
        return value

    @field_validator("zone", mode="before")
    @classmethod
    def _by_number(cls, value: Any, info: ValidationInfo) -> dict[int, ZoneTable]:
        if not isinstance(value, Mapping) or not all(
            str(key).isdecimal() and isinstance(table, Mapping) for key, table in value.items()
        ):
            raise ValueError("give each zone a table under its number, such as [prior.zone.1].")
        folder = (info.context or {}).get("folder")
        return {
            int(n): ZoneTable.from_table(t, f"[prior.zone.{n}]", folder) for n, t in value.items()
        }

    def smooth_options(self) -> SmoothOptions:
        given = self.model_fields_set & set(SmoothOptions.model_fields)
        return SmoothOptions(**{key: getattr(self, key) for key in given})


class PriorFiles(Settings):
    """Files of ERT's priors, in `[parameters]`."""

    file: Annotated[tuple[InputFile, ...], OneOrMore] = ()


class FaciesTable(Settings):
    """The keys of `[facies.NAME]` that are not properties."""

    code: Annotated[int, Number] = Field(ge=0, le=32_767)
    proportion: Annotated[float, Number] | None = Field(default=None, gt=0, lt=1)


class PropertyTable(Settings):
    mean: Annotated[float, Number]
    sd: Annotated[NonNegativeFloat, Number] = 0.0


class GridTable(Settings):
    shape: Size
    cell_size: tuple[PositiveFloat, ...] = Field(default=(1.0, 1.0), min_length=2, max_length=3)
    origin: tuple[float, ...] = Field(default=(0.0, 0.0), min_length=2, max_length=3)
    active: Source | None = None
    length_unit: str = "m"


class DataTable(Settings):
    """The keys of `[[data]]` that are not the forward model's."""

    model: Any
    weight: Annotated[PositiveFloat, Number] = 1.0


class SolverTable(Settings):
    """The keys of `[solver]` that every method shares."""

    method: Any = None
    members: Annotated[int, Number] = Field(default=1, ge=1, le=MAX_MEMBERS)
    ensemble_size: Annotated[int, Number] | None = Field(default=None, ge=2, le=MAX_MEMBERS)
    seed: Annotated[NonNegativeInt, Number] = 0
    max_simulations: Annotated[PositiveInt, Number] | None = None
    proxy: bool | None = None
    start: Any = None


def split(table: Mapping[str, Any], kind: type[Settings]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that `kind` validates, and the rest."""
    own = {key: value for key, value in table.items() if key in kind.model_fields}
    return own, {key: value for key, value in table.items() if key not in own}
