"""The keys of a `[[data]]` table with `model = "seismic"`. Times are two-way, in seconds."""

import datetime
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

import mpshm

from .laws import Table
from .reflection import Method
from .rock import Laws

Numbers = mpshm.InputFile | np.ndarray
HeaderByte = Annotated[int, Field(ge=1, le=239)]
Velocity = Annotated[float, Field(gt=100, lt=10_000)]
When: TypeAlias = float | datetime.date | datetime.datetime
Attribute: TypeAlias = Literal["mean", "meanabs", "rms", "min", "max"]
ALTERNATIVES = (("frequency", "wavelet", "well"), ("error", "relative_error"))
_TRACE_SUFFIXES = (".npy", ".sgy", ".segy", ".seg")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".obs", ".parquet")


class _Table(mpshm.Settings):
    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _at_most_one(self, *keys: str) -> None:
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


class Edge(_Table):
    """The upper or lower end of an attribute's interval; by default the grid's top or base."""

    layer: PositiveInt | None = None
    depth: float | Numbers | None = None
    time: float | Numbers | None = None
    shift: float = Field(default=0.0, ge=-1, le=1)

    @model_validator(mode="after")
    def _one_horizon(self) -> Self:
        self._at_most_one("layer", "depth", "time")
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


class Stress(_Table):
    """The effective pressure is the overburden's, less `coefficient` times the pore pressure."""

    overburden: float | Numbers | None = None
    gradient: float | None = Field(default=None, ge=0.01, le=0.04)
    coefficient: float = Field(default=1.0, ge=0, le=2)

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        self._at_most_one("overburden", "gradient")
        return self


class Stack(_Table):
    observations: Numbers | None = None
    angle: float = Field(default=0.0, ge=0, lt=90)
    frequency: float | None = Field(default=None, ge=1)
    wavelet: Numbers | list[float] | None = None
    well: Well | None = None
    gain: float = 1.0
    error: PositiveFloat | None = None
    relative_error: PositiveFloat | None = None
    weight: PositiveFloat = 1.0

    date: When | None = None
    base: When | Literal["none"] | None = None
    base_observations: Numbers | None = None

    attribute: Attribute | None = None
    difference: Literal["traces", "attributes"] = "traces"
    upper: Edge | None = None
    lower: Edge | None = None
    boundary: mpshm.InputFile | None = None

    @property
    def is_map(self) -> bool:
        """Whether its observations are an attribute at points, and not traces."""
        path = self.observations
        if self.attribute or not isinstance(path, Path) or path.suffix.lower() in _TRACE_SUFFIXES:
            return bool(self.attribute)
        with path.open("rb") as file:
            start = file.read(3600)
        # The binary header of a SEG-Y file is mostly zeros.
        return path.suffix.lower() in _TABLE_SUFFIXES or (bool(start) and 0 not in start)

    @property
    def is_segy(self) -> bool:
        """Whether its observations are in a SEG-Y file."""
        path = self.observations
        return isinstance(path, Path) and path.suffix.lower() != ".npy" and not self.is_map

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in ALTERNATIVES:
            self._at_most_one(*keys)
        if self.gain == 0:
            raise ValueError("gain is 0; give the factor on the wavelet.")
        return self


class SeismicSettings(Stack):
    """The keys of a `Stack` describe the only stack, or give defaults for each of `stacks`.

    `surveys` is the same list by the name that suits dated ones.
    """

    stacks: tuple[Stack, ...] = ()
    surveys: tuple[Stack, ...] = ()
    kind: Literal["amplitude", "impedance"] = "amplitude"
    band: tuple[NonNegativeFloat, PositiveFloat] | None = None
    dt: float | None = Field(default=None, ge=1e-6)
    start_time: float | None = None
    window: tuple[float, float] | None = None
    geometry: Geometry = Geometry()
    smoothing: NonNegativeFloat = 0.0
    noise: Noise | None = None

    rock_physics: Laws = (Table(),)
    properties: dict[str, float | Numbers] = Field(default_factory=dict)
    contact: float | None = None
    fluids: Fluids = Fluids()
    stress: Stress = Stress()
    reflectivity: Method | None = None
    overburden: Burden | str | None = None
    underburden: Burden | str | None = None

    top_time: float | Numbers | None = None
    datum: Datum | None = None
    top_depth: float | Numbers | None = None
    thickness: float | Numbers | list[float] | None = None
    velocity: Velocity | None = None
    time_mapping: Literal["exact", "gaussian", "nearest"] = "exact"
    time_shifts: bool = True

    @property
    def has_maps(self) -> bool:
        """Whether the data are attribute maps."""
        return self.each_stack()[0].is_map

    @property
    def in_depth(self) -> bool:
        """Whether the data have a sample for each layer, which makes the layers even."""
        return not self.dt and not any(one.is_segy or one.is_map for one in self.each_stack())

    def each_stack(self) -> list[Stack]:
        return [self._completed(stack) for stack in self.stacks or self.surveys or [Stack()]]

    def _completed(self, stack: Stack) -> Stack:
        own = stack.model_fields_set.union(*(keys for keys in ALTERNATIVES if stack.given(*keys)))
        shared = {key: getattr(self, key) for key in Stack.model_fields if key not in own}
        return stack.model_copy(update=shared)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.stacks and self.surveys:
            raise ValueError("stacks and surveys are both given; list all in one of them.")
        listed = "survey" if self.surveys else "stack" if self.stacks else ""
        if listed and self.observations is not None:
            raise ValueError(
                f"observations and {listed}s are both given; put each in its {listed}."
            )
        self._at_most_one("top_time", "datum")
        if self.dt and self.dt > 0.05:
            raise ValueError(f"dt is {self.dt:g}; give it in seconds, such as 0.004.")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("window must be [from, to], in seconds after top_time.")
        stacks = self.each_stack()
        for number, stack in enumerate(stacks, 1):
            if fault := self._fault(stack, stacks[0]):
                raise ValueError(f"{listed} {number}: {fault}" if listed else fault)
        if self.kind == "impedance":
            self._check_impedance(stacks)
        elif self.band:
            raise ValueError('band applies only to kind = "impedance".')
        return self

    def _fault(self, stack: Stack, first: Stack) -> str:
        if stack.observations is None:
            return "'observations' is missing; add it."
        if self.kind == "amplitude" and not stack.given(*ALTERNATIVES[0]):
            return "there is no wavelet; give frequency, wavelet or well."
        if stack.is_map != first.is_map:
            return "maps and traces cannot share a table; give each kind its own [[data]]."
        if stack.is_map:
            wrong = stack.given("well", "base_observations") + self.given("start_time")
            return f"{wrong[0]} applies to traces, not to a map; remove it." if wrong else ""
        wrong = stack.given("upper", "lower", "boundary")
        return f"{wrong[0]} applies to an attribute map, not to traces; remove it." if wrong else ""

    def _check_impedance(self, stacks: list[Stack]) -> None:
        if not self.band or not 0 <= self.band[0] < self.band[1] or 0 < self.band[0] < 0.5:
            raise ValueError("impedance needs band = [low, high] in Hz; low is 0 or 0.5 and more.")
        several = len(stacks) > 1 and not (self.has_maps or stacks[0].given("date"))
        if several or any(stack.angle or stack.given(*ALTERNATIVES[0]) for stack in stacks):
            raise ValueError("impedance is one data set with no angle or wavelet; remove those.")
        if self.reflectivity or self.time_mapping == "gaussian":
            raise ValueError("impedance takes no reflectivity or gaussian time_mapping.")
