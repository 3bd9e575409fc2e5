"""The tables that stand as values within a seismic `[[data]]` table."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

import mpshm

Numbers = mpshm.InputFile | np.ndarray
HeaderByte = Annotated[int, Field(ge=1, le=239)]
Velocity = Annotated[float, Field(gt=100, lt=10_000)]


class Keys(mpshm.Settings):
    """A table in which some keys may be left out, or exclude each other."""

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        """Refuse two of these keys together."""
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"{' and '.join(given[:2])} are both given; keep one.")


class Geometry(mpshm.Settings):
    """Which SEG-Y trace belongs to which grid column."""

    by: Literal["lines", "coordinates", "order"] | None = None
    inlines: tuple[int, int] | None = None
    crosslines: tuple[int, int] | None = None
    transpose: bool = False
    origin: tuple[float, float] | None = None
    rotation: float = 0.0
    inline_byte: HeaderByte = 189
    crossline_byte: HeaderByte = 193
    x_byte: HeaderByte = 181
    y_byte: HeaderByte = 185
    line_width: Literal[2, 4] | None = None
    coordinate_width: Literal[2, 4] | None = None


class Well(mpshm.Settings):
    """The well at which a wavelet is estimated. `column` counts from 1."""

    file: mpshm.InputFile
    column: tuple[PositiveInt, PositiveInt] | None = None
    length: float = Field(default=0.1, gt=0, le=1)


class Burden(mpshm.Settings):
    vp: Velocity
    density: float = Field(gt=10)
    vs: Velocity | None = None


class Datum(mpshm.Settings):
    """The time of one depth, and the velocity between it and the grid's top."""

    depth: float
    time: float = Field(gt=-1, lt=30)
    velocity: Velocity | None = None


class Edge(Keys):
    """The upper or lower end of an attribute's interval; by default the grid's top or base."""

    layer: PositiveInt | None = None
    depth: float | Numbers | None = None
    time: float | Numbers | None = None
    shift: float = Field(default=0.0, ge=-1, le=1)

    @model_validator(mode="after")
    def _one_horizon(self) -> Self:
        self.at_most_one("layer", "depth", "time")
        return self


class Noise(mpshm.Settings):
    """Correlated noise. Ranges are where the correlation has fallen to 5%."""

    between_traces: NonNegativeFloat = 0.0
    along_traces: Literal["wavelet"] | Annotated[float, Field(ge=0, le=1)] = "wavelet"
    between_dates: bool = True
    floor: float = Field(default=0.1, ge=0.01, le=1)


class Fluids(mpshm.Settings):
    """What the deck does not say, or says otherwise."""

    temperature: float | Numbers | None = None
    salinity: float | Numbers | None = None
    oil_density: float | Numbers | None = None
    gas_gravity: float | Numbers | None = None
    gas_oil_ratio: float = Field(default=0.0, ge=0, le=1000)
    mixing: Literal["uniform", "patchy"] | Annotated[float, Field(ge=0, le=1)] = "uniform"

    @property
    def patchy(self) -> float:
        """`mixing` as a share."""
        return float(self.mixing == "patchy") if isinstance(self.mixing, str) else self.mixing


class Stress(Keys):
    """The effective pressure is the overburden's, less `coefficient` times the pore pressure."""

    overburden: float | Numbers | None = None
    gradient: float | None = Field(default=None, ge=0.01, le=0.04)
    coefficient: float = Field(default=1.0, ge=0, le=2)

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        self.at_most_one("overburden", "gradient")
        return self
